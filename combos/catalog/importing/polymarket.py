import json
from decimal import Decimal
from typing import Any

from combos.catalog.importing.records import (
    ContractRecord,
    EventRecord,
    Raw,
    Records,
    Skip,
    members,
    moment,
    name,
    text,
    truth,
    word,
)
from combos.catalog.models import Resolution, Venue
from combos.catalog.symbols import MAX_LENGTH

CONTRACTS_KEY = "markets"

# Events have free tags instead of a category; the first of these among them is taken for it.
_BROAD_TAGS = ("Sports", "Crypto", "Economy", "Politics", "Finance", "Weather", "Tech", "Culture")
_HALF = Decimal("0.5")
_RESULTS: dict[tuple[Decimal | int, ...], str] = {
    (1, 0): Resolution.YES,
    (0, 1): Resolution.NO,
    (_HALF, _HALF): "0.50",
}


def is_event(raw: Raw) -> bool:
    has_markets = any(
        isinstance(each, dict) and is_market(each) for each in members(raw, "markets")
    )
    return has_markets and ("slug" in raw or "ticker" in raw)


def is_market(raw: Raw) -> bool:
    return "question" in raw and ("conditionId" in raw or "outcomes" in raw)


def read_event(raw: Raw, records: Records) -> EventRecord:
    tags = [text(tag, "label", 64) for tag in members(raw, "tags") if isinstance(tag, dict)]
    broad = [tag for tag in _BROAD_TAGS if tag in tags]
    return records.event(
        Venue.POLYMARKET,
        _event_ticker(raw),
        title=text(raw, "title"),
        category=text(raw, "category", 64) or next(iter(broad or tags), None),
        mutually_exclusive=truth(raw, "negRisk"),
    )


def read_event_of_market(raw: Raw, records: Records) -> EventRecord:
    parent = next((each for each in members(raw, "events") if isinstance(each, dict)), None)
    own = {"slug": raw.get("slug") or raw.get("conditionId"), "id": raw.get("id")}
    event = read_event({"negRisk": raw.get("negRisk")} | (parent or own), records)
    event.stand_in_title = text(raw, "question")
    return event


def read_contract(raw: Raw, event: Raw) -> ContractRecord:
    if not text(raw, "conditionId"):
        raise Skip("a placeholder with no conditionId")
    symbol = name(raw, "conditionId")
    outcomes = [str(outcome) for outcome in _inner_list(raw, "outcomes")] or ["Yes", "No"]
    if len(outcomes) != 2:
        raise Skip("not a binary market")
    label = text(raw, "groupItemTitle") or text(raw, "question") or symbol
    if {outcome.lower() for outcome in outcomes} != {"yes", "no"}:
        # Named outcomes, such as two teams: our Yes is the first.
        label = text({"label": f"{label}: {outcomes[0]}"}, "label") or label
    closed = bool(truth(raw, "closed"))
    return ContractRecord(
        symbol=symbol,
        ticker=text(raw, "slug", MAX_LENGTH) or symbol,
        label=label,
        expires_at=moment(raw, "endDate") or moment(event, "endDate"),
        closed=closed,
        paused=truth(raw, "active") is False,
        resolution=_resolution(raw, outcomes) if closed else "",
        resolved_at=moment(raw, "closedTime"),
    )


def _event_ticker(raw: Raw) -> str:
    slug = text(raw, "ticker") or text(raw, "slug") or ""
    if len(slug) > MAX_LENGTH and (number := text(raw, "id", 20)):
        return name({"slug": f"{slug[: MAX_LENGTH - 21]}-{number}"}, "slug")
    return name(raw, "ticker", "slug")


def _resolution(raw: Raw, outcomes: list[str]) -> str:
    """A resolved market stays `active`, and its last trade may be either side's."""
    if word(raw, "umaResolutionStatus") not in ("", "resolved"):
        return ""
    try:
        prices = tuple(Decimal(str(price)) for price in _inner_list(raw, "outcomePrices"))
        return _RESULTS.get(prices[::-1] if outcomes[0].lower() == "no" else prices, "")
    except (ArithmeticError, TypeError) as error:
        raise Skip("outcomePrices does not hold numbers") from error


def _inner_list(raw: Raw, key: str) -> list[Any]:
    value = raw.get(key) or []
    try:
        value = json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, list):
        raise Skip(f"{key} is not a list")
    return value
