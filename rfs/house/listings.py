"""The house's copy of the single contracts, and how they belong together. Pure.

Times are epoch milliseconds on the venue's clock. A change returns the symbols that it bears on.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from combos.catalog.relations.logic import Claim, Endings
from combos.core.money import CENT
from rfs.house.pricing.families import endings_of
from rfs.house.pricing.slips import Setting

# Each one's symbol, and whether it is a Yes leg. A single contract is its own one leg.
SlipLegs = frozenset[tuple[str, bool]]


@dataclass(slots=True)
class Listed:
    symbol: str
    event: str
    claim: Claim = field(default_factory=Claim)
    setting: Setting = field(default_factory=Setting)
    tick_micros: int = CENT
    starts_at: int | None = None
    is_trading: bool = True
    # When it closed, with or without a result.
    ended_at: int | None = None
    is_resolved: bool = False
    # What Yes was paid, or for a void the price at which it drops out.
    value_micros: int | None = None
    is_void: bool = False

    @property
    def indexes(self) -> list[Hashable]:
        return [*self.claim.links, ("ticker", self.event), ("game", self.setting.game)]


class Meaning(NamedTuple):
    """Names that are the same for the same bet, however its legs spell it."""

    bet: Hashable
    legs: set[Hashable]
    opposites: set[Hashable]
    # An event with no game is one by itself.
    games: set[str]


class _GameTimes(NamedTuple):
    first_start: float = math.inf
    last_end: int = 0


class Listings:
    def __init__(self) -> None:
        self.contracts: dict[str, Listed] = {}
        self._index: dict[Hashable, set[str]] = defaultdict(set)
        self._games: dict[str, _GameTimes] = {}
        # Each contract's family, by its first symbol, and the ways in which that can end.
        self._endings: dict[str, tuple[str, Endings]] = {}

    # 1. Changes

    def list_event(self, ticker: str, contracts: Collection[Listed]) -> set[str]:
        """In place of those that it had, and of any that have moved to it."""
        replaced = self.of_event(ticker) | {
            e.symbol for e in contracts if e.symbol in self.contracts
        }
        touched = self.with_families(replaced)
        before = {symbol: self._unlist(symbol) for symbol in replaced}
        for each in contracts:
            if each.ended_at and each.symbol in before:
                each.ended_at = before[each.symbol].ended_at or each.ended_at
            self.contracts[each.symbol] = each
            for name in each.indexes:
                self._index[name].add(each.symbol)
        touched |= self.with_families(each.symbol for each in contracts)
        for symbol in touched:
            self._endings.pop(symbol, None)
        for game in {each.setting.game for each in (*before.values(), *contracts)}:
            touched |= self._date_game(game)
        return touched

    def note_end(self, symbol: str, at: int) -> set[str]:
        if (listed := self.contracts.get(symbol)) is None or listed.ended_at:
            return set()
        listed.ended_at = at
        return self.family(symbol) | self._date_game(listed.setting.game)

    def _unlist(self, symbol: str) -> Listed:
        for name in (listed := self.contracts.pop(symbol)).indexes:
            self._index[name].discard(symbol)
            if not self._index[name]:
                del self._index[name]
        return listed

    def _date_game(self, game: str) -> set[str]:
        before = self._games.pop(game, None)
        if not (own := [self.contracts[each] for each in self._of_game(game)]):
            return set()
        start = min(each.starts_at or math.inf for each in own)
        times = self._games[game] = _GameTimes(start, max(each.ended_at or 0 for each in own))
        return self.with_families(self._of_game(game)) if times != before else set()

    # 2. Questions

    def of_event(self, ticker: str) -> set[str]:
        return self._index.get(("ticker", ticker), set())

    def family(self, symbol: str) -> set[str]:
        members, waiting, followed = {symbol}, [symbol], set[Hashable]()
        while waiting:
            for link in set(self.contracts[waiting.pop()].claim.links) - followed:
                followed.add(link)
                waiting += self._index[link] - members
                members |= self._index[link]
        return members

    def with_families(self, symbols: Iterable[str]) -> set[str]:
        """It leaves out those that are not listed."""
        found: set[str] = set()
        for symbol in symbols:
            if symbol in self.contracts and symbol not in found:
                found |= self.family(symbol)
        return found

    def start_of(self, listed: Listed) -> float:
        """An event that states none takes its game's."""
        return listed.starts_at or self._games.get(listed.setting.game, _GameTimes()).first_start

    def last_end_among(self, family: Iterable[Listed]) -> int:
        """Of these, and of the rest of their games."""
        return max(
            max(each.ended_at or 0, self._games.get(each.setting.game, _GameTimes()).last_end)
            for each in family
        )

    def finished_events(self, in_use: Collection[str]) -> list[str]:
        """Those whose results bear on no open contract, and on none of these."""

        def matters(symbol: str) -> bool:
            return symbol in in_use or not self.contracts[symbol].is_resolved

        games = {e.event: e.setting.game for e in self.contracts.values() if e.is_resolved}
        return [
            ticker
            for ticker, game in games.items()
            if not any(
                map(matters, self.with_families(self.of_event(ticker) | self._of_game(game)))
            )
        ]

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

    def _of_game(self, game: str) -> set[str]:
        return self._index.get(("game", game), set()) if game else set()

    def _endings_with(self, symbol: str) -> tuple[str, Endings]:
        if symbol not in self.contracts:
            return symbol, endings_of({symbol: Claim()})
        if symbol not in self._endings:
            claims = {each: self.contracts[each].claim for each in self.family(symbol)}
            self._endings |= dict.fromkeys(claims, (min(claims), endings_of(claims)))
        return self._endings[symbol]
