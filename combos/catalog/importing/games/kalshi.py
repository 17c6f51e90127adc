import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from combos.catalog.importing.fields import (
    Raw,
    bounds_of,
    members,
    part,
    start_time,
    text,
    word,
)
from combos.catalog.importing.games.sports import sport_among
from combos.catalog.importing.records import ContractRecord, EventRecord, Milestone, Records
from combos.catalog.relations.bounds import Bounds
from combos.catalog.symbols import MAX_LENGTH

_BOUNDS = {
    "greater": {"above": "floor_strike"},
    "greater_or_equal": {"at_least": "floor_strike"},
    "less": {"below": "cap_strike"},
    "less_or_equal": {"at_most": "cap_strike"},
    "between": {"at_least": "floor_strike", "at_most": "cap_strike"},
}
_SEASON_LONG = ("future", "award")
# A league's winner and spread events: the league, which of the two it is, and the fixture.
_ON_THE_MARGIN = re.compile(r"([^-]+)(GAME|SPREAD)-(.+)")
_WIN, _DRAW = ">0", ">=0 <=0"


def is_milestone(raw: Raw) -> bool:
    return isinstance(raw.get("related_event_tickers"), list)


def read_milestone(raw: Raw, records: Records) -> None:
    if word(raw, "category") not in ("sports", "esports") or not (name := text(raw, "id", 64)):
        return
    sport = _sport_of([word(raw, "type")])
    milestone = Milestone(name.upper(), sport, start_time(raw, "start_date"))
    for ticker in members(raw, "related_event_tickers") + members(raw, "primary_event_tickers"):
        records.milestones.setdefault(str(ticker).strip().upper(), {})[milestone.game] = milestone


def of_event(raw: Raw, ticker: str) -> dict[str, Any]:
    """As far as its ticker tells. `link` prefers a milestone."""
    about, fixture = part(raw, "product_metadata"), ticker.partition("-")[2]
    if not (competition := text(about, "competition", 60)):
        return {}
    markets = (each for each in members(raw, "markets")[:1] if isinstance(each, dict))
    facts = {"sport": _sport_of(key for each in markets for key in part(each, "custom_strike"))}
    if fixture and not word(about, "competition_scope").startswith(_SEASON_LONG):
        facts["stand_in_game"] = "-".join([*re.findall(r"\w+", competition), fixture]).upper()[
            :MAX_LENGTH
        ]
    return facts


def _sport_of(names: Iterable[str]) -> str | None:
    """From a milestone's type or a strike's key, such as `football_game`."""
    return sport_among((each.partition("_")[0] for each in names), football="american_football")


def strike_kind(raw: Raw) -> str:
    """A `structured` strike with a floor is a ladder's rung. Its floor is the least that wins."""
    kind, floor = word(raw, "strike_type"), raw.get("floor_strike")
    if kind != "structured" or not isinstance(floor, int | float):
        return kind
    if raw.get("cap_strike") is not None:
        return "between"
    return "greater" if floor % 1 else "greater_or_equal"


def of_market(raw: Raw, event: Raw, kind: str) -> dict[str, Any]:
    if not (event_ticker := kind and text(event or raw, "event_ticker", MAX_LENGTH)):
        return {}
    bounds = bounds_of(raw, **_BOUNDS[kind]) if kind in _BOUNDS else ""
    measure, subject, team = event_ticker.upper(), raw.get("custom_strike"), ""
    if isinstance(subject, dict) and len(subject) == 1 and _ON_THE_MARGIN.fullmatch(measure):
        ((key, value),) = subject.items()
        team = str(value) if key.endswith("_team") else ""
    if not bounds:
        # A winner's market may be on a margin that this listing is too partial to show.
        return {"team": team} if team and kind == "structured" else {"measure": ""}
    if subject:
        # One event may hold the ladders of many players.
        spelled = ascii(sorted(subject.items()) if isinstance(subject, dict) else subject)
        measure += f"-{hashlib.sha256(spelled.encode()).hexdigest()[:10].upper()}"
    return {"measure": measure, "bounds": bounds, "team": team}


def link(events: Sequence[EventRecord], milestones: Mapping[str, Mapping[str, Milestone]]) -> None:
    if milestones:
        _take_milestones(events, milestones)
    margins = defaultdict(list)
    for event in events:
        if found := _ON_THE_MARGIN.fullmatch(event.ticker.upper()):
            margins[f"{found[1]}-{found[3]}"].append((event, found[2] == "GAME"))
    for name, on_it in margins.items():
        _put_on_one_margin(name, on_it)


def _take_milestones(
    events: Sequence[EventRecord], milestones: Mapping[str, Mapping[str, Milestone]]
) -> None:
    """An event that several name is about no one game. One that none names goes by its fixture."""
    named = [(each, list(milestones.get(each.ticker.upper(), {}).values())) for each in events]
    by_fixture = {e.stand_in_game: own[0] for e, own in named if e.stand_in_game and len(own) == 1}
    for event, own in named:
        if not own[1:] and (
            milestone := own[0] if own else by_fixture.get(event.stand_in_game or "")
        ):
            event.game, event.kickoff_at = milestone.game, milestone.kickoff_at
            event.sport = milestone.sport or event.sport


def _put_on_one_margin(name: str, events: Sequence[tuple[EventRecord, bool]]) -> None:
    """Each event comes with whether it is on the winner. The margin is the lower team id's."""
    markets = [
        record
        for event, is_on_winner in events
        for record in event.contracts.values()
        if record.team and (record.measure is None if is_on_winner else record.bounds)
    ]
    sides = {record.team: record for record in markets if not _is_a_tie(record)}
    if len(sides) != 2:
        return
    first = min(sides)
    measure = f"{name}-MARGIN-{_ending_of(sides[first]).rstrip('0123456789')[:16]}".rstrip("-")
    for record in markets:
        bounds = _DRAW if _is_a_tie(record) else record.bounds or _WIN
        record.bounds = bounds if record.team == first else _negated(bounds)
        record.measure, record.team = measure, ""


@lru_cache(maxsize=1024)
def _negated(bounds: str) -> str:
    return str(Bounds.parse(bounds).negated())


def _is_a_tie(record: ContractRecord) -> bool:
    return _ending_of(record) == "TIE"


def _ending_of(record: ContractRecord) -> str:
    return record.symbol.rpartition("-")[2].upper()
