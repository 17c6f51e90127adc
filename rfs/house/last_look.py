"""Whether a quote that has won may trade, and which standing quotes no longer could."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from rfs.house.books.keeper import BookKeeper
from rfs.house.desk import Bet, PriceDesk
from rfs.house.pricing.worth import NoQuote
from rfs.house.risk import Commitment, Tally


class GivenQuote(NamedTuple):
    bet: Bet
    is_ask: bool
    price_micros: float


async def commit_to(
    desk: PriceDesk, keeper: BookKeeper, quote: GivenQuote, symbol: str, key: str, bet: Commitment
) -> None:
    """Counts the bet against the limits under `key`, or else raises `NoQuote`."""

    def check_and_count() -> None:
        desk.require_no_loss(*quote)
        desk.require_room(quote.bet, bet)
        desk.risk.commit(symbol, quote.bet.legs, key, bet)

    check_and_count()
    await keeper.make_room(quote.bet.legs)
    # An order that was to give way may have traded first.
    desk.risk.release(symbol, key)
    check_and_count()
    if desk.risk.excess(quote.bet.legs):
        desk.risk.release(symbol, key)
        raise desk.over_limit(quote.bet, quote.is_ask, Tally.BETS_AND_ORDERS)


def legs_to_withdraw(
    desk: PriceDesk, quotes: Iterable[GivenQuote], moved: Collection[str]
) -> set[str]:
    """A quote that it would decline should not be left for a taker to accept."""
    legs: set[str] = set()
    for quote in quotes:
        own = [symbol for symbol, _ in quote.bet.legs if symbol in moved]
        if own and legs.isdisjoint(own):
            try:
                desk.require_no_loss(*quote)
            except NoQuote:
                legs.add(own[0])
    return legs
