"""The taker's routes."""

from functools import partial
from typing import Any
from uuid import UUID

from django.db.models import Q
from rest_framework.request import Request
from rest_framework.response import Response

from combos.catalog.models import ExclusionGroup
from combos.core import threads
from combos.core.locks import snapshot
from combos.feed.writes import in_turn
from rfs.api.common.openapi import EVENT_STREAM, documented
from rfs.api.common.shapes import PageQuery, paginated
from rfs.api.common.sse import EventStreamResponse
from rfs.api.totalis import inputs, replies
from rfs.api.totalis.streams import follow_as_taker
from rfs.api.totalis.views import QuotingView, under_data
from rfs.quotes.models import Rfq, Ticket
from rfs.quotes.tickets import drafts, rfqs
from rfs.quotes.tickets.selectors import find_draft, find_rfq, pending_on, quotes_on


class Drafts(QuotingView):
    actions = {"POST": "CREATE_RFQ"}

    @documented(
        "Open a quote request", under_data(replies.DraftData), body=inputs.NewWager, statuses=[201]
    )
    async def post(self, request: Request) -> Response:
        draft = await self.write(drafts.create_draft, self.body(inputs.NewWager))
        return self.reply(replies.DraftData, {"quote_request": draft}, 201)


class DraftDetail(QuotingView):
    actions = {"PATCH": "EDIT_RFQ"}

    @documented("Get a quote request and its quotes", under_data(replies.DraftWithQuotes))
    def get(self, request: Request, slip_id: UUID) -> Response:
        with snapshot():
            quotes = pending_on(draft := find_draft(slip_id, self.account))
        shown = {"quote_request": draft, "quotes": quotes, "best_quote": next(iter(quotes), None)}
        return self.reply(replies.DraftWithQuotes, shown)

    @documented("Edit a quote request", under_data(replies.DraftData), body=inputs.Edit)
    async def patch(self, request: Request, slip_id: UUID) -> Response:
        edit = self.body(inputs.Edit)
        draft = await self.write(drafts.edit_draft, slip_id, edit["legs"], edit["bet_amount"])
        return self.reply(replies.DraftData, {"quote_request": draft})


class CancelDraft(QuotingView):
    actions = {"POST": "CANCEL_RFQ"}

    @documented("Cancel a quote request", under_data(replies.DraftData))
    async def post(self, request: Request, slip_id: UUID) -> Response:
        draft = await self.write(drafts.cancel_draft, slip_id, urgent=True)
        return self.reply(replies.DraftData, {"quote_request": draft})


class CommitDraft(QuotingView):
    actions = {"POST": "ACCEPT_QUOTE"}

    @documented(
        "Commit to the best quote",
        under_data(replies.Acceptance),
        body=inputs.Commit,
        statuses=[201],
    )
    async def post(self, request: Request, slip_id: UUID) -> Response:
        seen = self.body(inputs.Commit)
        commit = partial(
            drafts.commit_draft,
            self.account,
            slip_id,
            expected_version=seen["expected_version"],
            least_odds=seen["min_payout_odds_seen"],
            signature=self.signature,
        )
        quote = await in_turn(self.account.pk, lambda _: commit())
        return self.reply(replies.Acceptance, quote, 201)


class DraftStream(QuotingView):
    @documented("Follow the best quote", EVENT_STREAM)
    async def get(self, request: Request, slip_id: UUID) -> EventStreamResponse:
        await threads.run(threads.API, find_draft, slip_id, self.account)
        return await self.stream(partial(follow_as_taker, self.caller, slip_id))


class RfqView(QuotingView):
    def reply_with_rfq(self, rfq: Rfq, status: int = 200) -> Response:
        """The taker sees every quote, and a maker only its own."""
        me = self.account.pk
        quotes = [quote for quote in quotes_on(rfq) if me in (rfq.account_id, quote.maker_id)]
        accepted = next((quote.pk for quote in quotes if quote.pk == rfq.accepted_quote_id), None)
        shown: dict[str, Any] = vars(rfq) | {"quotes": quotes, "accepted_quote_id": accepted}
        return self.reply(replies.RfqData, {"rfq": shown}, status)


class Rfqs(RfqView):
    actions = {"POST": "CREATE_RFQ"}

    @documented("Open an RFQ", under_data(replies.RfqData), body=inputs.NewWager, statuses=[201])
    async def post(self, request: Request) -> Response:
        rfq = await self.write(rfqs.create_rfq, self.body(inputs.NewWager))
        return await threads.run(threads.API, self.reply_with_rfq, rfq, 201)


class RfqDetail(RfqView):
    @documented("Get an RFQ", under_data(replies.RfqData))
    def get(self, request: Request, slip_id: UUID) -> Response:
        with snapshot():
            return self.reply_with_rfq(
                find_rfq(slip_id, None if self.account.is_maker else self.account)
            )


class CancelRfq(RfqView):
    actions = {"POST": "CANCEL_RFQ"}

    @documented("Cancel an RFQ", under_data(replies.RfqData))
    async def post(self, request: Request, slip_id: UUID) -> Response:
        rfq = await self.write(rfqs.cancel_rfq, slip_id, urgent=True)
        return await threads.run(threads.API, self.reply_with_rfq, rfq)


class AcceptQuote(QuotingView):
    actions = {"POST": "ACCEPT_QUOTE"}

    @documented("Accept a quote", under_data(replies.Acceptance))
    async def post(self, request: Request, slip_id: UUID, quote_id: UUID) -> Response:
        quote = await self.write(rfqs.accept_quote, slip_id, quote_id)
        return self.reply(replies.Acceptance, quote)


class RejectQuote(QuotingView):
    actions = {"POST": "REJECT_QUOTE"}

    @documented("Reject a quote", under_data(replies.QuoteData))
    async def post(self, request: Request, slip_id: UUID, quote_id: UUID) -> Response:
        quote = await self.write(rfqs.reject_quote, slip_id, quote_id)
        return self.reply(replies.QuoteData, {"quote": quote})


class Tickets(QuotingView):
    @documented("List your tickets", under_data(replies.TicketPage), query=inputs.TicketQuery)
    def get(self, request: Request) -> Response:
        query = self.query(inputs.TicketQuery)
        own = Ticket.objects.filter(Q(taker=self.account) | Q(maker=self.account))
        if query["status"]:
            own = own.filter(status=query["status"])
        page = paginated(
            "positions", own.select_related("rfq__accepted_quote").order_by("-pk"), query
        )
        return self.reply(
            replies.TicketPage, page | {"positions": map(self.with_role, page["positions"])}
        )


class ExclusionGroups(QuotingView):
    @documented("List exclusion groups", under_data(replies.GroupPage), query=PageQuery)
    def get(self, request: Request) -> Response:
        groups = ExclusionGroup.objects.prefetch_related("contracts").order_by("pk")
        return self.reply(replies.GroupPage, paginated("groups", groups, self.query(PageQuery)))
