from typing import Any

from django.db import migrations
from django.db.models.functions import Now


def end_import_halts(apps: Any, schema_editor: Any) -> None:
    """They used to outlive their contracts."""
    halts = apps.get_model("catalog", "Halt").objects.filter(placed_by="import", lifted_at=None)
    halts.filter(contract__status__in=["Closed", "Settled", "Voided"]).update(lifted_at=Now())


class Migration(migrations.Migration):
    dependencies = [("catalog", "0005_sources")]

    operations = [migrations.RunPython(end_import_halts, migrations.RunPython.noop)]
