from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("feed", "0002_pulse")]

    operations = [
        migrations.AddField(
            model_name="logentry",
            name="events",
            field=models.TextField(help_text="JSON: the event, then its effects.", null=True),
        ),
    ]
