"""What makers are told of the world: the operator's fair prices, and the legs' books."""

from random import Random

import httpx

from combos.catalog.fair_prices import set_fair_prices
from combos.catalog.models import Contract
from combos.core.money import DOLLAR
from combos.feed.writes import writing
from rfs.demo.flow import booked_step
from rfs.demo.simulator.leg_books import keep_books
from rfs.demo.simulator.script import Script

# In log-odds. It is a little over a cent at even odds, where the books are only rounded to one.
_ERROR = 0.05


def fair_prices(script: Script, step: int, *, is_exact: bool) -> dict[str, int]:
    """In micro-dollars. Unless exact, they are as late as the legs' books, and noisy too."""
    known, error = (step, 0) if is_exact else (booked_step(step), _ERROR)
    estimates = script.world.estimates(known, error, Random(f"errors {script.seed} {step}"))
    return {
        symbol: min(max(round(each * DOLLAR), 1), DOLLAR - 1) for symbol, each in estimates.items()
    }


def publish_prices(script: Script, step: int, leg_maker: httpx.Client, *, is_exact: bool) -> None:
    micros = fair_prices(script, step, is_exact=is_exact)
    live = Contract.objects.filter(symbol__in=micros, resolution="").values_list("pk", "symbol")
    with writing() as write:
        set_fair_prices(write, {pk: micros[symbol] for pk, symbol in live})
    # Second, since the server's own write makes it read the one above at once.
    keep_books(leg_maker, script.world.cents(booked_step(step)))
