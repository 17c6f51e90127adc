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

# `above` and `below` are left out: they include their number in some events and not in others.
_BOUNDS = {
    "over": "above",
    "over_or_equal": "at_least",
    "under": "below",
    "under_or_equal": "at_most",
}


def of_event(raw: Raw, ticker: str) -> dict[str, Any]:
    """A game carries its side markets as events of their own."""
    return {
        "game": ticker.upper() if members(raw, "events") else None,
        "sport": text(part(raw, "sportsMarket"), "sport", 64),
        "kickoff_at": start_time(raw, "startTime"),
    }


def of_contract(raw: Raw, event: Raw) -> dict[str, Any]:
    """An event's strikes are on one number, unless they may be different teams' or players'."""
    strike, market = part(raw, "strike"), part(event, "sportsMarket")
    if not (kind := word(strike, "type")):
        return {}
    is_games_total = (word(market, "type"), word(market, "subject")) == ("total", "contest")
    is_one_number = is_games_total or not (market or word(event, "category") == "sports")
    bounds = (
        bounds_of(strike, **{_BOUNDS[kind]: "value"}) if is_one_number and kind in _BOUNDS else ""
    )
    return {"measure": (text(event, "ticker") or "").upper() if bounds else "", "bounds": bounds}
