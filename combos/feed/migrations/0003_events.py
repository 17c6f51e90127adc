from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("feed", "0002_pulse")]

    operations = [
        migrations.AddField(
            model_name="logentry",
            name="events",
            field=models.BinaryField(
                help_text="An event, then any effects. See `logged`.", null=True
            ),
        ),
    ]
