import os
from typing import Any

from django.conf import settings
from django.db import migrations, models
from django.db.models import F


def keep_rules(apps: Any, schema_editor: Any) -> None:
    """Each combo had what these variables give, which RFS_RULES must not now change."""
    combos = apps.get_model("catalog", "Contract").objects.filter(leg_key__isnull=False)
    if os.environ.get("RFS_COMBO_TICK", "").strip():
        combos.update(tick_micros=settings.RFS_COMBO_TICK_MICROS)
    if os.environ.get("RFS_AT_START", "").strip():
        combos.update(at_start=settings.RFS_AT_START)


def copy_fair_prices(apps: Any, schema_editor: Any) -> None:
    """Only those that were set before any start, on a contract that is still trading."""
    prices = apps.get_model("catalog", "FairPrice").objects
    early = prices.exclude(contract__event__kickoff_at__lte=F("set_at"))
    early.update(before_start_micros=F("price_micros"))
    early.filter(contract__status="Active").update(before_stop_micros=F("price_micros"))


class Migration(migrations.Migration):
    dependencies = [
        ("catalog", "0009_relations"),
    ]

    operations = [
        migrations.AddField(
            model_name="contract",
            name="allows_cash_out",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AddField(
            model_name="contract",
            name="at_start",
            field=models.CharField(
                choices=[("trade", "Trade"), ("clear", "Clear"), ("close", "Close")],
                default="trade",
                editable=False,
                max_length=5,
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="drops_void_legs",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AddField(
            model_name="contract",
            name="has_stale_prices",
            field=models.BooleanField(
                default=False,
                editable=False,
                help_text="Those from before a leg's end are being ended.",
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="legs_valued",
            field=models.PositiveSmallIntegerField(
                default=0,
                editable=False,
                help_text="How many had a value when its prices last ended.",
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="rounds_fees_once",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AddField(
            model_name="contract",
            name="tick_micros",
            field=models.IntegerField(default=10000, editable=False),
        ),
        migrations.AddField(
            model_name="contract",
            name="void_judged_through",
            field=models.BigIntegerField(
                editable=False,
                help_text="The number of the last result that it had to fit.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="void_price_fits",
            field=models.BooleanField(
                editable=False,
                help_text="Unknown until the related contracts have results.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="void_price_micros",
            field=models.IntegerField(
                editable=False,
                help_text="Once void, what YES is worth as a leg that drops out.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="fairprice",
            name="before_start_micros",
            field=models.IntegerField(help_text="As it stood at the start.", null=True),
        ),
        migrations.AddField(
            model_name="fairprice",
            name="before_stop_micros",
            field=models.IntegerField(
                help_text="As it stood at the start or the last stop, whichever came first.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="pendingresult",
            name="void_price_micros",
            field=models.IntegerField(help_text="If one was given with a void.", null=True),
        ),
        migrations.AlterField(
            model_name="contract",
            name="leg_key",
            field=models.CharField(editable=False, max_length=1024, null=True, unique=True),
        ),
        migrations.AlterField(
            model_name="historyentry",
            name="deed",
            field=models.CharField(
                choices=[
                    ("recorded", "Result recorded"),
                    ("replaced", "Result replaced"),
                    ("withdrawn", "Result withdrawn"),
                    ("paid", "Result paid"),
                    ("priced", "Void priced"),
                    ("refused", "Result refused"),
                    ("dismissed", "Refusal dismissed"),
                    ("closed", "Closed"),
                    ("reopened", "Reopened"),
                    ("halted", "Halt placed"),
                    ("lifted", "Halt lifted"),
                    ("exclusivity", "Exclusivity changed"),
                    ("measure", "Measure changed"),
                ],
                max_length=12,
                verbose_name="what",
            ),
        ),
        migrations.AddIndex(
            model_name="contract",
            index=models.Index(
                condition=models.Q(("resolution", "void"), ("void_price_micros", None)),
                fields=["id"],
                name="contract_void_unpriced",
            ),
        ),
        migrations.AddConstraint(
            model_name="contract",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("void_price_fits", None), ("void_price_micros", None)),
                    models.Q(
                        ("resolution", "void"),
                        ("void_price_micros__isnull", False),
                        ("void_price_micros__range", (0, 1000000)),
                    ),
                    _connector="OR",
                ),
                name="contract_void_price_is_of_a_void",
            ),
        ),
        migrations.RunPython(keep_rules, migrations.RunPython.noop),
        migrations.RunPython(copy_fair_prices, migrations.RunPython.noop),
    ]
