from typing import Any

from django.db import migrations, models


def note_deficit(apps: Any, schema_editor: Any) -> None:
    venue = apps.get_model("accounts", "Wallet").objects.filter(pk=-4, balance_micros__lt=0)
    for wallet in venue:
        apps.get_model("accounts", "InheritedDeficit").objects.create(micros=-wallet.balance_micros)


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="InheritedDeficit",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("micros", models.PositiveBigIntegerField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="wallet",
            name="gain_micros",
            field=models.BigIntegerField(
                default=0, help_text="Resale gains that a void could still reverse."
            ),
        ),
        migrations.AddField(
            model_name="wallet",
            name="gain_fees_micros",
            field=models.BigIntegerField(
                default=0, help_text="Fees that were paid out of those gains while they were held."
            ),
        ),
        migrations.RunPython(note_deficit, migrations.RunPython.noop),
    ]
