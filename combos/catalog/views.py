from django.db.models import Exists, OuterRef, Q, Value
from django.db.models.functions import Upper
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.views import PublicView
from combos.catalog import serializers
from combos.catalog.listing import draft_combos
from combos.catalog.models import Combo, Contract, Event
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
        events = events_with_status()
        if query["status"]:
            events = events.filter(Q(status__in=query["status"]))
        if query["category"]:
            wanted = [Upper(Value(category)) for category in query["category"]]
            events = events.alias(asset_class=Upper("category")).filter(asset_class__in=wanted)
        for word in query["search"].split()[:10]:
            contracts = Contract.objects.filter(
                Q(label__icontains=word) | Q(symbol__icontains=word), event=OuterRef("pk")
            )
            events = events.filter(
                Q(title__icontains=word) | Q(ticker__icontains=word) | Exists(contracts)
            )
        return Response(show(serializers.EventPage, paginated("data", events, query)))


class EventDetail(PublicView):
    @documented("Get an event", serializers.EventReply)
    def get(self, request: Request, ticker: str) -> Response:
        return Response(show(serializers.EventReply, find_event(ticker, events_with_status())))


class CategoryList(PublicView):
    @documented("List categories", serializers.Categories)
    def get(self, request: Request) -> Response:
        categories = sorted(Event.objects.values_list("category", flat=True).distinct())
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
