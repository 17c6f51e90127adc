"""What a key may do, so that a program can tell before its first order."""

from rest_framework.request import Request
from rest_framework.response import Response

from rfs.api.common.fields import Boolean, Shape
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.common.views import PrivateView


class RolesReply(Shape):
    isMaker = Boolean(source="account.is_maker", help_text="It may quote and rest combo orders.")
    isEmployee = Boolean(source="is_employee", help_text="It sees the operator's fair prices.")
    canTrade = Boolean(source="can_trade", help_text="False for a read-only key.")


class Roles(PrivateView):
    @documented("Ask what your key may do", RolesReply)
    def get(self, request: Request) -> Response:
        return Response(show(RolesReply, self.caller))
