from combos.catalog.importing.fields import Raw, Skip, moment, name, status_of, text, truth, word
from combos.catalog.importing.records import ContractRecord, EventRecord, Records
from combos.catalog.models import Resolution, Venue

VENUE = Venue.GEMINI
CONTRACTS_KEY = "contracts"

_PAUSED = ("approved", "under_review")
_STATUSES = ("", "active", *_PAUSED, "closed", "settled", "invalid")


def is_event(raw: Raw) -> bool:
    return "ticker" in raw and isinstance(raw.get(CONTRACTS_KEY), list)


def read_event(raw: Raw, records: Records) -> EventRecord:
    # "categorical" also covers ladders and top-five markets, so exclusivity is left to staff.
    return records.event(
        VENUE,
        name(raw, "ticker"),
        title=text(raw, "title"),
        category=text(raw, "category", 64),
    )


def read_symbol(raw: Raw) -> str:
    return name(raw, "instrumentSymbol")


def read_contract(raw: Raw, event: Raw) -> ContractRecord:
    if truth(raw, "isCombo"):
        raise Skip("a combo on its own venue")
    symbol, status, side = read_symbol(raw), status_of(raw), word(raw, "resolutionSide")
    if status not in _STATUSES:
        raise Skip("not open yet, or in an unknown status")
    resolution = ""
    if status == "invalid":
        resolution = Resolution.VOID
    elif status == "settled" and side in (Resolution.YES, Resolution.NO):
        resolution = side
    is_proposed = bool(side) and status not in ("settled", "invalid")
    is_open = word(raw, "marketState") in ("", "open") and word(event, "status") in ("", "active")
    return ContractRecord(
        symbol=symbol,
        ticker=text(raw, "ticker", 128) or "",
        label=text(raw, "label") or "",
        expires_at=moment(raw, "expiryDate") or moment(event, "expiryDate"),
        closed=status in ("closed", "settled"),
        paused=status in _PAUSED or not is_open or is_proposed,
        resolution=resolution,
        resolved_at=moment(raw, "resolvedAt"),
        has_unreadable_result=status == "settled" and not resolution,
        has_proposed_result=is_proposed,
        has_status=bool(status),
    )
