from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.flags import flag_is_on
from combos.catalog.listing import prelist_combo
from combos.catalog.selectors import prefetched_legs
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import NotFound, as_refusal
from combos.feed.writes import in_turn
from rfs import serializers
from rfs.api.common.errors import market_error
from rfs.api.common.fields import Shape
from rfs.api.common.openapi import documented
from rfs.api.common.permissions import MayTrade
from rfs.api.common.shapes import paginated, show
from rfs.api.common.views import PrivateView, PublicView
from rfs.api.gemini.catalog.combos import ComboList
from rfs.api.gemini.requests.asking import Asking, read_request, summary_of
from rfs.flags import RFS_FLAG
from rfs.issuing import Issued
from rfs.models import EntryPoint, Rfs


class IssuingView(PrivateView):
    section = "Combos and requests"
    error_shape = serializers.RequestError
    permission_classes = [MayTrade]

    def params(self) -> dict[str, Any]:
        return self.call.params(unsigned_body=True)

    def asking(self, entry_point: EntryPoint) -> Asking:
        signature = self.call.signature_with_body()
        return Asking(self.caller, entry_point, self.params, self.call.raw_input, signature)

    def read_request(self, shape: type[Shape]) -> Any:
        return read_request(shape, self.params)


class RfsList(IssuingView):
    flag = RFS_FLAG

    @documented("List your requests", serializers.RfsPage, query=serializers.RfsQuery)
    def get(self, request: Request) -> Response:
        query = self.query(serializers.RfsQuery)
        requests = _own_requests(self).order_by("-pk")
        if query["state"]:
            requests = requests.filter(state=query["state"])
        page = paginated("requests", requests, query)
        page["requests"] = [_stored_summary(rfs) for rfs in page["requests"]]
        return Response(show(serializers.RfsPage, page))

    @documented(
        "Send a request for stream",
        serializers.RfsReply,
        body=serializers.CreateRfs,
        statuses=[201],
    )
    async def post(self, request: Request) -> Response:
        issued = await self.asking(EntryPoint.RFS).one(serializers.CreateRfs)
        return Response(show(serializers.RfsReply, {"request": await summary_of(issued)}), 201)


class RfsBatch(IssuingView):
    flag = RFS_FLAG

    @documented(
        "Send up to 100 requests for stream",
        serializers.RequestResults,
        body=serializers.CreateRequests,
    )
    async def post(self, request: Request) -> Response:
        outcomes = await self.asking(EntryPoint.BATCH).batch()
        outages = [each for each in outcomes if isinstance(each, DATABASE_OUTAGES)]
        if len(outages) == len(outcomes):
            raise outages[0]
        results = [
            {"request": await summary_of(each)}
            if isinstance(each, Issued)
            else market_error(as_refusal(each))
            for each in outcomes
        ]
        return Response(show(serializers.RequestResults, {"results": results}))


class RfsDetail(IssuingView):
    flag = RFS_FLAG

    @documented("Get one of your requests", serializers.RfsReply)
    def get(self, request: Request, rfs_id: UUID) -> Response:
        rfs = _own_requests(self).filter(rfs_id=rfs_id).first()
        if rfs is None:
            raise NotFound("You have no such request.")
        return Response(show(serializers.RfsReply, {"request": _stored_summary(rfs)}))


class Combos(IssuingView, ComboList):
    """The catalogue's public list, plus the POST that may carry an `rfs` block."""

    query = PublicView.query

    def is_dark(self, request: HttpRequest) -> bool:
        asks = request.method == "POST" and self.call.mentions("rfs")
        return asks and not flag_is_on(RFS_FLAG, self.call.caller)

    def needs_credentials(self, method: str | None) -> bool:
        return method == "POST"

    @documented(
        "List a combo",
        serializers.CreateComboReply,
        body=serializers.CreateCombo,
        statuses=[200, 201],
    )
    async def post(self, request: Request) -> Response:
        if self.call.mentions("rfs"):
            issued = await self.asking(EntryPoint.COMBOS).one(serializers.CreateCombo)
            listing, reply = issued.listing, {"rfs": await summary_of(issued)}
        else:
            legs = self.read_request(serializers.CreateCombo)["legs"]
            listing = await in_turn(self.caller.account.pk, lambda _: prelist_combo(legs))
            reply = {}
        body = {"combo": listing, "alreadyExisted": listing.already_existed, **reply}
        status = 200 if listing.already_existed else 201
        return Response(show(serializers.CreateComboReply, body), status)


def _own_requests(view: PrivateView) -> QuerySet[Rfs]:
    own = Rfs.objects.filter(account=view.caller.account)
    return own.select_related("combo").prefetch_related(prefetched_legs("combo__legs"))


def _stored_summary(rfs: Rfs) -> dict[str, Any]:
    return serializers.summary(rfs, rfs.combo, rfs.combo_legs)
