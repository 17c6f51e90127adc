from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("quotes", "0004_name_auction_quotes"),
    ]

    operations = [
        migrations.AddField(
            model_name="auction",
            name="fees_included",
            field=models.BooleanField(default=False, help_text="The notional pays the fee too."),
        ),
    ]
