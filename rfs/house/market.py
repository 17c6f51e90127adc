"""What the house knows of the single contracts, and which of them it can price now. Pure.

Times are epoch milliseconds on the venue's clock. Each change returns the symbols that it outdates.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from combos.catalog.relations.logic import Claim, Endings
from combos.core.money import CENT, DOLLAR
from rfs.house.config import HouseConfig
from rfs.house.pricing.families import FittedFamily, endings_of
from rfs.house.pricing.slips import Appraisal, PricedLeg, Setting, appraise
from rfs.house.pricing.worth import NoQuote, Why

# Each one's symbol, and whether it is a Yes leg. A single contract is its own one leg.
SlipLegs = frozenset[tuple[str, bool]]

_IN_WORDS = {
    Why.NOT_TRADING: "or a contract related to it is halted, closed or has just changed",
    Why.STARTED: "has started, and prices.in_play is false",
    Why.STALE: "has a fair price from before its start, a result in its game or prices.max_age",
    Why.NO_PRICE: "has no fair price",
}


@dataclass(slots=True)
class Listed:
    symbol: str
    event: str
    claim: Claim = field(default_factory=Claim)
    setting: Setting = field(default_factory=Setting)
    tick_micros: int = CENT
    starts_at: int | None = None
    is_trading: bool = True
    # It has closed, with or without a result.
    has_ended: bool = False
    ended_at: int | None = None
    is_resolved: bool = False
    # What Yes was paid, or for a void the price at which it drops out.
    value_micros: int | None = None
    is_void: bool = False

    @property
    def links(self) -> list[Hashable]:
        """Its indexes, after those that relate it."""
        return [*self.claim.links, ("ticker", self.event), ("game", self.setting.game)]


class DatedPrice(NamedTuple):
    micros: int
    set_at: int


class _GameTimes(NamedTuple):
    # It stands for any of the game's events that states no start.
    first_start: float = math.inf
    last_end: int = 0


class Meaning(NamedTuple):
    """Names that are the same for the same bet, however its legs spell it."""

    bet: Hashable
    legs: set[Hashable]
    opposites: set[Hashable]
    # An event with no game is one by itself.
    games: set[str]


class _Reading(NamedTuple):
    """Of a family, or a contract that has none."""

    prices: dict[str, int]
    # For each member without a price.
    reasons: dict[str, Why]
    family: FittedFamily | None
    good_until: float


class KnownMarket:
    def __init__(self, config: HouseConfig) -> None:
        self._config = config
        self.contracts: dict[str, Listed] = {}
        self.fair_prices: dict[str, DatedPrice] = {}
        self._middles: dict[str, int] = {}
        # By ticker, how often each event has changed since it was read.
        self.doubted: dict[str, int] = {}
        self._linked: dict[Hashable, set[str]] = defaultdict(set)
        self._games: dict[str, _GameTimes] = {}
        self._readings: dict[str, _Reading] = {}
        # Each contract's family, by its first symbol, and the ways in which that can end.
        self._endings: dict[str, tuple[str, Endings]] = {}

    # 1. Changes

    def doubt(self, ticker: str) -> set[str]:
        """Its contracts, and those related to them, have no price until it is read again."""
        self.doubted[ticker] = self.doubted.get(ticker, 0) + 1
        return self._outdate(self._with(("ticker", ticker)))

    def note_end(self, symbol: str, at: int) -> set[str]:
        if (listed := self.contracts.get(symbol)) is None or listed.ended_at:
            return set()
        listed.ended_at = at
        return self._date_game(listed.setting.game)

    def list_event(self, ticker: str, contracts: Iterable[Listed]) -> set[str]:
        self.doubted.pop(ticker, None)
        outdated = self._outdate(old := list(self._with(("ticker", ticker))))
        before = {symbol: self._unlist(symbol) for symbol in old}
        for each in contracts:
            if each.symbol in self.contracts:
                outdated |= self._outdate([each.symbol])
                self._unlist(each.symbol)
            if each.has_ended and each.symbol in before:
                each.ended_at = before[each.symbol].ended_at or each.ended_at
            self.contracts[each.symbol] = each
            for link in each.links:
                self._linked[link].add(each.symbol)
        new = [self.contracts[symbol] for symbol in self._with(("ticker", ticker))]
        for game in {each.setting.game for each in (*before.values(), *new)}:
            outdated |= self._date_game(game)
        outdated |= self._outdate(each.symbol for each in new)
        for symbol in outdated:
            self._endings.pop(symbol, None)
        return outdated

    def set_fair_price(self, symbol: str, price: DatedPrice | None, now: int) -> set[str]:
        was_believed = self.has_fair_price(symbol, now)
        old = self.fair_prices.pop(symbol, None)
        if price:
            self.fair_prices[symbol] = price
        outdated = self._outdate([symbol])
        is_renewal = was_believed and price and old and price.micros == old.micros
        return set() if is_renewal else outdated

    def set_middle(self, symbol: str, micros: int | None, now: int) -> set[str]:
        old = self._middles.pop(symbol, None)
        if micros:
            self._middles[symbol] = micros
        stands_in = symbol in self.contracts and not self.has_fair_price(symbol, now)
        return self._outdate([symbol]) if stands_in and micros != old else set()

    def forget_finished(self, in_use: Collection[str]) -> None:
        """The events whose results bear on nothing any more."""

        def matters(symbol: str) -> bool:
            return symbol in in_use or not self.contracts[symbol].is_resolved

        forgotten: list[str] = []
        for ticker in {each.event for each in self.contracts.values() if each.is_resolved}:
            own = self._with(("ticker", ticker))
            game = next((self.contracts[each].setting.game for each in own), "")
            near = {member for symbol in own for member in self._family(symbol)}
            if not any(map(matters, near | self._with(("game", game)) if game else near)):
                forgotten += own
                self.list_event(ticker, [])
        for symbol in forgotten:
            self.fair_prices.pop(symbol, None)
            self._middles.pop(symbol, None)

    def _unlist(self, symbol: str) -> Listed:
        for link in (listed := self.contracts.pop(symbol)).links:
            self._linked[link].discard(symbol)
            if not self._linked[link]:
                del self._linked[link]
        return listed

    def _date_game(self, game: str) -> set[str]:
        before = self._games.pop(game, None)
        if not (game and (own := [self.contracts[each] for each in self._with(("game", game))])):
            return set()
        start = min(each.starts_at or math.inf for each in own)
        times = self._games[game] = _GameTimes(start, max(each.ended_at or 0 for each in own))
        return self._outdate(each.symbol for each in own) if times != before else set()

    def _outdate(self, symbols: Iterable[str]) -> set[str]:
        outdated: set[str] = set()
        for symbol in symbols:
            if symbol in self.contracts and symbol not in outdated:
                outdated |= self._family(symbol)
        for symbol in outdated:
            self._readings.pop(symbol, None)
        return outdated

    # 2. Questions

    def appraise(
        self, legs: SlipLegs, values: Mapping[str, int], now: int
    ) -> tuple[Appraisal, float]:
        """And until when that holds. `values` are of Yes, for legs known to be settled."""
        priced, good_until, strangers = [], math.inf, []
        for symbol, is_yes in sorted(legs):
            listed = self.contracts.get(symbol)
            value = values.get(symbol, listed.value_micros if listed else None)
            if listed is None:
                if value is None:
                    raise NoQuote(Why.NO_PRICE, f"{symbol} is not among the open contracts")
                priced.append(PricedLeg(symbol, is_yes, value, is_settled=True))
                strangers += [symbol] * (0 < value < DOLLAR)
                continue
            reading = self._reading(symbol, now)
            if value is None and symbol in reading.reasons:
                why = reading.reasons[symbol]
                raise NoQuote(why, f"{symbol} {_IN_WORDS[why]}")
            micros, is_settled = (reading.prices[symbol], False) if value is None else (value, True)
            priced.append(
                PricedLeg(symbol, is_yes, micros, listed.setting, reading.family, is_settled)
            )
            good_until = min(good_until, reading.good_until)
        if strangers and sum(e.is_settled and 0 < e.micros < DOLLAR for e in priced) > 1:
            raise NoQuote(Why.NO_PRICE, f"{strangers[0]} may be related to another settled leg")
        config = self._config
        return appraise(priced, config.correlation, config.prices.max_misfit), good_until

    def meaning_of(self, legs: SlipLegs) -> Meaning:
        meaning, wins_by_family = Meaning(None, set(), set(), set()), dict[str, int]()
        for symbol, is_yes in legs:
            family, endings = self._endings_with(symbol)
            wins = endings.where([(symbol, is_yes)], endings.every)
            wins_by_family[family] = wins_by_family.get(family, wins) & wins
            meaning.legs.add((family, wins))
            meaning.opposites.add((family, endings.every & ~wins))
            listed = self.contracts.get(symbol)
            meaning.games.add((listed.setting.game or listed.event) if listed else symbol)
        return meaning._replace(bet=frozenset(wins_by_family.items()))

    def start_of(self, listed: Listed) -> float:
        return listed.starts_at or self._game_of(listed).first_start

    def has_fair_price(self, symbol: str, now: int) -> bool:
        """One that can be believed."""
        if symbol not in self.contracts:
            return False
        ended_at = max(self.contracts[each].ended_at or 0 for each in self._family(symbol))
        return self._believed_until(self.contracts[symbol], ended_at, now) > now

    def _with(self, link: Hashable) -> set[str]:
        return self._linked.get(link, set())

    def _family(self, symbol: str) -> set[str]:
        members, waiting, followed = {symbol}, [symbol], set[Hashable]()
        while waiting:
            for link in set(self.contracts[waiting.pop()].claim.links) - followed:
                followed.add(link)
                waiting += self._with(link) - members
                members |= self._with(link)
        return members

    def _endings_with(self, symbol: str) -> tuple[str, Endings]:
        if symbol not in self.contracts:
            return symbol, endings_of({symbol: Claim()})
        if symbol not in self._endings:
            claims = {each: self.contracts[each].claim for each in self._family(symbol)}
            self._endings |= dict.fromkeys(claims, (min(claims), endings_of(claims)))
        return self._endings[symbol]

    def _reading(self, symbol: str, now: int) -> _Reading:
        if (known := self._readings.get(symbol)) and now < known.good_until:
            return known
        members = [self.contracts[each] for each in self._family(symbol)]
        ended_at = max(each.ended_at or 0 for each in members)
        is_stopped = any(map(self._stops_its_family, members))
        prices, reasons, good_until = {}, {}, math.inf
        for each in members:
            found = Why.NOT_TRADING if is_stopped else self._price(each, ended_at, now)
            if isinstance(found, Why):
                reasons[each.symbol] = found
            else:
                prices[each.symbol], good_until = found[0], min(good_until, found[1])
        family = None
        if members[1:]:
            paid = {e.symbol: e.value_micros for e in members if not e.is_void}
            results = {name: value for name, value in paid.items() if value is not None}
            family = FittedFamily({e.symbol: e.claim for e in members}, prices | results)
        reading = _Reading(prices, reasons, family, good_until)
        self._readings |= {each.symbol: reading for each in members}
        return reading

    def _stops_its_family(self, listed: Listed) -> bool:
        """No on a rival would be the halted bet, at its old price."""
        is_halted = not (listed.is_trading or listed.has_ended)
        return listed.event in self.doubted or (is_halted and listed.symbol in self.fair_prices)

    def _price(self, listed: Listed, family_ended_at: int, now: int) -> tuple[int, float] | Why:
        """And until when it may be used."""
        if not listed.is_trading:
            return Why.NOT_TRADING
        start = self.start_of(listed)
        if start <= now and not self._config.prices.in_play:
            return Why.STARTED
        next_start = start if start > now else math.inf
        if (until := self._believed_until(listed, family_ended_at, now)) > now:
            return self.fair_prices[listed.symbol].micros, min(until, next_start)
        if listed.symbol in self._middles:
            return self._middles[listed.symbol], next_start
        return Why.STALE if listed.symbol in self.fair_prices else Why.NO_PRICE

    def _believed_until(self, listed: Listed, family_ended_at: int, now: int) -> float:
        """A price from before the start, or an end in its family or its game, has missed news."""
        price, game = self.fair_prices.get(listed.symbol), self._game_of(listed)
        ended_at = max(family_ended_at, game.last_end)
        if not price or price.set_at < ended_at or price.set_at < self.start_of(listed) <= now:
            return 0
        return price.set_at + 1000 * self._config.prices.max_age

    def _game_of(self, listed: Listed) -> _GameTimes:
        return self._games.get(listed.setting.game) or _GameTimes()
