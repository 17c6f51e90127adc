from typing import Any

from django.db import migrations
from django.db.models import Count


def mark_categorical_events(apps: Any, schema_editor: Any) -> None:
    Contract, Event = apps.get_model("catalog", "Contract"), apps.get_model("catalog", "Event")
    sizes = Contract.objects.values("event").annotate(size=Count("pk"))
    Event.objects.filter(pk__in=sizes.filter(size__gt=1).values("event")).update(
        is_categorical=True
    )


class Migration(migrations.Migration):
    dependencies = [("catalog", "0007_details_and_candles")]

    operations = [migrations.RunPython(mark_categorical_events, migrations.RunPython.noop)]
