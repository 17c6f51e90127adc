"""The maker's routes."""

from functools import partial
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from rfs.api.common.openapi import EVENT_STREAM, documented
from rfs.api.common.shapes import paginated
from rfs.api.common.sse import EventStreamResponse
from rfs.api.totalis import inputs, replies
from rfs.api.totalis.streams import follow_as_maker
from rfs.api.totalis.views import QuotingView, under_data
from rfs.quotes.models import Quote
from rfs.quotes.tickets import drafts, rfqs


class MakerView(QuotingView):
    section = "Firm quotes: makers"
    makers_only = True


class DraftQuote(MakerView):
    actions = {"PUT": "CREATE_QUOTE", "DELETE": "DELETE_QUOTE"}

    @documented(
        "Quote a quote request",
        under_data(replies.DraftQuoteData),
        body=inputs.NewDraftQuote,
        statuses=[200, 201],
    )
    async def put(self, request: Request, slip_id: UUID) -> Response:
        body = self.body(inputs.NewDraftQuote)
        quoted = await drafts.offer_on_draft(
            self.account,
            slip_id,
            body["offer"],
            version=body["request_version"],
            request_hash=body["request_hash"],
            signature=self.signature,
        )
        return self._reply(quoted, 200 if quoted.replaced else 201)

    @documented("Withdraw from a quote request", under_data(replies.DraftQuoteData))
    async def delete(self, request: Request, slip_id: UUID) -> Response:
        quoted = await self.write(drafts.withdraw_from_draft, slip_id, urgent=True)
        return self._reply(quoted, 200)

    def _reply(self, quoted: rfqs.Quoted, status: int) -> Response:
        return self.reply(
            replies.DraftQuoteData, vars(quoted.slip) | {"quote": quoted.quote}, status
        )


class RfqQuotes(MakerView):
    actions = {"POST": "CREATE_QUOTE"}

    @documented(
        "Quote an RFQ", under_data(replies.QuoteData), body=inputs.NewQuote, statuses=[200, 201]
    )
    async def post(self, request: Request, slip_id: UUID) -> Response:
        offer = self.body(inputs.NewQuote)["offer"]
        quoted = await rfqs.offer_on_rfq(self.account, slip_id, offer, signature=self.signature)
        return self.reply(replies.QuoteData, quoted, 200 if quoted.replaced else 201)


class OwnQuotes(MakerView):
    @documented("List your quotes", under_data(replies.QuotePage), query=inputs.QuoteQuery)
    def get(self, request: Request) -> Response:
        query, own = self.query(inputs.QuoteQuery), Quote.objects.filter(maker=self.account)
        if query["status"]:
            own = own.filter(status=query["status"])
        return self.reply(
            replies.QuotePage, paginated("quotes", own.order_by("-created_at", "pk"), query)
        )


class WithdrawQuote(MakerView):
    actions = {"DELETE": "DELETE_QUOTE"}

    @documented("Withdraw a pending quote", under_data(replies.QuoteData))
    async def delete(self, request: Request, quote_id: UUID) -> Response:
        quoted = await self.write(rfqs.withdraw_quote, quote_id, urgent=True)
        return self.reply(replies.QuoteData, quoted)


class ConfirmQuote(MakerView):
    actions = {"POST": "CONFIRM_QUOTE"}

    @documented("Confirm an accepted quote", under_data(replies.Confirmation))
    async def post(self, request: Request, quote_id: UUID) -> Response:
        ticket = await rfqs.confirm(self.account, quote_id, signature=self.signature)
        rfq = ticket.rfq
        shown = {"rfq_id": rfq.pk, "status": rfq.status, "quote": rfq.accepted_quote}
        return self.reply(replies.Confirmation, shown | {"position": self.with_role(ticket)})


class DeclineQuote(MakerView):
    actions = {"POST": "DECLINE_QUOTE"}

    @documented("Decline an accepted quote", under_data(replies.QuoteData))
    async def post(self, request: Request, quote_id: UUID) -> Response:
        quote = await self.write(rfqs.decline_quote, quote_id, urgent=True)
        return self.reply(replies.QuoteData, {"quote": quote})


class RequestStream(MakerView):
    @documented("Follow quote requests", EVENT_STREAM)
    async def get(self, request: Request) -> EventStreamResponse:
        given = request.headers.get("Last-Event-ID", "").strip()
        position = int(given) if given.isdecimal() and len(given) < 18 else None
        return await self.stream(partial(follow_as_maker, self.caller, position))
