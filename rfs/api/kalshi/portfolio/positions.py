"""Positions, by market and by event."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import Q, QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import holdings
from combos.book.events import Holding
from combos.book.models import Position
from combos.book.selectors import contract_ids_among
from combos.catalog.models import Contract
from combos.core.clock import rfc3339
from combos.core.locks import snapshot
from rfs.api.common.fields import OPTIONAL, Choice
from rfs.api.kalshi.fields import Commas, Paged, page
from rfs.api.kalshi.views import KalshiView
from rfs.api.kalshi.wire import count, dollars

_COUNT_FILTERS = ("position", "total_traded")


class _PositionQuery(Paged):
    ticker = Commas(100, **OPTIONAL)
    event_ticker = Commas(10, **OPTIONAL)
    count_filter = Commas(len(_COUNT_FILTERS), default=())
    settlement_status = Choice(
        {"unsettled": False, "settled": True, "all": None}, source="settled", default=False
    )

    def validate_count_filter(self, words: Sequence[str]) -> Sequence[str]:
        if not set(words).issubset(_COUNT_FILTERS):
            raise ValidationError(f"Each must be one of {', '.join(_COUNT_FILTERS)}.")
        return words


class Positions(KalshiView):
    def get(self, request: Request) -> Response:
        query = self.query(_PositionQuery)
        own = wanted = holdings.positions_of(self.account.pk, settled=query["settled"])
        if (books := contract_ids_among(query["ticker"], query["event_ticker"])) is not None:
            wanted = wanted.filter(contract__in=books)
        # One that is not zero in any named field is kept, and every position has traded.
        if query["count_filter"] == ["position"]:
            wanted = wanted.filter(~Q(quantity=0), settled_at=None)
        with snapshot():
            found, cursor = page(wanted.order_by("-contract_id"), query)
            events = _by_event(own, found)
        return Response(
            {
                "market_positions": list(map(_market_position, found)),
                "event_positions": [_event_position(*each) for each in events.items()],
                "cursor": cursor,
            }
        )


def _by_event(own: QuerySet[Position], shown: Sequence[Position]) -> dict[str, list[Position]]:
    """The events of those shown, each whole though its markets may span pages."""
    event_ids = {each.contract.event_id for each in shown if each.contract.event_id}
    in_events = Contract.objects.filter(event__in=event_ids).values("pk")
    others = set(own.filter(contract__in=in_events)).difference(shown) if event_ids else ()
    events = defaultdict(list)
    for position in (*shown, *others):
        events[position.contract.event_ticker].append(position)
    return events


def _market_position(position: Position) -> dict[str, Any]:
    held = Holding.of(position, position.contract.symbol)
    updated_at = position.settled_at or position.traded_at or position.contract.created_at
    return {
        "ticker": held.symbol,
        "exchange_index": 0,
        "total_traded_dollars": dollars(position.traded_micros),
        "position_fp": count(held.quantity),
        "market_exposure_dollars": dollars(held.cost_micros),
        "realized_pnl_dollars": dollars(held.profit_micros),
        "fees_paid_dollars": dollars(held.fees_micros),
        "last_updated_ts": rfc3339(updated_at),
    }


def _event_position(ticker: str, positions: Sequence[Position]) -> dict[str, Any]:
    held = [Holding.of(each, each.contract.symbol) for each in positions]
    return {
        "event_ticker": ticker,
        "total_cost_dollars": dollars(sum(each.traded_micros for each in positions)),
        "total_cost_shares_fp": count(sum(each.made + each.taken for each in positions)),
        "event_exposure_dollars": dollars(sum(each.cost_micros for each in held)),
        "realized_pnl_dollars": dollars(sum(each.profit_micros for each in held)),
        "fees_paid_dollars": dollars(sum(each.fees_micros for each in held)),
    }
