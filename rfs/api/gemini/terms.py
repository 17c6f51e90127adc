"""Reading and accepting the terms of trading."""

from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import terms
from rfs.api.common.fields import OPTIONAL, Boolean, Digits, Shape, Text, Timestamp, Whole
from rfs.api.common.openapi import documented
from rfs.api.common.permissions import MayTrade
from rfs.api.common.shapes import read, show
from rfs.api.common.views import PrivateView, PublicView


class TermsReply(Shape):
    termsType = Text(default="PredictionsMarket")
    version = Whole()
    content = Text()
    updatedAt = Timestamp(source="published_at")


class ConsentReply(Shape):
    hasAcceptedLatest = Boolean(source="is_current")
    acceptedVersion = Whole(source="accepted_version", allow_null=True)
    latestVersion = Whole(source="latest_version", allow_null=True)


class Accepting(Shape):
    version = Digits(help_text="The one that you read. A newer one is then refused.", **OPTIONAL)


class Accepted(Shape):
    success = Boolean(default=True)


class LatestTerms(PublicView):
    section = "Trading"

    @documented("Get the terms", TermsReply)
    def get(self, request: Request) -> Response:
        return Response(show(TermsReply, terms.latest_terms()))


class TermsStatus(PrivateView):
    @documented("Ask whether you have accepted the terms", ConsentReply)
    def get(self, request: Request) -> Response:
        return Response(show(ConsentReply, terms.consent_of(self.caller.account)))


class AcceptTerms(PrivateView):
    permission_classes = [MayTrade]

    @documented("Accept the terms", Accepted, body=Accepting)
    async def post(self, request: Request) -> Response:
        version = read(Accepting, self.call.params())["version"]
        await terms.accept(self.caller.account, version, signature=self.call.proof.signature)
        return Response(show(Accepted, {}))
