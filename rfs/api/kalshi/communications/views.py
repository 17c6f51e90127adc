from typing import Any
from uuid import UUID

from django.db.models import Q
from rest_framework.request import Request
from rest_framework.response import Response

from combos.catalog.legs import NotTrading
from combos.catalog.listing import NotTradingNow
from combos.catalog.models import Contract
from combos.catalog.symbols import lookup_key
from combos.core import threads
from combos.core.locks import snapshot
from combos.core.refusals import NotFound, Refusal
from rfs.api.kalshi import wire
from rfs.api.kalshi.communications import inputs, replies, words
from rfs.api.kalshi.errors import KalshiError
from rfs.api.kalshi.fields import Routed, page
from rfs.api.kalshi.views import KalshiView
from rfs.quotes.auctions import listings, running
from rfs.quotes.auctions.selectors import NoSuchAuction, auction_of
from rfs.quotes.deadlines import enforce_before_reading
from rfs.quotes.models import Auction, AuctionQuote, QuoteStatus
from rfs.quotes.transitions import IllegalTransition

_QUOTE_COST = 2


class CommunicationsView(KalshiView):
    wordings = {
        "InvalidInput": (400, "invalid_parameters"),
        "InvalidQuantity": (400, "invalid_order_size"),
        "QuoteTooSmall": (400, "invalid_order_size"),
        "SelfQuote": (400, "invalid_parameters"),
        "MARKET_NOT_FOUND": (404, "market_not_found"),
        "ALREADY_ASKING": (409, "rfq_already_exists"),
        "TOO_MANY_OPEN": (409, "too_many_open_rfqs"),
        "QuotingClosed": (409, "rfq_closed"),
        "DuplicateQuote": (409, "quote_already_exists"),
        "QUOTE_CHANGED": (409, "quote_not_open"),
        "ExcludedFromRetry": (403, "forbidden"),
        "TooManyFailedLastLooks": (403, "forbidden"),
        "TakerUnfunded": (409, "taker_unfunded"),
    }

    async def screen(self) -> None:
        await super().screen()
        if self.request.method == "GET":
            await enforce_before_reading(Auction.kind)

    def translated(self, refusal: Refusal) -> KalshiError:
        if refusal.field == "price":
            problem = refusal.message.removeprefix("price: ")
            return KalshiError(400, "invalid_price", f"yes_bid or no_bid: {problem}")
        if isinstance(refusal, NoSuchAuction):
            return KalshiError(404, "not_found", "There is no such RFQ.")
        if isinstance(refusal, NotTrading):
            code = "trading_is_paused" if isinstance(refusal, NotTradingNow) else "market_closed"
            return KalshiError(409, code, refusal.message)
        if isinstance(refusal, IllegalTransition):
            return KalshiError(*self.too_late(refusal.row), refusal.message)
        return super().translated(refusal)

    def too_late(self, row: Any) -> tuple[int, str]:
        """The status and code for a call on an RFQ or a quote that has moved on."""
        if self.request.method == "DELETE" and (isinstance(row, AuctionQuote) or row.ended_at):
            return 404, "not_found"
        if isinstance(row, AuctionQuote):
            is_missed = row.status == QuoteStatus.EXPIRED
            return (400, "expired") if is_missed else (409, "quote_not_accepted")
        return 409, "rfq_closed" if row.ended_at else "conflict"

    def is_own(self, user_id: UUID | None) -> bool:
        if user_id and wire.Id.USER.number_in(user_id) != self.account.pk:
            raise KalshiError(403, "forbidden", "You may filter only by your own user id.")
        return bool(user_id)


class CommunicationsId(KalshiView):
    def get(self, request: Request) -> Response:
        return Response({"communications_id": words.communications_id(self.account.pk)})


class Rfqs(CommunicationsView):
    def get(self, request: Request) -> Response:
        query, me = self.query(inputs.RfqQuery), self.account.pk
        is_own = self.is_own(query["creator_user_id"]) or query["user_filter"]
        with snapshot():
            found = listings.two_sided_auctions(
                taker_id=me if is_own else None,
                contract_ids=_markets(query["market_ticker"], query["event_ticker"]),
                is_quoting=query["status"] and query["status"] == "open",
            )
            auctions, cursor = page(found, query)
            return Response({"rfqs": replies.rfqs(auctions, me), "cursor": cursor})

    async def post(self, request: Request) -> Response:
        wanted, replaces = self.body(inputs.NewRfq)
        auction = await running.start_open(self.account.pk, wanted, replaces=replaces)
        return Response({"id": auction.pk}, 201)


def _markets(ticker: str | None, event_ticker: str | None) -> list[int] | None:
    if not (ticker or event_ticker):
        return None
    found = Contract.objects.filter(key=lookup_key(ticker)) if ticker else Contract.objects.all()
    if event_ticker:
        key = lookup_key(event_ticker)
        combo = found.filter(key=key, event=None).values_list("pk", flat=True)
        return [*combo, *found.filter(event__key=key).values_list("pk", flat=True)]
    return list(found.values_list("pk", flat=True))


class RfqDetail(CommunicationsView):
    def get(self, request: Request, rfq_id: UUID) -> Response:
        self.query(Routed)
        seen = listings.taking_quotes(two_sided=True) | Q(account=self.account.pk)
        if not (found := Auction.objects.filter(seen, pk=rfq_id)):
            raise NoSuchAuction
        return Response({"rfq": replies.rfqs(list(found), self.account.pk)[0]})

    async def delete(self, request: Request, rfq_id: UUID) -> Response:
        self.query(Routed)
        await running.cancel(self.account.pk, rfq_id)
        return Response(status=204)


class Quotes(CommunicationsView):
    costs = {"POST": _QUOTE_COST}

    def get(self, request: Request) -> Response:
        query, me = self.query(inputs.QuoteQuery), self.account.pk
        as_maker = self.is_own(query["quote_creator_user_id"]) or query["user_filter"]
        as_taker = self.is_own(query["rfq_creator_user_id"]) or query["rfq_user_filter"]
        if not (as_maker or as_taker or query["rfq_id"]):
            raise KalshiError(403, "forbidden", "Give user_filter, rfq_user_filter or rfq_id.")
        found = listings.quotes_seen(
            me,
            as_maker=bool(as_maker),
            as_taker=bool(as_taker),
            auction_id=query["rfq_id"],
            statuses=query["status"] and inputs.QUOTE_STATUSES[query["status"]],
        )
        quotes, cursor = page(found.filter(listings.changed(query["start"], query["end"])), query)
        return Response({"quotes": [replies.quote(each, me) for each in quotes], "cursor": cursor})

    async def post(self, request: Request) -> Response:
        quote = await running.submit(self.account.pk, **self.body(inputs.NewQuote))
        return Response({"id": quote.pk}, 201)


class QuoteView(CommunicationsView):
    """Kalshi names a quote with its RFQ, or else alone."""

    async def ids(self) -> tuple[int, UUID, UUID]:
        """The caller's, the RFQ's and the quote's."""
        quote_id = self.kwargs["quote_id"]
        rfq_id = self.kwargs.get("rfq_id") or await threads.run(threads.API, auction_of, quote_id)
        return self.account.pk, rfq_id, quote_id


class QuoteDetail(QuoteView):
    costs = {"GET": _QUOTE_COST, "DELETE": _QUOTE_COST}

    def get(self, request: Request, quote_id: UUID, rfq_id: UUID | None = None) -> Response:
        self.query(Routed)
        for quote in listings.named_quotes(self.account.pk, rfq_id, quote_id, None)[0:1]:
            return Response({"quote": replies.quote(quote, self.account.pk)})
        raise NotFound("You have made or been shown no such quote.")

    async def delete(self, request: Request, **ids: UUID) -> Response:
        self.query(Routed)
        await running.withdraw(*await self.ids())
        return Response(status=204)


class Accept(QuoteView):
    async def put(self, request: Request, **ids: UUID) -> Response:
        buys = self.body(inputs.Acceptance)["buys"]
        await running.accept(*await self.ids(), buys=buys)
        return Response(status=204)


class Confirm(QuoteView):
    async def put(self, request: Request, **ids: UUID) -> Response:
        self.body(Routed)
        await running.confirm(*await self.ids())
        return Response(status=204)
