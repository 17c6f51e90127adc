"""Series. Each event is one by itself, and all combos are in the collection's."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from django.conf import settings
from django.db.models import F, OuterRef, QuerySet, Subquery, Sum
from rest_framework.request import Request
from rest_framework.response import Response

from combos.book.models import HourlyVolume
from combos.catalog.models import COMBO_CATEGORY, LIVE, Event, Prices, Status
from combos.catalog.symbols import lookup_key
from combos.core.money import exact_number
from combos.core.refusals import NotFound, quoted
from rfs.api.common.fields import OPTIONAL, Text
from rfs.api.kalshi import wire
from rfs.api.kalshi.fields import Commas, Routed, Seconds
from rfs.api.kalshi.market.events import has_any, updated_since
from rfs.api.kalshi.market.views import ListView, MarketDataView, flag

# Kalshi gives this list no pages.
MOST_SERIES = 5000
# What a multiplier of 1 charges a taker.
_USUAL_RATE_PPM = 70_000
_MULTIPLIER_SCALE = 10_000


class SeriesQuery(Routed):
    include_volume = flag()


class SeriesListQuery(SeriesQuery):
    category = Text(max_length=64, **OPTIONAL)
    tags = Commas(50, **OPTIONAL)
    # The venue has none to include.
    include_product_metadata = flag()
    min_updated_ts = Seconds(**OPTIONAL)


class SeriesList(ListView):
    def get(self, request: Request) -> Response:
        query = self.query(SeriesListQuery)
        events = Event.objects.filter(has_any(*LIVE, Status.CLOSED)).order_by("-pk")
        if query["category"]:
            events = events.filter(category=query["category"])
        if query["min_updated_ts"]:
            events = events.filter(updated_since(query["min_updated_ts"]))
        found = _of_events(events, query)
        if query["category"] in (None, COMBO_CATEGORY) and not query["min_updated_ts"]:
            found = chain([_of_combos(query)], found)
        if tags := set(query["tags"] or ()):
            found = (each for each in found if not tags.isdisjoint(each["tags"]))
        return Response({"series": list(islice(found, MOST_SERIES))})


class OneSeries(MarketDataView):
    def get(self, request: Request, ticker: str) -> Response:
        query, key = self.query(SeriesQuery), lookup_key(ticker)
        if key == wire.COLLECTION:
            return Response({"series": _of_combos(query)})
        for found in list(_of_events(Event.objects.filter(key=key), query)):
            return Response({"series": found})
        raise NotFound(f"No series has the ticker {quoted(ticker)}.")


def _of_events(events: QuerySet[Event], query: dict[str, Any]) -> Iterator[dict[str, Any]]:
    rows: QuerySet[Event, Any] = events.values(
        "ticker", "title", "category", tags=F("details__tags")
    )
    if query["include_volume"]:
        own = Prices.objects.filter(contract__event=OuterRef("pk")).values("contract__event")
        rows = rows.annotate(volume=Subquery(own.annotate(total=Sum("volume")).values("total")))
    fees = _fees()
    # Tags are tested here, since the two databases search a JSON list differently.
    return (_series(**row) | fees for row in (rows if query.get("tags") else rows[:MOST_SERIES]))


def _of_combos(query: dict[str, Any]) -> dict[str, Any]:
    hours = HourlyVolume.objects.filter(category=COMBO_CATEGORY)
    volume = hours.aggregate(volume=Sum("volume")) if query["include_volume"] else {}
    return _series(wire.COLLECTION, "Combos", COMBO_CATEGORY, None, **volume) | _fees()


def _series(
    ticker: str, title: str, category: str, tags: list[str] | None, **asked: int | None
) -> dict[str, Any]:
    return {
        "ticker": ticker,
        "title": title,
        "category": category,
        "categories": [category],
        "tags": tags or [],
        "frequency": "custom" if ticker == wire.COLLECTION else "one_off",
        "contract_url": "",
        "contract_terms_url": "",
        "settlement_sources": [],
        "additional_prohibitions": [],
        "exchange_index": 0,
        **({"volume_fp": wire.count(asked["volume"] or 0)} if asked else {}),
    }


def _fees() -> dict[str, str | Decimal]:
    """Kalshi's makers pay none, a quarter or half of the taker's rate. This understates neither."""
    taker, maker = settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM
    if not maker:
        kind = "quadratic"
    elif 4 * maker <= taker:
        kind = "quadratic_with_maker_fees"
    else:
        kind = "quadratic_with_combo_maker_fees"
    units = -(-max(taker, 2 * maker) * _MULTIPLIER_SCALE // _USUAL_RATE_PPM)
    return {"fee_type": kind, "fee_multiplier": exact_number(units, _MULTIPLIER_SCALE)}
