"""Who a caller is and what they may do, as DRF's policies. They refuse in the venue's own words."""

from typing import Any

from django.contrib.auth.models import User
from rest_framework.authentication import BaseAuthentication
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from combos.accounts.callers import Caller
from combos.core.refusals import Denied


class Credentials(BaseAuthentication):
    """`request.auth` is the `Caller`. The view holds the proof, since a flag needs it sooner."""

    def authenticate(self, request: Request) -> tuple[User, Caller] | None:
        view = request.parser_context["view"]
        if not view.needs_credentials(request._request.method):
            return None
        return view.caller.account.user, view.caller


class MayTrade(BasePermission):
    """A read-only key may use the view's safe methods alone."""

    def has_permission(self, request: Request, view: Any) -> bool:
        method = request._request.method
        if method not in SAFE_METHODS and method in view.allowed_methods:
            view.caller.require_trading()
        return True


class MakersOnly(BasePermission):
    """Binds on a view whose `makers_only` is set."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if view.makers_only and not view.caller.account.is_maker:
            raise Denied(403, "MissingRole", "This route needs a maker account.")
        return True


class EmployeesOnly(BasePermission):
    def has_permission(self, request: Request, view: Any) -> bool:
        if not view.caller.is_employee:
            raise Denied(403, "MissingRole", "This route needs an employee's account.")
        return True
