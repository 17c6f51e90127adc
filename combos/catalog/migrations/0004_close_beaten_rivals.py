from typing import Any

from django.db import migrations
from django.db.models import Exists, OuterRef, Q

LIVE = ["Active", "Halted"]


def close_beaten_rivals(apps: Any, schema_editor: Any) -> None:
    """By a halt, which binds at once. The server then closes them and tells its clients."""
    Contract, Halt = (apps.get_model("catalog", name) for name in ("Contract", "Halt"))
    winners = Contract.objects.filter(resolution="yes", event__mutually_exclusive=True)
    beaten = Contract.objects.filter(status__in=LIVE, event__in=winners.values("event"))
    Halt.objects.bulk_create(
        Halt(contract=each, reason="event_window", starts_at=each.created_at, placed_by="upgrade")
        for each in beaten
    )


def mark_combos_closed_outright(apps: Any, schema_editor: Any) -> None:
    Contract, Halt, Leg = (apps.get_model("catalog", name) for name in ("Contract", "Halt", "Leg"))
    own_halts = Halt.objects.filter(contract=OuterRef("pk"), reason="event_window", announced=True)
    ended_legs = Leg.objects.filter(combo=OuterRef("pk")).exclude(contract__status__in=LIVE)
    closed = Contract.objects.filter(leg_key__isnull=False, status="Closed")
    closed.filter(Q(Exists(own_halts)) | ~Exists(ended_legs)).update(closed_outright=True)


class Migration(migrations.Migration):
    dependencies = [("catalog", "0003_results")]

    operations = [
        migrations.RunPython(close_beaten_rivals, migrations.RunPython.noop),
        migrations.RunPython(mark_combos_closed_outright, migrations.RunPython.noop),
    ]
