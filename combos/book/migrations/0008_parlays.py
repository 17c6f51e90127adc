from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("book", "0007_order_session_help"),
    ]

    operations = [
        migrations.AddField(
            model_name="order",
            name="fee_hold_micros",
            field=models.BigIntegerField(
                default=0,
                help_text="For the fees to come, where they are no part of each contract's hold.",
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="fees_overpaid",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="order",
            name="fees_paid_micros",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="order",
            name="rounds_fees_once",
            field=models.BooleanField(default=False),
        ),
    ]
