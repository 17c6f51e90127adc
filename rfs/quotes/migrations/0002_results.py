from typing import Any

from django.db import migrations, models


def value_settled_tickets(apps: Any, schema_editor: Any) -> None:
    for status, value in (("settled_win", 1_000_000), ("settled_loss", 0)):
        apps.get_model("quotes", "Ticket").objects.filter(status=status).update(value_micros=value)


class Migration(migrations.Migration):
    dependencies = [
        ("quotes", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="ticket",
            name="value_micros",
            field=models.PositiveIntegerField(help_text="What its combo settled at.", null=True),
        ),
        migrations.RunPython(value_settled_tickets, migrations.RunPython.noop),
    ]
