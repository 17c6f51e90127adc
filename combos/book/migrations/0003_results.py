import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("book", "0002_count_and_index_open_orders"),
        ("catalog", "0003_results"),
    ]

    operations = [
        migrations.CreateModel(
            name="Unwinding",
            fields=[
                (
                    "contract",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="catalog.contract",
                    ),
                ),
                (
                    "difference_micros",
                    models.BigIntegerField(help_text="Entry costs less the escrow."),
                ),
                (
                    "resales_micros",
                    models.BigIntegerField(help_text="The gains, or the losses, that share it."),
                ),
                ("resales_done_micros", models.BigIntegerField(default=0)),
                (
                    "missing_micros",
                    models.BigIntegerField(default=0, help_text="What gainers could not pay."),
                ),
                (
                    "refunds_micros",
                    models.BigIntegerField(help_text="The refunds that share what is missing."),
                ),
                ("refunds_done_micros", models.BigIntegerField(default=0)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="position",
            name="gain_micros",
            field=models.PositiveBigIntegerField(
                default=0,
                help_text="Cash taken out beyond what was put in, while a void could reverse it.",
            ),
        ),
        migrations.AddField(
            model_name="position",
            name="reversed_micros",
            field=models.BigIntegerField(
                help_text="Cash that a void took back; negative if it returned a loss.", null=True
            ),
        ),
        migrations.AddField(
            model_name="position",
            name="withheld_micros",
            field=models.PositiveBigIntegerField(
                default=0, help_text="What a void took back out of this position's own refund."
            ),
        ),
    ]
