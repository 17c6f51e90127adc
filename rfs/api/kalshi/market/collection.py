"""The one collection, which holds every event that trades, and making a combo in it."""

from collections.abc import Sequence
from typing import Any

from django.conf import settings
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import limits
from combos.accounts.flags import switch_is_on
from combos.catalog.halts import in_force_on_market
from combos.catalog.legs import (
    FEWEST_LEGS,
    YES_ONLY_SWITCH,
    ClashingLegs,
    IneligibleLegs,
    LegChoice,
    NotTrading,
    RepeatedLeg,
)
from combos.catalog.listing import Listing, listings_for, prelist_combo
from combos.catalog.models import LIVE, Event, LegOutcome, Status
from combos.catalog.remembered import Catalogue
from combos.catalog.rules import for_a_new_combo
from combos.catalog.symbols import lookup_key
from combos.core import clock, threads
from combos.core.refusals import NotFound, Refusal, quoted
from combos.feed.writes import in_turn, unwrap
from rfs.api.common.fields import OPTIONAL, Boolean, Choice, Items, Shape
from rfs.api.kalshi import wire
from rfs.api.kalshi.errors import KalshiError
from rfs.api.kalshi.fields import Paged, Routed, Ticker
from rfs.api.kalshi.market import replies, words
from rfs.api.kalshi.market.events import has_any
from rfs.api.kalshi.market.views import ListView

# The newest are shown. Any other can be a leg all the same.
MOST_EVENTS = 20_000
_INVALID = "invalid_market_combination"
_CODES = {ClashingLegs: "conflicting_leg_outcomes", RepeatedLeg: "duplicated_legs"}


class CollectionsQuery(Paged):
    status = Choice(["unopened", "open", "closed"], **OPTIONAL)
    associated_event_ticker = Ticker(**OPTIONAL)
    series_ticker = Ticker(**OPTIONAL)


class SelectedMarket(Shape):
    market_ticker = Ticker()
    event_ticker = Ticker()
    side = Choice({"yes": LegOutcome.YES.value, "no": LegOutcome.NO.value})


class NewCombo(Routed):
    # Far above any venue's limit, so that the service is the one to name it.
    selected_markets = Items(child=SelectedMarket(), max_length=200)
    with_market_payload = Boolean(**OPTIONAL)


class Collections(ListView):
    def get(self, request: Request) -> Response:
        query = self.query(CollectionsQuery)
        event, series = query["associated_event_ticker"], query["series_ticker"]
        is_wanted = (
            query["status"] in (None, "open")
            and (not series or lookup_key(series) == wire.COLLECTION)
            and (not event or Event.objects.filter(has_any(*LIVE), key=lookup_key(event)).exists())
        )
        shown = [_collection()] if is_wanted else []
        return Response({"multivariate_contracts": shown, "cursor": ""})


class OneCollection(ListView):
    def admit(self) -> None:
        if lookup_key(ticker := self.kwargs["ticker"]) != wire.COLLECTION:
            raise NotFound(f"The one collection is {wire.COLLECTION}, not {quoted(ticker)}.")

    def get(self, request: Request, ticker: str) -> Response:
        return Response({"multivariate_contract": _collection()})

    async def post(self, request: Request, ticker: str) -> Response:
        wanted = self.body(NewCombo)
        selected = wanted["selected_markets"]
        legs = [LegChoice(each["market_ticker"], each["side"]) for each in selected]
        combo = (await threads.run(threads.API, _as_it_stands, selected, legs)).combo
        # Bots ask before every RFQ, so one that is listed takes no turn and counts for no limit.
        if combo.pk is None or combo.status == Status.DELISTED:
            await limits.count_for_caller(self.caller)
            combo = (await in_turn(self.account.pk, lambda _: prelist_combo(legs))).combo
        shown: dict[str, Any] = {"event_ticker": combo.symbol, "market_ticker": combo.symbol}
        if wanted["with_market_payload"]:
            shown["market"] = await threads.run(threads.API, replies.market, combo)
        return Response(shown)

    def translated(self, refusal: Refusal) -> KalshiError:
        if isinstance(refusal, IneligibleLegs):
            return _bad_legs(_CODES.get(type(refusal), _INVALID), refusal.message, refusal.symbols)
        return super().translated(refusal)


def _bad_legs(code: str, message: str, tickers: Sequence[str]) -> KalshiError:
    return KalshiError(400, code, message, details=",".join(tickers) or None)


def _as_it_stands(selected: Sequence[dict[str, str]], legs: Sequence[LegChoice]) -> Listing:
    contracts = Catalogue.current().contracts({leg.key for leg in legs})
    for each, leg in zip(selected, legs, strict=True):
        ticker, event = each["market_ticker"], each["event_ticker"]
        if leg.key not in contracts:
            raise _bad_legs(_INVALID, f"No market has the ticker {quoted(ticker)}.", [ticker])
        if lookup_key(own := contracts[leg.key].event_ticker) != lookup_key(event):
            raise _bad_legs(_INVALID, f"{ticker} is in {own}, not {quoted(event)}.", [ticker])
    (listing,) = listings_for([legs], now := clock.now())
    if isinstance(listing, NotTrading) and in_force_on_market(now).exists():
        raise KalshiError(409, "trading_is_paused", "The whole market is halted.")
    return unwrap(listing)


def _collection() -> dict[str, Any]:
    trading = Event.objects.filter(has_any(*LIVE)).order_by("-pk")
    tickers = list(trading.values_list("ticker", flat=True)[:MOST_EVENTS])
    rules, is_yes_only = for_a_new_combo(), switch_is_on(YES_ONLY_SWITCH)
    of_each = {"is_yes_only": is_yes_only, "size_min": None, "size_max": None, "active_quoters": ()}
    return {
        "collection_ticker": wire.COLLECTION,
        "series_ticker": wire.COLLECTION,
        "exchange_index": 0,
        "title": "Combos",
        "description": "Any markets that are trading, and can all win together.",
        "functional_description": words.combo_rules(
            drops_void_legs=rules["drops_void_legs"],
            settles_on_first_loss=rules["settles_on_first_loss"],
        ),
        "open_date": clock.rfc3339(clock.EPOCH),
        "close_date": clock.rfc3339(words.NEVER),
        "associated_events": [{"ticker": each, **of_each} for each in tickers],
        "associated_event_tickers": tickers,
        "is_ordered": False,
        "is_single_market_per_event": False,
        "is_all_yes": is_yes_only,
        "size_min": FEWEST_LEGS,
        "size_max": settings.RFS_MAX_LEGS,
        **wire.price_grid(rules["tick_micros"]),
    }
