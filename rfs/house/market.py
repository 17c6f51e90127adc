"""Which legs the house can price now, and at what. Pure.

Each change returns the symbols whose prices are no longer what they were.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from combos.core.money import DOLLAR
from rfs.house.config import HouseConfig
from rfs.house.listings import Listed, Listings, SlipLegs
from rfs.house.pricing.families import FittedFamily
from rfs.house.pricing.slips import Appraisal, PricedLeg, appraise
from rfs.house.pricing.worth import NoQuote, Why

_IN_WORDS = {
    Why.NOT_TRADING: "is not trading, or it or a related contract is halted or has just changed",
    Why.STARTED: "has started, and prices.in_play is false",
    Why.STALE: "has a fair price from before its start, an end in its game, or prices.max_age",
    Why.NO_PRICE: "has no fair price",
}


class DatedPrice(NamedTuple):
    micros: int
    set_at: int


class _Reading(NamedTuple):
    """Of a family, or a contract that has none."""

    prices: dict[str, int]
    # For each member without a price.
    reasons: dict[str, Why]
    family: FittedFamily | None
    good_until: float


class KnownMarket:
    def __init__(self, config: HouseConfig) -> None:
        self._config, self.listings = config, Listings()
        self.contracts = self.listings.contracts
        self.fair_prices: dict[str, DatedPrice] = {}
        self._middles: dict[str, int] = {}
        # By ticker, how often each event has changed since it was read.
        self.doubted: dict[str, int] = {}
        self._readings: dict[str, _Reading] = {}

    # 1. Changes

    def doubt(self, ticker: str) -> set[str]:
        """Its contracts, and those related to them, have no price until it is read again."""
        self.doubted[ticker] = self.doubted.get(ticker, 0) + 1
        return self._outdate(self.listings.with_families(self.listings.of_event(ticker)))

    def list_event(self, ticker: str, contracts: Collection[Listed]) -> set[str]:
        self.doubted.pop(ticker, None)
        return self._outdate(self.listings.list_event(ticker, contracts))

    def note_end(self, symbol: str, at: int) -> set[str]:
        return self._outdate(self.listings.note_end(symbol, at))

    def set_fair_price(self, symbol: str, price: DatedPrice | None, now: int) -> set[str]:
        was_believed = self.has_fair_price(symbol, now)
        old = self.fair_prices.pop(symbol, None)
        if price:
            self.fair_prices[symbol] = price
        outdated = self._outdate(self.listings.with_families([symbol]))
        is_renewal = was_believed and price and old and price.micros == old.micros
        return set() if is_renewal else outdated

    def set_middle(self, symbol: str, micros: int | None, now: int) -> set[str]:
        old = self._middles.pop(symbol, None)
        if micros:
            self._middles[symbol] = micros
        is_news = micros != old and not self.has_fair_price(symbol, now)
        return self._outdate(self.listings.with_families([symbol] if is_news else []))

    def forget_finished(self, in_use: Collection[str]) -> None:
        for ticker in self.listings.finished_events(in_use):
            for symbol in self.listings.of_event(ticker):
                self.fair_prices.pop(symbol, None)
                self._middles.pop(symbol, None)
            self._outdate(self.listings.list_event(ticker, []))

    def _outdate(self, symbols: set[str]) -> set[str]:
        for symbol in symbols:
            self._readings.pop(symbol, None)
        return symbols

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

    def has_fair_price(self, symbol: str, now: int) -> bool:
        """One that can be believed."""
        if symbol not in self.contracts:
            return False
        last_end = self.listings.last_end_among(self._family(symbol))
        return self._believed_until(self.contracts[symbol], last_end, now) > now

    def _family(self, symbol: str) -> list[Listed]:
        return [self.contracts[each] for each in self.listings.family(symbol)]

    def _reading(self, symbol: str, now: int) -> _Reading:
        if (known := self._readings.get(symbol)) and now < known.good_until:
            return known
        members = self._family(symbol)
        last_end = self.listings.last_end_among(members)
        is_stopped = any(map(self._stops_its_family, members))
        prices, reasons, good_until = {}, {}, math.inf
        for each in members:
            found = Why.NOT_TRADING if is_stopped else self._price(each, last_end, now)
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
        is_halted = not (listed.is_trading or listed.ended_at)
        return listed.event in self.doubted or (is_halted and listed.symbol in self.fair_prices)

    def _price(self, listed: Listed, last_end: int, now: int) -> tuple[int, float] | Why:
        """And until when it may be used."""
        if not listed.is_trading:
            return Why.NOT_TRADING
        start = self.listings.start_of(listed)
        if start <= now and not self._config.prices.in_play:
            return Why.STARTED
        next_start = start if start > now else math.inf
        if (until := self._believed_until(listed, last_end, now)) > now:
            return self.fair_prices[listed.symbol].micros, min(until, next_start)
        if listed.symbol in self._middles:
            return self._middles[listed.symbol], next_start
        return Why.STALE if listed.symbol in self.fair_prices else Why.NO_PRICE

    def _believed_until(self, listed: Listed, last_end: int, now: int) -> float:
        """A price from before the start, or an end in its family or its game, has missed news."""
        price, start = self.fair_prices.get(listed.symbol), self.listings.start_of(listed)
        if not price or price.set_at < last_end or price.set_at < start <= now:
            return 0
        return price.set_at + 1000 * self._config.prices.max_age
