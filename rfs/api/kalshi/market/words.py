"""Kalshi's words for the catalogue. Pure functions, for the routes and the channels alike."""

from datetime import UTC, datetime
from typing import Any

from combos.catalog.models import Contract, Event, Status
from combos.catalog.results.values import NO, YES, Result
from rfs.api.kalshi import wire

# Kalshi requires a close, and a contract may have none.
NEVER = datetime(2099, 12, 31, tzinfo=UTC)

STATUSES = {
    Status.ACTIVE: "active",
    Status.HALTED: "inactive",
    # Naming its legs lists it again, and Kalshi's `closed` is for good.
    Status.DELISTED: "inactive",
    Status.CLOSED: "closed",
    Status.SETTLED: "finalized",
    Status.VOIDED: "finalized",
}


def result_word(result: Result | None) -> str:
    """Kalshi has no void, and its SDK fails a whole page on a word that it does not know."""
    if result is None:
        return ""
    return str(result) if result in (YES, NO) else "scalar"


def event_fields(subject: Event | Contract) -> dict[str, Any]:
    """An event is a series of one. A combo is its own event, in the collection's series."""
    if isinstance(subject, Event):
        ticker, series, title = subject.ticker, subject.ticker, subject.title
    else:
        ticker, series, title = subject.symbol, wire.COLLECTION, subject.label
    return {
        "event_ticker": ticker,
        "series_ticker": series,
        "title": title,
        "collateral_return_type": "MECNET" if is_exclusive(subject) else "",
        "exchange_index": 0,
    }


def is_exclusive(subject: Event | Contract) -> bool:
    return isinstance(subject, Event) and subject.mutually_exclusive


def titles(contract: Contract) -> dict[str, str]:
    """Kalshi's two sides share a subtitle."""
    label = contract.label
    return {"title": contract.full_name, "yes_sub_title": label, "no_sub_title": label}


def combo_rules(*, drops_void_legs: bool, settles_on_first_loss: bool) -> str:
    voids = (
        "A void leg counts at its fair price."
        if drops_void_legs
        else "A void leg voids the combo, which refunds what each holder paid."
    )
    when = "as soon as a leg loses, or else " * settles_on_first_loss
    return (
        "YES is paid the product of the legs' values, and NO the rest of a dollar. "
        f"A NO leg counts as 1 less its value. {voids} It settles {when}once every leg has."
    )
