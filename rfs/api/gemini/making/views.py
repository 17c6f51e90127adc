"""Mass cancels, mass quotes and groups over REST."""

from collections.abc import Awaitable, Callable

from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import limits
from combos.book import grouping
from combos.book.mass_cancelling import Selection, cancel_selected
from combos.book.models import OrderGroup
from combos.book.quoting import MassQuote, set_quotes
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import query_data, read, show
from rfs.api.common.views import OwnAccountQuery
from rfs.api.gemini.making.serializers import (
    CancelledCounts,
    EveryOrderCancelled,
    GroupList,
    GroupName,
    GroupReply,
    GroupTerms,
    NewQuotes,
    OrderSelection,
    QuotesSet,
    cancelled_counts,
    quotes_set,
)
from rfs.api.gemini.orders.views import TradingView


class MakingView(TradingView):
    section = "Making markets"

    @property
    def account_id(self) -> int:
        return self.caller.account.pk

    @property
    def signature(self) -> str | None:
        return self.call.proof.signature

    async def act_on_group(self, act: Callable[..., Awaitable[OrderGroup]]) -> Response:
        name = self.instructions(GroupName)["name"]
        group = await act(self.account_id, name, signature=self.signature)
        return Response(show(GroupReply, group) | self.ignored(GroupName))


class CancelSelected(MakingView):
    @documented("Cancel every order that matches", CancelledCounts, body=OrderSelection)
    async def post(self, request: Request) -> Response:
        # A term in the URL counts too, since passing it over would cancel everything.
        from_url = query_data(OrderSelection, request.query_params)
        selection = read(OrderSelection, from_url | self.call.params())
        cancelled = await cancel_selected(
            self.account_id, selection, waits=selection == Selection(), signature=self.signature
        )
        return Response(cancelled_counts(selection, cancelled) | self.ignored(OrderSelection))


class CancelEveryOrder(MakingView):
    @documented("Cancel all of your orders", EveryOrderCancelled, body=OwnAccountQuery)
    async def post(self, request: Request) -> Response:
        self.query(OwnAccountQuery)
        cancelled = await cancel_selected(self.account_id, Selection(), signature=self.signature)
        details = {"cancelledOrders": cancelled.order_ids, "cancelRejects": []}
        return Response({"result": "ok", "details": details} | self.ignored(OwnAccountQuery))


class SetQuotes(MakingView):
    @documented("Set your bid and ask on up to 500 books", QuotesSet, body=NewQuotes)
    async def post(self, request: Request) -> Response:
        mass = MassQuote(self.account_id, **self.instructions(NewQuotes), signature=self.signature)
        # It has been counted once already.
        await limits.count_for_caller(self.caller, mass.messages - 1)
        return Response(quotes_set(await set_quotes(mass)) | self.ignored(NewQuotes))


class Groups(MakingView):
    @documented("List your groups", GroupList)
    def get(self, request: Request) -> Response:
        return Response(show(GroupList, {"groups": grouping.groups_of(self.account_id)}))

    @documented("Create or change a group", GroupReply, body=GroupTerms)
    async def post(self, request: Request) -> Response:
        terms = self.instructions(GroupTerms)
        name = terms.pop("name")
        group = await grouping.set_group(self.account_id, name, terms, signature=self.signature)
        return Response(show(GroupReply, group) | self.ignored(GroupTerms))


class ResetGroup(MakingView):
    @documented("Reset a group, and top up its budget", GroupReply, body=GroupName)
    async def post(self, request: Request) -> Response:
        return await self.act_on_group(grouping.reset_group)


class TripGroup(MakingView):
    @documented("Trip a group", GroupReply, body=GroupName)
    async def post(self, request: Request) -> Response:
        return await self.act_on_group(grouping.trip_group)


class DeleteGroup(MakingView):
    @documented("Delete a group, and cancel its orders", GroupReply, body=GroupName)
    async def post(self, request: Request) -> Response:
        return await self.act_on_group(grouping.delete_group)
