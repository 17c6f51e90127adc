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
    symbol, status, result = name(raw, "ticker"), word(raw, "status"), word(raw, "result")
    if status not in ("", "active", "open", *_PAUSED, *_CLOSED):
        raise Skip("not open yet, or in an unknown status")
    return ContractRecord(
        symbol=symbol,
        ticker=symbol,
        label=text(raw, "yes_sub_title") or text(raw, "title") or symbol,
        expires_at=moment(raw, "close_time", "expiration_time"),
        closed=status in _CLOSED,
        paused=status in _PAUSED,
        resolution=result if status in _FINAL and result in Resolution.values else "",
        resolved_at=moment(raw, "settlement_ts"),
    )
