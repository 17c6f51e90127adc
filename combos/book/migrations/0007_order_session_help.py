from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("book", "0006_tally_earlier_trades"),
    ]

    operations = [
        migrations.AlterField(
            model_name="order",
            name="session",
            field=models.UUIDField(
                help_text="The socket or FIX session that placed it.", null=True
            ),
        ),
    ]
