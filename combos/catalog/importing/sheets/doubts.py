"""What a sheet may say, but has probably said by mistake. Each doubt is a remark in the report."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from combos.catalog.importing.records import NO_START
from combos.catalog.importing.sheets.conflicts import Row
from combos.catalog.importing.sheets.related import AsImported
from combos.catalog.models import Event
from combos.catalog.relations.logic import Claim
from combos.core.money import DOLLAR

# What a complete event's chances may add up to. Odds hold a margin, which is wide in a large field.
_LEAST, _MOST, _MOST_FROM_ODDS = Fraction("0.95"), Fraction("1.05"), Fraction("1.5")
_FAR_FROM_ONE = "Complete events whose prices or odds add up to far from 1"
_NO_WINNER = "Complete events that have no winner at some number, such as a draw"
_NO_START = "Events with no start, though their game has one, so it does not bind them"


def about(rows: Sequence[Row], after: AsImported) -> Iterator[tuple[str, str]]:
    for own, unresolved in after.complete_events():
        if total := _unlikely_total(own, unresolved):
            yield _FAR_FROM_ONE, f"{own[0].event} ({float(total):.2f})"
        claims = after.claims_in(own[0].event)
        if (gap := _whole_number_between(claims)) is not None:
            yield _NO_WINNER, f"{own[0].event} ({claims[0].measure} at {gap})"
    yield from ((_NO_START, ticker) for ticker in _left_without_a_start(rows))


def _unlikely_total(rows: Sequence[Row], unresolved: set[str]) -> Fraction | None:
    prices = {row.contract.symbol.upper(): row.contract.fair_price_micros or 0 for row in rows}
    if len(unresolved) < 2 or not all(map(prices.get, unresolved)):
        return None
    total = Fraction(sum(prices[key] for key in unresolved), DOLLAR)
    most = _MOST_FROM_ODDS if any(row.chance for row in rows) else _MOST
    return None if _LEAST <= total <= most else total


def _whole_number_between(claims: Sequence[Claim]) -> int | None:
    """One that lies between two of these rivals' bounds. Scores are whole."""
    if len({each.measure for each in claims}) > 1 or not claims[0].measure:
        return None
    ordered = sorted((each.bounds for each in claims), key=lambda each: each.low)
    for under, over in pairwise(ordered):
        edge, is_past_it = under.high
        if edge.is_finite():
            number = math.floor(edge) + 1 if is_past_it else math.ceil(edge)
            if (Decimal(number), False) < over.low:
                return number
    return None


def _left_without_a_start(rows: Sequence[Row]) -> list[str]:
    """By ticker. A start of "-" says that there is none on purpose."""
    said: dict[str, dict[str, object]] = {}
    for row in rows:
        said.setdefault(row.event.upper(), {"ticker": row.event}).update(row.of_event)
    unsaid = {key: each for key, each in said.items() if each.get("game") and "starts" not in each}
    if not unsaid:
        return []
    stored = Event.objects.filter(kickoff_at__isnull=False).exclude(game="")
    game_of_the_timed: dict[str, object] = dict(stored.values_list("key", "game"))
    game_of_the_timed |= {
        key: each.get("game")
        for key, each in said.items()
        if each.get("starts", NO_START) != NO_START
    }
    timed = set(game_of_the_timed.values())
    return [
        str(each["ticker"])
        for key, each in unsaid.items()
        if each["game"] in timed and key not in game_of_the_timed
    ]
