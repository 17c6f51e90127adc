from typing import Any

from django.db import migrations, models

_TABLES = {"auction": "quotes_auction", "auctionquote": "quotes_bid"}


def _add_in_place(model: str, name: str, definition: str, field: Any) -> migrations.RunSQL:
    """Left to Django, SQLite would copy the whole table for each column."""
    return migrations.RunSQL(
        f"ALTER TABLE {_TABLES[model]} ADD COLUMN {name} {definition}",
        f"ALTER TABLE {_TABLES[model]} DROP COLUMN {name}",
        state_operations=[migrations.AddField(model, name, field)],
    )


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0006_public_keys"),
        ("book", "0011_history"),
        ("catalog", "0011_history"),
        ("quotes", "0008_history"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="auctionquote",
            name="bid_once",
        ),
        _add_in_place(
            "auction",
            "is_sealed",
            "boolean NOT NULL DEFAULT TRUE",
            models.BooleanField(
                db_default=True,
                default=True,
                help_text="Otherwise it is open: its taker sees each quote, and then chooses a side.",
                verbose_name="sealed",
            ),
        ),
        _add_in_place(
            "auction",
            "is_shared",
            "boolean NOT NULL DEFAULT FALSE",
            models.BooleanField(
                db_default=False,
                default=False,
                help_text="Makers in the other mode of auction hear of it too.",
                verbose_name="shared",
            ),
        ),
        migrations.AddField(
            model_name="auctionquote",
            name="accepted_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="auctionquote",
            name="ask_micros",
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="auctionquote",
            name="ask_quantity",
            field=models.PositiveBigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="auctionquote",
            name="bid_micros",
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="auctionquote",
            name="bid_quantity",
            field=models.PositiveBigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="auctionquote",
            name="changed_at",
            field=models.DateTimeField(help_text="When its status last changed.", null=True),
        ),
        _add_in_place(
            "auctionquote",
            "failed_last_look",
            "varchar(9) NOT NULL DEFAULT ''",
            models.CharField(
                blank=True,
                choices=[
                    ("confirmed", "Confirmed"),
                    ("declined", "Declined"),
                    ("missed", "Missed"),
                    ("unfunded", "Unfunded"),
                ],
                db_default="",
                default="",
                help_text="Set if its open auction then went on, which keeps no record of it.",
                max_length=9,
            ),
        ),
        migrations.AddField(
            model_name="auctionquote",
            name="is_bid",
            field=models.BooleanField(
                help_text="Null is the other side to its auction's.", null=True
            ),
        ),
        _add_in_place(
            "auctionquote",
            "is_replaced",
            "boolean NOT NULL DEFAULT FALSE",
            models.BooleanField(db_default=False, default=False),
        ),
        _add_in_place(
            "auctionquote",
            "revision",
            "smallint NOT NULL DEFAULT 0 CHECK (revision >= 0)",
            models.PositiveSmallIntegerField(
                db_default=0, default=0, help_text="How many its maker had made here before."
            ),
        ),
        migrations.AlterField(
            model_name="auctionquote",
            name="is_shown",
            field=models.BooleanField(
                default=False, help_text="The taker has seen it.", verbose_name="shown"
            ),
        ),
        migrations.AddConstraint(
            model_name="auction",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at", None), ("is_sealed", False)),
                fields=("account", "combo"),
                name="auction_open_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="auctionquote",
            constraint=models.UniqueConstraint(
                fields=("auction", "maker", "revision"), name="bid_in_turn"
            ),
        ),
        migrations.AddIndex(
            model_name="auctionquote",
            index=models.Index(
                condition=models.Q(("bid_micros", None), ("is_shown", True), ("status", "pending")),
                fields=["valid_until"],
                name="bid_on_offer",
            ),
        ),
        migrations.AddIndex(
            model_name="auctionquote",
            index=models.Index(
                condition=models.Q(("is_replaced", True)),
                fields=["changed_at"],
                name="bid_replaced",
            ),
        ),
    ]
