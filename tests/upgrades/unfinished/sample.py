"""Prints a venue that was stopped with work under way. Run it as `../sample.py`."""

from tests.upgrades.sample import TOKEN, print_dump


def fill():
    from datetime import timedelta

    from combos.accounts import terms
    from combos.accounts.models import ApiKey, Terms
    from combos.accounts.vault import hash_token
    from combos.catalog.halts import place_halt
    from combos.catalog.models import HaltReason
    from combos.catalog.results.resolving import resolve_contract
    from combos.core import clock
    from rfs.quotes.apps import AUCTIONS_FLAG
    from tests.support import auctions, factories

    # Yesterday, so that every deadline below has passed by the time that anyone opens it.
    moment = clock.now() - timedelta(days=1)
    clock.source = lambda: moment

    factories.set_flag(AUCTIONS_FLAG, everyone=True)
    people = [factories.trader(name, maker=True, cash=100) for name in ("taker", "maker")]
    taker, maker = people
    terms.publish(Terms(content="Play fair."))
    for each in people:
        terms.accept_terms(each.account)
    names = ("RAIN", "WIND", "TIED", "RESOLD")
    rain, wind, tied, resold = (factories.contract(name, days=36_500) for name in names)

    auctions.trade(taker, maker, combo := factories.combo(rain, wind), "0.40")
    auctions.won(taker, maker, combo, "0.50")

    factories.trade(maker, taker, tied, 10, "0.30")
    resolve_contract("TIED", "0.5", delay_seconds=600)

    factories.trade(maker, taker, resold, 10, "0.10")
    factories.trade(taker, maker, resold, 10, "0.90")
    later = moment + timedelta(hours=1)
    place_halt(resold, HaltReason.DATA_INTEGRITY, placed_by="sample", starts_at=later)

    for each in people:
        token = hash_token(f"{TOKEN}_{each.account}")
        ApiKey.objects.filter(pk=each.key.pk).update(token_hash=token)


if __name__ == "__main__":
    print_dump(fill)
