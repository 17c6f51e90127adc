"""`GetRFQs` and `GetQuotes`: requests and replies in protobuf's JSON form."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from rest_framework.exceptions import ValidationError

from combos.accounts.sifting import Sifted
from combos.core import clock
from combos.core.locks import snapshot
from rfs.api.common.cursors import beyond
from rfs.api.common.fields import OPTIONAL, Choice, Shape, Text, Uuid, Whole
from rfs.api.common.shapes import read
from rfs.api.polymarket.messages import quote_message, rfq_message
from rfs.quotes.auctions import listings
from rfs.quotes.events import heading, quote_state, rfq_state
from rfs.quotes.models import IN_FLIGHT, TAKING_QUOTES, Auction, QuoteStatus, RfqStatus
from rfs.quotes.tickets.selectors import every_rfq, quotes_seen_by

_NEWEST_FIRST = ("-created_at", "-pk")
_Source = QuerySet[Any] | Sifted[Any]
# No finer than what the stream tells everyone.
_RFQ_STATUSES = {
    "RFQ_STATUS_OPEN": TAKING_QUOTES,
    "RFQ_STATUS_CLOSED": (*IN_FLIGHT, RfqStatus.EXECUTED, RfqStatus.SETTLED),
    "RFQ_STATUS_EXPIRED": (RfqStatus.EXPIRED, RfqStatus.CANCELLED, RfqStatus.FAILED),
}
_SHOWN_AS = {status: name for name, statuses in _RFQ_STATUSES.items() for status in statuses}


class _Cursor(Text):
    """The time and id of the last row of a page, so that new rows shift no later page."""

    def to_internal_value(self, data: Any) -> Any:
        microseconds, _, key = data.partition("_")
        try:
            return clock.EPOCH + timedelta(microseconds=int(microseconds)), UUID(key)
        except (ValueError, OverflowError) as error:
            raise ValidationError("Must be the cursor of an earlier page.") from error

    @staticmethod
    def after(row: Any) -> str:
        return f"{clock.nanoseconds(row.created_at) // 1000}_{row.pk.hex}"


class _Query(Shape):
    rfq_id = Uuid(**OPTIONAL)
    limit = Whole(min_value=1, max_value=500, default=50)
    cursor = _Cursor(**OPTIONAL)


class _RfqQuery(_Query):
    status = Choice(_RFQ_STATUSES, **OPTIONAL)


class _QuoteQuery(_Query):
    quote_id = Uuid(**OPTIONAL)
    status = Choice({f"QUOTE_STATUS_{each.upper()}": each for each in QuoteStatus}, **OPTIONAL)


def get_rfqs(account_id: int, request: dict[str, Any]) -> dict[str, Any]:
    query = read(_RfqQuery, request)
    key, statuses = query["rfq_id"], query["status"]
    wanted = _given(pk=key, status__in=statuses)
    firm = _newest_first(every_rfq(taking_quotes=statuses == TAKING_QUOTES), wanted)
    heard = Auction.objects.filter(listings.taking_quotes(two_sided=False))
    auctions = _newest_first(heard, wanted) if key else listings.auctions_in(statuses)
    rfqs, cursor = _page([firm, auctions], query)
    shown = [
        rfq_message(rfq_state(rfq), account_id) | {"status": _SHOWN_AS[rfq.status]} for rfq in rfqs
    ]
    return {"rfqs": shown, "cursor": cursor}


def get_quotes(account_id: int, request: dict[str, Any]) -> dict[str, Any]:
    query = read(_QuoteQuery, request)
    asked = account_id, query["rfq_id"]
    wanted = _given(pk=query["quote_id"], status=(status := query["status"]))
    sources: list[_Source] = [_newest_first(each, wanted) for each in quotes_seen_by(*asked)]
    if query["rfq_id"] or query["quote_id"]:
        sources.append(listings.named_quotes(*asked, query["quote_id"], status))
    else:
        sources.append(listings.quotes_of_maker(account_id, status))
        sources.append(listings.quotes_shown_to(account_id, status))
    quotes, cursor = _page(sources, query)
    shown = [
        quote_message(quote_state(quote), heading(quote.request), account_id) for quote in quotes
    ]
    return {"quotes": shown, "cursor": cursor}


def _given(**filters: Any) -> Q:
    return Q(**{lookup: value for lookup, value in filters.items() if value})


def _newest_first(rows: QuerySet[Any], wanted: Q) -> QuerySet[Any]:
    return rows.filter(wanted).order_by(*_NEWEST_FIRST)


def _page(sources: Iterable[_Source], query: dict[str, Any]) -> tuple[list[Any], str]:
    span = beyond(_NEWEST_FIRST, query["cursor"]) if query["cursor"] else Q()
    limit = query["limit"]
    with snapshot():
        found = {row for source in sources for row in source.filter(span)[0 : limit + 1]}
    rows = sorted(found, key=_place, reverse=True)
    return rows[:limit], _Cursor.after(rows[limit - 1]) if rows[limit:] else ""


def _place(row: Any) -> tuple[datetime, UUID]:
    return row.created_at, row.pk
