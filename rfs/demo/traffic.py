"""`demo --traffic`: takers who keep asking, and a pair of heats that is settled every minute."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from random import Random

from django.conf import settings

from combos.catalog.halts import halts_on
from combos.catalog.results.resolving import resolve_contract
from combos.core.refusals import Conflict
from rfs.demo import bots
from rfs.demo.catalogue import list_heats, markets_of, prices_of_unfinished_heats, unfinished_heats
from rfs.demo.flow import Flow
from rfs.demo.simulator.leg_books import keep_books
from rfs.demo.takers import Crowd, by_the_clock
from rfs.demo.world import World

ROUND_SECONDS = 60
_REQUESTS_FOR_EACH_ON_HEATS = 8
_CONTRACTS_ON_HEATS = 4


def trade_a_round(
    address: str,
    per_second: float,
    cents_by_symbol: Mapping[str, int],
    *,
    leg_maker: str | None = None,
    takers: Sequence[str],
) -> None:
    """The last two are tokens. A `leg_maker` gives the heats books, where no house maker does."""
    heats, random = prices_of_unfinished_heats(), Random()
    # A round that a restart cut short is run again, since the user may have a bet on it.
    if len(heats) != _CONTRACTS_ON_HEATS:
        void_unfinished_heats()
        heats = list_heats()
    if leg_maker:
        with bots.http_client(address, leg_maker) as http:
            keep_books(http, heats)
    seed = random.getrandbits(32)
    # Few legs make few combos, which bounds the orders that the makers leave resting.
    most_legs = min(settings.RFS_MAX_LEGS, 3)
    on_heats = Flow(race := World(markets_of(heats), seed), seed, most_legs=most_legs)
    on_the_rest = Flow(World(markets_of(cents_by_symbol), seed), seed, most_legs=most_legs)

    with closing(Crowd(address)) as crowd:
        for count in by_the_clock(math.ceil(per_second * ROUND_SECONDS), per_second):
            flow = on_heats if count % _REQUESTS_FOR_EACH_ON_HEATS == 0 else on_the_rest
            if not halts_on(None).filter(announced=True).exists():
                crowd.ask(random.choice(takers), flow.draw())
        crowd.let_finish()
    for symbol in heats:
        # Staff may have given it another result.
        with suppress(Conflict):
            resolve_contract(symbol, race.result(symbol), delay_seconds=0)


def void_unfinished_heats() -> None:
    """Those of a round that has only some of its results."""
    for contract in unfinished_heats():
        resolve_contract(contract.symbol, "void", delay_seconds=0)
