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

CONTRACTS_KEY = "contracts"


def is_event(raw: Raw) -> bool:
    return "ticker" in raw and isinstance(raw.get(CONTRACTS_KEY), list)


def read_event(raw: Raw, records: Records) -> EventRecord:
    # "categorical" also covers ladders and top-five markets, so exclusivity is left to staff.
    return records.event(
        Venue.GEMINI,
        name(raw, "ticker"),
        title=text(raw, "title"),
        category=text(raw, "category", 64),
    )


def read_contract(raw: Raw, event: Raw) -> ContractRecord:
    if truth(raw, "isCombo"):
        raise Skip("a combo on its own venue")
    symbol, status, side = (
        name(raw, "instrumentSymbol"),
        word(raw, "status"),
        word(raw, "resolutionSide"),
    )
    if status not in ("", "approved", "active", "under_review", "closed", "settled", "invalid"):
        raise Skip("not open yet, or in an unknown status")
    resolution = ""
    if status == "invalid":
        resolution = Resolution.VOID
    elif status == "settled" and side in (Resolution.YES, Resolution.NO):
        resolution = side
    return ContractRecord(
        symbol=symbol,
        ticker=text(raw, "ticker", 128) or symbol,
        label=text(raw, "label") or symbol,
        expires_at=moment(raw, "expiryDate") or moment(event, "expiryDate"),
        closed=status in ("closed", "settled"),
        paused=status in ("approved", "under_review") or word(raw, "marketState") == "closed",
        resolution=resolution,
        resolved_at=moment(raw, "resolvedAt"),
    )
