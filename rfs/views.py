from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.flags import flag_is_on
from combos.accounts.views import PrivateView, PublicView
from combos.catalog.legs import VALIDATION_ERROR
from combos.catalog.listing import prelist_combo
from combos.catalog.selectors import prefetched_legs
from combos.catalog.views import ComboList
from combos.core.refusals import Invalid, NotFound
from combos.wire.fields import Shape
from combos.wire.openapi import documented
from combos.wire.shapes import paginated, read, show
from rfs import serializers
from rfs.flags import RFS_FLAG
from rfs.issuing import Ask, Issued, issue_rfs
from rfs.models import EntryPoint, Rfs
from rfs.rejections import recording_rejection


class IssuingView(PrivateView):
    section = "Combos and requests"
    error_shape = serializers.RequestError

    def read_request(self, shape: type[Shape]) -> Any:
        try:
            return read(shape, self.call.params(unsigned_body=True))
        except Invalid as refusal:
            refusal.code = VALIDATION_ERROR
            raise

    def issue(self, shape: type[Shape], entry_point: EntryPoint) -> Issued:
        self.caller.require_trading()
        with recording_rejection(self.call, entry_point):
            wanted = self.read_request(shape)
            return issue_rfs(Ask(self.caller, wanted["legs"], wanted["rfs"], entry_point))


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
    def post(self, request: Request) -> Response:
        issued = self.issue(serializers.CreateRfs, EntryPoint.RFS)
        return Response(show(serializers.RfsReply, {"request": _issued_summary(issued)}), 201)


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
    def post(self, request: Request) -> Response:
        if self.call.mentions("rfs"):
            issued = self.issue(serializers.CreateCombo, EntryPoint.COMBOS)
            listing, reply = issued.listing, {"rfs": _issued_summary(issued)}
        else:
            self.caller.require_trading()
            listing, reply = prelist_combo(self.read_request(serializers.CreateCombo)["legs"]), {}
        body = {"combo": listing, "alreadyExisted": listing.already_existed, **reply}
        status = 200 if listing.already_existed else 201
        return Response(show(serializers.CreateComboReply, body), status)


def _own_requests(view: PrivateView) -> QuerySet[Rfs]:
    own = Rfs.objects.filter(account=view.caller.account)
    return own.select_related("combo").prefetch_related(prefetched_legs("combo__legs"))


def _stored_summary(rfs: Rfs) -> dict[str, Any]:
    return serializers.summary(rfs, rfs.combo, list(rfs.combo.legs.all()) if rfs.combo else [])


def _issued_summary(issued: Issued) -> dict[str, Any]:
    return serializers.summary(issued.rfs, issued.listing.combo, issued.listing.legs)
