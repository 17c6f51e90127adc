"""A day of made-up trading for a new demo. It calls the services, with the clock set back."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from decimal import Decimal
from random import Random

from django.conf import settings

from combos.accounts.callers import Caller
from combos.accounts.models import Account, ApiKey
from combos.book.cancelling import cancel_orders
from combos.book.placing import Instruction, Placed, Submission, place_orders
from combos.catalog.legs import LegChoice
from combos.catalog.results.resolving import resolve_contract
from combos.core import clock
from combos.core.money import DOLLAR
from combos.feed.writes import unwrap
from rfs.demo.catalogue import EXAMPLE_LEGS, list_heats, markets_of
from rfs.demo.flow import Combo, Flow, Wish
from rfs.demo.maker import CENT, spread
from rfs.demo.world import World
from rfs.issuing import Ask, RequestTerms, issue_rfs
from rfs.models import EntryPoint, RequestSide

_SEED = 2
_HOURS = 23
_REQUESTS = 36
_REQUESTS_BEFORE_THE_HEATS_END = 12
_WINNING_CONTRACTS = 50


def write_history(
    cents_by_symbol: Mapping[str, int], *, maker: Account, crowd: Account, winner: Account
) -> None:
    """The crowd asks and trades, and the winner has one combo that has been paid."""
    with before_the_history():
        heats = list_heats()
    # The manual's examples are about combos that nobody has traded.
    markets = markets_of({**cents_by_symbol, **heats})
    world = World([each for each in markets if each.chances.keys().isdisjoint(EXAMPLE_LEGS)], _SEED)
    flow, random = Flow(world, _SEED, most_legs=min(settings.RFS_MAX_LEGS, 3)), Random(_SEED)
    caller = Caller(crowd, ApiKey.objects.filter(account=crowd).first())

    def trade(
        legs: Combo, terms: RequestTerms, taker: Account, contracts: int, limit: Decimal
    ) -> None:
        choices = [LegChoice(symbol, "Yes" if is_yes else "No") for symbol, is_yes in legs]
        combo = issue_rfs(Ask(caller, choices, terms, EntryPoint.RFS)).listing.combo
        symbol, tick = combo.symbol, Decimal(combo.tick_micros) / DOLLAR
        bid, ask = (each * tick for each in spread(Decimal(world.probability(legs, 0)), CENT, tick))
        is_buy = terms.side == RequestSide.BUY
        with _clock_moved(milliseconds=random.uniform(20, 80)):
            quote = _place(maker, symbol, not is_buy, "GTC", contracts, ask if is_buy else bid)
            _place(taker, symbol, is_buy, "IOC", contracts, limit)
            cancel_orders(maker, [quote.order.pk])

    # Busier towards the present, so that the overview's last hour has something to show.
    ages = sorted((_HOURS * random.random() ** 2 + 0.1 for _ in range(_REQUESTS)), reverse=True)
    for count, hours in enumerate(ages):
        with _clock_moved(hours=-hours):
            if count == 0:
                winners = tuple((each, True) for each in heats if world.result(each) == "yes")
                trade(
                    winners,
                    RequestTerms(RequestSide.BUY, _WINNING_CONTRACTS),
                    winner,
                    _WINNING_CONTRACTS,
                    1 - CENT,
                )
            elif count == _REQUESTS_BEFORE_THE_HEATS_END:
                for symbol in heats:
                    resolve_contract(symbol, world.result(symbol), delay_seconds=0)
            wish = flow.draw(avoid=heats if count >= _REQUESTS_BEFORE_THE_HEATS_END else ())
            trade(wish.legs, _terms(wish), crowd, wish.contracts, wish.limit_cents * CENT)


def before_the_history() -> AbstractContextManager[None]:
    return _clock_moved(hours=-_HOURS - 1)


def _terms(wish: Wish) -> RequestTerms:
    side = RequestSide.BUY if wish.is_buy else RequestSide.SELL
    if wish.dollars:
        return RequestTerms(side, notional_micros=wish.dollars * DOLLAR)
    return RequestTerms(side, size=wish.contracts)


def _place(
    account: Account, symbol: str, is_buy: bool, time_in_force: str, contracts: int, price: Decimal
) -> Placed:
    side = "buy" if is_buy else "sell"
    order = Instruction(symbol, side, "yes", time_in_force, Decimal(contracts), price)
    return unwrap(place_orders(Submission(account, [order]))[0])


@contextmanager
def _clock_moved(**by: float) -> Iterator[None]:
    """Only while nothing else in the process is running."""
    true_time = clock.source
    clock.source = lambda: true_time() + timedelta(**by)
    try:
        yield
    finally:
        clock.source = true_time
