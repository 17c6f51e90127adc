from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.views import PublicView
from combos.catalog import browsing, serializers
from combos.catalog.listing import draft_combos
from combos.catalog.models import Combo, Event
from combos.catalog.selectors import events_with_status, find_event, prefetched_legs
from combos.catalog.symbols import lookup_key
from combos.core import clock
from combos.core.refusals import NotFound, Refusal, quoted
from combos.wire.openapi import documented
from combos.wire.shapes import paginated, show


class EventList(PublicView):
    @documented("List events", serializers.EventPage, query=serializers.EventQuery)
    def get(self, request: Request) -> Response:
        query = self.query(serializers.EventQuery)
        return _event_page(
            browsing.searched(browsing.in_status(query["status"]), query["search"]), query
        )


class NewlyListedEvents(PublicView):
    @documented("List newly listed events", serializers.EventPage, query=serializers.EventFilters)
    def get(self, request: Request) -> Response:
        return _event_page(browsing.newly_listed(), self.query(serializers.EventFilters))


class RecentlySettledEvents(PublicView):
    @documented(
        "List recently settled events", serializers.EventPage, query=serializers.EventFilters
    )
    def get(self, request: Request) -> Response:
        return _event_page(browsing.recently_settled(), self.query(serializers.EventFilters))


class UpcomingEvents(PublicView):
    @documented("List upcoming events", serializers.EventPage, query=serializers.EventFilters)
    def get(self, request: Request) -> Response:
        return _event_page(browsing.upcoming(), self.query(serializers.EventFilters))


def _event_page(events: QuerySet[Event], query: dict[str, Any]) -> Response:
    page = paginated("data", browsing.narrowed(events, query), query)
    return Response(show(serializers.EventPage, page))


class EventDetail(PublicView):
    @documented("Get an event", serializers.EventReply)
    def get(self, request: Request, ticker: str) -> Response:
        return Response(show(serializers.EventReply, find_event(ticker, events_with_status())))


class EventStrike(PublicView):
    @documented("Get an event's strike", serializers.Strike)
    def get(self, request: Request, ticker: str) -> Response:
        return Response(show(serializers.Strike, browsing.strike_of(ticker)))


class CategoryList(PublicView):
    @documented("List categories", serializers.Categories, query=serializers.CategoryQuery)
    def get(self, request: Request) -> Response:
        categories = browsing.categories(self.query(serializers.CategoryQuery)["status"])
        return Response(show(serializers.Categories, {"categories": categories}))


class ComboList(PublicView):
    @documented("List combos", serializers.ComboPage, query=serializers.ComboQuery)
    def get(self, request: Request) -> Response:
        query = self.query(serializers.ComboQuery)
        combos = Combo.objects.filter(status=query["status"]).prefetch_related(prefetched_legs())
        if query["contractId"] is not None:
            combos = combos.filter(legs__contract=query["contractId"])
        if not query["instrumentRegistered"]:
            # A combo is registered in the transaction that lists it.
            combos = combos.none()
        page = paginated("combos", combos.order_by("pk"), query)
        return Response(show(serializers.ComboPage, page))


class ComboCheck(PublicView):
    @documented(
        "Check whether legs can combine", serializers.CheckReply, query=serializers.CheckQuery
    )
    def get(self, request: Request) -> Response:
        (draft,) = draft_combos([self.query(serializers.CheckQuery)["leg"]], clock.now())
        reason = draft.message if isinstance(draft, Refusal) else None
        return Response(show(serializers.CheckReply, {"eligible": not reason, "reason": reason}))


class ComboDetail(PublicView):
    @documented("Get a combo", serializers.ComboReply)
    def get(self, request: Request, symbol: str) -> Response:
        combos = Combo.objects.prefetch_related(prefetched_legs())
        combo = combos.filter(key=lookup_key(symbol)).first()
        if combo is None:
            raise NotFound(f"No combo has the symbol {quoted(symbol)}.")
        return Response(show(serializers.ComboReply, combo))
