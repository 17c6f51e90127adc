from collections import Counter
from typing import Any

from django.db import migrations
from django.db.models import F


def count_gains(apps: Any, schema_editor: Any) -> None:
    Position, Wallet = apps.get_model("book", "Position"), apps.get_model("accounts", "Wallet")
    unresolved = Position.objects.exclude(contract__status__in=["Settled", "Voided"])
    gainers = unresolved.filter(realized_micros__gt=F("cost_micros"))
    gainers.update(gain_micros=F("realized_micros") - F("cost_micros"))
    gains: Counter[int] = Counter()
    for account_id, gain in gainers.values_list("account", "gain_micros"):
        gains[account_id] += gain
    for account_id, gain in gains.items():
        Wallet.objects.filter(pk=account_id).update(gain_micros=gain)


def relist_combos_with_gains(apps: Any, schema_editor: Any) -> None:
    """Delisted, they would never resolve and so never release them. A sweep sets their status."""
    Contract, Leg, Sweep = (
        apps.get_model("catalog", name) for name in ("Contract", "Leg", "Sweep")
    )
    gainers = apps.get_model("book", "Position").objects.filter(gain_micros__gt=0)
    combos = Contract.objects.filter(status="Delisted", pk__in=gainers.values("contract"))
    first_legs = Leg.objects.filter(combo__in=combos.values("pk"), index=0)
    for leg_id in set(first_legs.values_list("contract", flat=True)):
        Sweep.objects.update_or_create(leg_id=leg_id, defaults={"done_through": 0})
    combos.update(status="Closed")


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_results"),
        ("book", "0003_results"),
        ("catalog", "0004_close_beaten_rivals"),
    ]

    operations = [
        migrations.RunPython(count_gains, migrations.RunPython.noop),
        migrations.RunPython(relist_combos_with_gains, migrations.RunPython.noop),
    ]
