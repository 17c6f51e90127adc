"""Markets, and the filters of their list."""

from typing import Any

from django.conf import settings
from django.db.models import Expression, F, Q, QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from combos.catalog.models import LIVE, RESOLVED, Contract, Status
from combos.catalog.scanning import ContractScan, Stretch
from combos.catalog.selectors import contracts_of_event
from combos.catalog.symbols import lookup_key
from rfs.api.common.fields import OPTIONAL, Choice
from rfs.api.kalshi import wire
from rfs.api.kalshi.fields import Commas, Paged, Seconds, Ticker
from rfs.api.kalshi.market import figures, replies
from rfs.api.kalshi.market.views import ListView, MarketDataView, find_market

# A delisted combo is in no list, unless it is asked for by name.
LISTED = (*LIVE, Status.CLOSED, *RESOLVED)
_PRELAUNCH = Q(event__details__is_prelaunch=True)
# For each of the filter's words: the stored statuses, any further test, and what a reply may show.
_STATUS_FILTERS = {
    "unopened": ((Status.HALTED,), _PRELAUNCH, {"initialized"}),
    "open": ((Status.ACTIVE,), Q(), {"active"}),
    "paused": ((Status.HALTED,), ~_PRELAUNCH, {"inactive"}),
    "closed": ((Status.CLOSED,), Q(), {"closed", "determined"}),
    "settled": (RESOLVED, Q(), {"finalized"}),
}
_TIMES = ("created", "updated", "close", "settled")


class Until(Seconds):
    """It includes the whole of that second."""

    def run_validation(self, *args: Any) -> Any:
        moment = super().run_validation(*args)
        return moment and moment.replace(microsecond=999_999)


class MarketQuery(Paged):
    tickers = Commas(1000, **OPTIONAL)
    event_ticker = Ticker(**OPTIONAL)
    series_ticker = Ticker(**OPTIONAL)
    status = Choice(list(_STATUS_FILTERS), **OPTIONAL)
    mve_filter = Choice(["only", "exclude"], **OPTIONAL)
    min_created_ts = Seconds(**OPTIONAL)
    max_created_ts = Until(**OPTIONAL)
    min_updated_ts = Seconds(**OPTIONAL)
    max_updated_ts = Until(**OPTIONAL)
    min_close_ts = Seconds(**OPTIONAL)
    max_close_ts = Until(**OPTIONAL)
    min_settled_ts = Seconds(**OPTIONAL)
    max_settled_ts = Until(**OPTIONAL)


class Markets(ListView):
    def get(self, request: Request) -> Response:
        query = self.query(MarketQuery)
        found = _scan(query).page(query["limit"], id_in(query["cursor"]))
        shown = replies.markets(found.ids)
        if query["status"]:
            # A stored status trails the true one by a moment.
            words = _STATUS_FILTERS[query["status"]][2]
            shown = [each for each in shown if each["status"] in words]
        return Response({"markets": shown, "cursor": cursor_after(found)})


class OneMarket(MarketDataView):
    def get(self, request: Request, ticker: str) -> Response:
        return Response({"market": replies.market(find_market(ticker))})


def cursor_after(found: Stretch) -> str:
    return str(found.next_below or "")


def id_in(cursor: str | None) -> int | None:
    """None for one that is bad, which Kalshi too passes over here."""
    return int(cursor) if cursor and cursor.isdecimal() and len(cursor) < 19 else None


def _scan(query: dict[str, Any]) -> ContractScan:
    named = _named(query)
    unfiltered = (tuple(Status) if named else LISTED, Q(), None)
    statuses, test, _ = _STATUS_FILTERS.get(query["status"], unfiltered)
    if query["min_settled_ts"] or query["max_settled_ts"]:
        statuses = tuple(each for each in statuses if each in RESOLVED)
    in_collection = lookup_key(query["series_ticker"] or "") == wire.COLLECTION
    # A paid market was last updated no sooner than any of its other times.
    starts = filter(None, (query[f"min_{name}_ts"] for name in _TIMES))
    return ContractScan(
        _in_their_times(query).filter(test),
        statuses,
        among=Contract.objects.filter(named) if named else None,
        singles=query["mve_filter"] != "only" and not in_collection,
        combos=query["mve_filter"] != "exclude",
        listed_since=query["min_created_ts"],
        ended_since=max(starts, default=None),
    )


def _in_their_times(query: dict[str, Any]) -> QuerySet[Contract]:
    contracts = Contract.objects.all()
    for name in _TIMES:
        ends = {"gte": query[f"min_{name}_ts"], "lte": query[f"max_{name}_ts"]}
        if tests := {f"{name}__{test}": moment for test, moment in ends.items() if moment}:
            contracts = contracts.alias(**{name: _time(name)}).filter(**tests)
    return contracts


def _time(name: str) -> Expression | F:
    if name == "close":
        return figures.closes_at(settings.RFS_AT_START)
    return figures.paid_at() if name == "settled" else F(f"{name}_at")


def _named(query: dict[str, Any]) -> Q:
    """Empty unless the query names markets, which are then few."""
    named = Q()
    if query["tickers"]:
        named &= Q(key__in=list(map(lookup_key, query["tickers"])))
    if query["event_ticker"]:
        named &= Q(pk__in=contracts_of_event(query["event_ticker"]).values("pk"))
    if (series := query["series_ticker"]) and lookup_key(series) != wire.COLLECTION:
        named &= Q(pk__in=contracts_of_event(series).values("pk"), leg_key=None)
    return named
