import re
from collections.abc import Sequence
from typing import Any

from combos.catalog.importing.fields import (
    Raw,
    bounds_of,
    moment,
    start_time,
    tags_of,
    text,
    truth,
    word,
)
from combos.catalog.importing.games.sports import sport_among
from combos.catalog.importing.records import EventRecord
from combos.core import clock

# A team's total and a player's are left out, since no field says whose they are.
_TOTALS = ("totals", "first_half_totals")
_SIDES = {"over": "above", "under": "below"}
_SIDE = re.compile(r"\b(over|under)\b")


def of_event(raw: Raw, markets: Sequence[Raw], prefix: str) -> dict[str, Any]:
    """`prefix` keeps apart the ids of Polymarket's two exchanges."""
    facts: dict[str, Any] = {
        "id_at_venue": _id(raw, "id", prefix),
        "parent_id": _id(raw, "parentEventId", prefix),
        "game": _id(raw, "gameId", prefix),
        "sport": sport_among(tag.lower() for tag in tags_of(raw) or ()),
    }
    still_open = [each for each in markets if word(each, "closed") != "true"] or markets
    starts = set(filter(None, (start_time(each, "gameStartTime") for each in still_open)))
    games = {_id(each, "gameId") for each in markets} - {None}
    facts["spans_games"] = len(starts) > 1 or len(games) > 1
    # Of several starts, each has its turn.
    ahead = min((each for each in starts if each > clock.now()), default=None)
    if kickoff_at := ahead or max(starts, default=None) or start_time(raw, "startTime"):
        clears = any(word(each, "clearBookOnStart") == "true" for each in markets)
        is_game = any(_is_on_a_game(each, raw) for each in still_open)
        facts |= {"kickoff_at": kickoff_at, "clears_at_kickoff": clears}
        facts["awaits_live"] = is_game and word(raw, "live") != "true"
    return facts


def is_out_of_play(market: Raw, event: Raw) -> bool:
    """A finished game stays flagged open there, often with no word that it has ended."""
    if truth(event, "ended"):
        return True
    if not _is_on_a_game(market, event) or truth(event, "live"):
        return False
    start = moment(market, "gameStartTime") or moment(event, "startTime")
    return start is not None and start <= clock.now()


def of_market(raw: Raw, outcomes: Sequence[str]) -> dict[str, Any]:
    """The measure is only its kind so far, to which `link` adds the game."""
    kind = word(raw, "sportsMarketType")
    if kind not in _TOTALS:
        return {"measure": ""} if kind else {}
    first = outcomes[0].lower()
    sides = set(_SIDE.findall(word(raw, "question") if first in ("yes", "no") else first))
    bounds = bounds_of(raw, **{_SIDES[sides.pop()]: "line"}) if len(sides) == 1 else ""
    return {"measure": kind if bounds else "", "bounds": bounds}


def link(events: Sequence[EventRecord]) -> None:
    games = {each.id_at_venue: each.game for each in events if each.id_at_venue}
    for event in events:
        event.game = event.game or games.get(event.parent_id or "")
        fixture = event.game or (event.id_at_venue and f"EVENT-{event.id_at_venue}") or event.ticker
        # Its parent may be a game that this listing does not show.
        is_orphan = event.parent_id and event.parent_id not in games and not event.game
        for record in (each for each in event.contracts.values() if each.measure in _TOTALS):
            if event.spans_games:
                record.measure = record.bounds = ""
            elif is_orphan or not event.is_named:
                record.measure = None
            else:
                record.measure = f"{fixture}-{record.measure}".upper().replace("_", "-")


def _is_on_a_game(market: Raw, event: Raw) -> bool:
    """Markets on the weather and on prices have start times too, and never say `live`."""
    kind = word(market, "sportsMarketType")
    marks = (kind, _id(event, "gameId"), _id(market, "gameId"), word(event, "live"))
    return "future" not in kind and any(marks)


def _id(raw: Raw, key: str, prefix: str = "") -> str | None:
    value = text(raw, key, 40)
    return None if value in (None, "-1") else f"{prefix}{value}".upper()
