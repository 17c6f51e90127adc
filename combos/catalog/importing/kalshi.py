from contextlib import suppress
from decimal import Decimal

from combos.catalog.importing.records import (
    ContractRecord,
    EventRecord,
    Raw,
    Records,
    Skip,
    moment,
    name,
    text,
    truth,
    word,
)
from combos.catalog.models import Resolution, Venue
from combos.catalog.results.values import Result
from combos.core.refusals import Invalid

CONTRACTS_KEY = "markets"

_FINAL = ("finalized", "settled")
# A determined result can still be disputed and amended, so it only closes the contract.
_CLOSED = ("closed", "determined", "disputed", "amended", *_FINAL)
_PAUSED = ("inactive", "paused")


def is_event(raw: Raw) -> bool:
    has_body = "title" in raw or isinstance(raw.get(CONTRACTS_KEY), list)
    return "event_ticker" in raw and "ticker" not in raw and has_body


def is_market(raw: Raw) -> bool:
    return "event_ticker" in raw and "ticker" in raw and ("status" in raw or "close_time" in raw)


def read_event(raw: Raw, records: Records) -> EventRecord:
    return records.event(
        Venue.KALSHI,
        name(raw, "event_ticker"),
        title=text(raw, "title"),
        category=text(raw, "category", 64),
        mutually_exclusive=truth(raw, "mutually_exclusive"),
    )


def read_event_of_market(raw: Raw, records: Records) -> EventRecord:
    return records.event(Venue.KALSHI, name(raw, "event_ticker"), stand_in_title=text(raw, "title"))


def read_contract(raw: Raw, event: Raw) -> ContractRecord:
    if raw.get("mve_selected_legs"):
        raise Skip("a combo on its own venue")
    if word(raw, "market_type") not in ("", "binary"):
        raise Skip("not a binary market")
    symbol, status = name(raw, "ticker"), word(raw, "status")
    if status not in ("", "active", "open", *_PAUSED, *_CLOSED):
        raise Skip("not open yet, or in an unknown status")
    resolution = _resolution(raw) if status in _FINAL else ""
    return ContractRecord(
        symbol=symbol,
        ticker=symbol,
        label=text(raw, "yes_sub_title") or text(raw, "title") or symbol,
        expires_at=moment(raw, "close_time", "expiration_time"),
        closed=status in _CLOSED,
        paused=status in _PAUSED,
        resolution=resolution,
        has_unreadable_result=status in _FINAL
        and word(raw, "result") == "scalar"
        and not resolution,
        resolved_at=moment(raw, "settlement_ts"),
    )


def _resolution(raw: Raw) -> str:
    """A price that cannot be read leaves the contract closed and undecided."""
    if (result := word(raw, "result")) in (Resolution.YES, Resolution.NO, Resolution.VOID):
        return result
    if result == "scalar":
        with suppress(ArithmeticError, Invalid):
            dollars, cents = raw.get("settlement_value_dollars"), raw.get("settlement_value")
            value = Decimal(str(cents)) / 100 if dollars in (None, "") else Decimal(str(dollars))
            return str(Result.parse(str(value)))
    return ""
