"""What the three ways of quoting share during one connection, and the prices that they give."""

from collections.abc import Callable, Coroutine, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from combos.core.money import DOLLAR, format_micros, parse_micros
from rfs.house.config import HouseConfig
from rfs.house.listings import SlipLegs
from rfs.house.market import KnownMarket
from rfs.house.pricing.slips import Appraisal
from rfs.house.pricing.worth import NoQuote, Why
from rfs.house.risk import Commitment, Risk, Tally
from rfs.house.status import Scoreboard, say
from rfs.house.wire import VenueApi

GROUP = "house"
# In one order, by the venue's rule.
MOST_CONTRACTS = 10**9


class Bet(NamedTuple):
    """What a taker has named."""

    legs: SlipLegs
    # Of Yes, for the legs that are settled.
    values: Mapping[str, int]

    @staticmethod
    def of(legs: Iterable[tuple[str, bool, str | None]]) -> "Bet":
        """Each leg's symbol, whether it is Yes, and its own value as the wire gives it."""
        named = list(legs)
        own = ((symbol, is_yes, parse_micros(value)) for symbol, is_yes, value in named if value)
        return Bet(
            frozenset((symbol, is_yes) for symbol, is_yes, _ in named),
            {symbol: micros if is_yes else DOLLAR - micros for symbol, is_yes, micros in own},
        )

    def __str__(self) -> str:
        return " + ".join(symbol + ("" if yes else " (No)") for symbol, yes in sorted(self.legs))


@dataclass
class PriceDesk:
    config: HouseConfig
    api: VenueApi
    market: KnownMarket
    risk: Risk
    scoreboard: Scoreboard
    # Starts a task whose failure ends the connection.
    spawn: Callable[[Coroutine[Any, Any, None]], object]
    is_dry_run: bool
    # That of a newly listed combo.
    combo_tick: int = 0
    budget_left: int = 0
    is_swept: bool = False

    def tick_of(self, symbol: str) -> int:
        listed = self.market.contracts.get(symbol)
        return listed.tick_micros if listed else self.combo_tick

    def appraise(self, bet: Bet) -> tuple[Appraisal, float]:
        """And until when that holds."""
        if self.is_swept:
            raise NoQuote(Why.PAUSED, "a sweep has tripped its group")
        return self.market.appraise(*bet, self.api.now())

    def price(self, bet: Bet, appraisal: Appraisal, is_ask: bool, tick: int) -> int:
        margin, used = self.config.margin, self.risk.used_share(bet.legs, is_ask)
        if price := (margin.ask if is_ask else margin.bid)(appraisal, tick, used):
            return price
        side, worth = ("ask", appraisal.worth.most) if is_ask else ("bid", appraisal.worth.least)
        raise NoQuote(Why.OFF_THE_SCALE, f"no {side} fits {bet}, which may be worth {worth:.4f}")

    def require_room(self, bet: Bet, commitment: Commitment) -> None:
        if not self.risk.has_room_for(bet.legs, commitment):
            raise self.over_limit(bet, commitment.is_ask, Tally.BETS)

    def over_limit(self, bet: Bet, is_ask: bool, tally: Tally) -> NoQuote:
        room, scope = self.risk.room(bet.legs, is_ask, tally)
        return NoQuote(Why.LIMIT, f"limits.{scope.kind} leaves ${room / DOLLAR:,.2f} for {bet}")

    def require_no_loss(self, bet: Bet, is_ask: bool, price_micros: float) -> None:
        """For a quote that has been given. Its margin may since have been eaten, but no more."""
        least, most = self.appraise(bet)[0].worth
        if price_micros < most * DOLLAR - 1 if is_ask else price_micros > least * DOLLAR + 1:
            raise NoQuote(Why.MOVED, f"{bet} has moved past {format_micros(int(price_micros))}")

    def count(self, way: str, refusal: NoQuote | None) -> None:
        if refusal:
            self.scoreboard.refused(way, refusal.reason, str(refusal))
        else:
            self.scoreboard.quoted(way)

    def only_rehearses(self, bet: Bet, terms: str) -> bool:
        if self.is_dry_run:
            say(f"Would quote {bet}: {terms}")
        return self.is_dry_run
