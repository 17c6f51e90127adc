"""Prints a venue with the faults that 0.1.0 allowed. Run it as `../sample.py`, on that code."""

from tests.upgrades.sample import TOKEN, print_dump


def fill():
    import io

    from django.core.management import call_command
    from django.db import connection

    from combos.accounts.models import ApiKey
    from combos.accounts.vault import hash_token
    from combos.catalog.contracts import resolve_contract
    from combos.catalog.idle import delist_idle_combos
    from combos.catalog.models import Combo
    from combos.core import clock
    from rfs.flags import RFS_FLAG
    from tests.support import factories

    def sell(seller, buyer, contract, count, price):
        factories.place(buyer, contract, f"buy {count} yes {price}")
        factories.place(seller, contract, f"sell {count} yes {price}")

    a, b, c = people = [factories.trader(name, maker=True, cash=200) for name in "abc"]
    names = ("VOIDED", "PUMPED", "SPARE", "OTHER")
    voided, pumped, *legs = (factories.contract(name, days=36_500) for name in names)

    sell(b, a, voided, 10, "0.30")
    sell(a, c, voided, 10, "0.70")
    resolve_contract("VOIDED", "void")

    sell(b, a, pumped, 100, "0.01")
    sell(a, c, pumped, 100, "0.99")

    sell(b, a, idle := factories.combo(*legs), 10, "0.10")
    sell(a, b, idle, 10, "0.90")
    Combo.objects.update(active_at=clock.ago(30 * 86_400))
    delist_idle_combos()
    assert Combo.objects.get().status == "Delisted"

    race = factories.event("RACE", exclusive=True)
    _, beaten = (factories.contract(name, of=race, days=36_500) for name in ("WINNER", "BEATEN"))
    factories.place(a, beaten, "buy 10 yes 0.45")
    resolve_contract("WINNER", "yes")

    for each in people:
        token = hash_token(f"{TOKEN}_{each.account}")
        ApiKey.objects.filter(pk=each.key.pk).update(token_hash=token)
    if connection.vendor == "sqlite":
        call_command("waffle_flag", RFS_FLAG, "--percent", "100", stdout=io.StringIO())


if __name__ == "__main__":
    print_dump(fill)
