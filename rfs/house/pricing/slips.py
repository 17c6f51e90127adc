"""What some legs are worth together."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from combos.core.money import DOLLAR
from rfs.house.pricing.correlation import Correlations, Range, together
from rfs.house.pricing.families import FittedFamily
from rfs.house.pricing.worth import NoQuote, Why, Worth, independent


class Setting(NamedTuple):
    """Where a contract belongs. The sport and the category are plain names."""

    game: str = ""
    sport: str = ""
    category: str = ""


class PricedLeg(NamedTuple):
    symbol: str
    is_yes: bool
    # Of Yes: its fair price, or its value if it is settled.
    micros: int
    setting: Setting = Setting()
    family: FittedFamily | None = None
    is_settled: bool = False

    @property
    def chance(self) -> float:
        return (self.micros if self.is_yes else DOLLAR - self.micros) / DOLLAR


class Appraisal(NamedTuple):
    worth: Worth
    # Those that are not settled, and do not follow from the rest.
    open_legs: int


class _Part(NamedTuple):
    worth: Worth
    open_legs: int
    setting: Setting


def appraise(legs: Iterable[PricedLeg], correlations: Correlations, max_misfit: float) -> Appraisal:
    related: dict[Hashable, list[PricedLeg]] = defaultdict(list)
    for leg in legs:
        if leg.is_settled and not leg.chance:
            raise NoQuote(Why.NO_CHANCE, f"{leg.symbol} is lost")
        if not (leg.is_settled and leg.chance == 1):
            related[leg.family or leg.symbol].append(leg)
    parts = [_part(each, max_misfit) for each in related.values()]
    settled = [each.worth for each in parts if not each.open_legs]
    by_category = _by_category([each for each in parts if each.open_legs], correlations)
    return Appraisal(independent(settled + by_category), sum(each.open_legs for each in parts))


def _part(legs: Sequence[PricedLeg], max_misfit: float) -> _Part:
    first, still_open = legs[0], sum(not each.is_settled for each in legs)
    if first.family is None or (len(legs) == 1 and first.is_settled):
        return _Part(Worth(first.chance, first.chance), still_open, first.setting)
    family = first.family.supposing({each.symbol: each.micros for each in legs if each.is_settled})
    if family.misfit > max_misfit:
        raise NoQuote(Why.MISFIT, f"the prices related to {first.symbol} contradict each other")
    worth, implied = family.worth(frozenset((each.symbol, each.is_yes) for each in legs))
    return _Part(worth, still_open and max(still_open - implied, 1), first.setting)


def _by_category(parts: Iterable[_Part], correlations: Correlations) -> list[Worth]:
    """Games are independent of each other, but not of a future in their category."""
    games: dict[str, list[_Part]] = defaultdict(list)
    categories: dict[str, list[list[_Part]]] = defaultdict(list)
    for part in parts:
        fixture = games[part.setting.game] if part.setting.game else []
        if not fixture:
            categories[part.setting.category].append(fixture)
        fixture.append(part)

    def ranges(of: Iterable[_Part]) -> list[Range]:
        return [correlations.of(each.setting.sport, each.setting.category) for each in of]

    worths = []
    for fixtures in categories.values():
        futures = [own[0] for own in fixtures if not own[0].setting.game]
        played = [own for own in fixtures if own[0].setting.game]
        of_games = [together([each.worth for each in own], ranges(own)) for own in played]
        if futures:
            all_games = [independent(of_games)] if of_games else []
            of_games = [together(all_games + [each.worth for each in futures], ranges(futures))]
        worths += of_games
    return worths
