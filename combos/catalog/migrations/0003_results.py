import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("catalog", "0002_revision_and_wind_up"),
    ]

    operations = [
        migrations.CreateModel(
            name="HistoryEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(verbose_name="when")),
                (
                    "deed",
                    models.CharField(
                        choices=[
                            ("recorded", "Result recorded"),
                            ("replaced", "Result replaced"),
                            ("withdrawn", "Result withdrawn"),
                            ("paid", "Result paid"),
                            ("refused", "Result refused"),
                            ("dismissed", "Refusal dismissed"),
                            ("closed", "Closed"),
                            ("reopened", "Reopened"),
                            ("halted", "Halt placed"),
                            ("lifted", "Halt lifted"),
                            ("exclusivity", "Exclusivity changed"),
                        ],
                        max_length=12,
                        verbose_name="what",
                    ),
                ),
                ("old", models.CharField(blank=True, max_length=40)),
                ("new", models.CharField(blank=True, max_length=40)),
                ("note", models.TextField(blank=True)),
                ("who", models.TextField()),
                ("door", models.CharField(max_length=12, verbose_name="from where")),
            ],
            options={
                "verbose_name": "history entry",
                "verbose_name_plural": "history entries",
                "default_permissions": ["view"],
            },
        ),
        migrations.CreateModel(
            name="PendingResult",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("text", models.CharField(max_length=8, verbose_name="result")),
                ("resolved_at", models.DateTimeField()),
                ("delay_seconds", models.PositiveIntegerField()),
                ("pays_at", models.DateTimeField(db_index=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="RefusedResult",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("text", models.CharField(max_length=8, verbose_name="result")),
                ("reason", models.TextField()),
                ("is_dismissed", models.BooleanField(default=False)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RemoveConstraint(
            model_name="contract",
            name="contract_resolution_matches_status",
        ),
        migrations.AddField(
            model_name="contract",
            name="closed_outright",
            field=models.BooleanField(
                default=False, editable=False, help_text="Stays closed even if its legs reopen."
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="price_micros",
            field=models.IntegerField(
                editable=False, help_text="What YES is worth, if it resolved at a price.", null=True
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="result_number",
            field=models.BigIntegerField(
                editable=False,
                help_text="Rises in the order in which results were paid.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="settles_on_first_loss",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AlterField(
            model_name="contract",
            name="resolution",
            field=models.CharField(
                blank=True,
                choices=[("yes", "Yes"), ("no", "No"), ("void", "Void"), ("price", "Price")],
                editable=False,
                max_length=5,
            ),
        ),
        migrations.AlterField(
            model_name="halt",
            name="reason",
            field=models.CharField(
                choices=[
                    ("data_integrity", "Data integrity"),
                    ("sports_event_state", "Sports event state"),
                    ("macro_blackout", "Macro blackout"),
                    ("market_wide", "Market-wide"),
                    ("event_window", "Event window (closes until reopened)"),
                ],
                max_length=20,
            ),
        ),
        migrations.AddConstraint(
            model_name="contract",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("resolution__in", ["yes", "no", "price"]), ("status", "Settled")),
                    models.Q(("resolution", "void"), ("status", "Voided")),
                    models.Q(
                        models.Q(("status__in", ("Settled", "Voided")), _negated=True),
                        ("resolution", ""),
                    ),
                    _connector="OR",
                ),
                name="contract_resolution_matches_status",
            ),
        ),
        migrations.AddConstraint(
            model_name="contract",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(
                        ("price_micros__isnull", False),
                        ("price_micros__range", (1, 999999)),
                        ("resolution", "price"),
                    ),
                    models.Q(
                        models.Q(("resolution", "price"), _negated=True), ("price_micros", None)
                    ),
                    _connector="OR",
                ),
                name="contract_price_matches_resolution",
            ),
        ),
        migrations.AddField(
            model_name="historyentry",
            name="contract",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="history",
                to="catalog.contract",
            ),
        ),
        migrations.AddField(
            model_name="historyentry",
            name="event",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="history",
                to="catalog.event",
            ),
        ),
        migrations.AddField(
            model_name="pendingresult",
            name="contract",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="pending",
                to="catalog.contract",
            ),
        ),
        migrations.AddField(
            model_name="refusedresult",
            name="contract",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="refusals",
                to="catalog.contract",
            ),
        ),
        migrations.AddConstraint(
            model_name="refusedresult",
            constraint=models.UniqueConstraint(fields=("contract", "text"), name="refused_once"),
        ),
    ]
