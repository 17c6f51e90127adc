"""The base of every API view: the flag, then credentials, rate and nonce, in that order."""

from functools import cached_property
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from rest_framework import exceptions
from rest_framework.request import Request
from rest_framework.views import APIView

from combos.accounts.callers import Caller
from combos.accounts.calls import Call
from combos.accounts.flags import flag_is_on
from combos.accounts.limits import client_address, count_request
from combos.core.refusals import MethodNotAllowed, Refusal
from combos.wire import errors, shapes
from combos.wire.fields import Shape
from combos.wire.openapi import MarketError


class PublicView(APIView):
    # For the API document: its heading there, and what `error_body` gives.
    section = "Catalogue"
    error_shape: type[Shape] = MarketError

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        self.admit()

    def needs_credentials(self, method: str | None) -> bool:
        return False

    def admit(self) -> None:
        self.count_for_address("public")

    def count_for_address(self, kind: str) -> None:
        address = client_address(self.request)
        count_request(f"{kind}:{address}", settings.RFS_PUBLIC_REQUESTS_PER_MINUTE)

    def query(self, shape: type[Shape]) -> Any:
        return shapes.read(shape, shapes.query_data(shape, self.request.query_params))

    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, exceptions.MethodNotAllowed):
            exc = MethodNotAllowed(f"This route takes {', '.join(self.allowed_methods)}.")
        if not isinstance(exc, Refusal):
            raise exc
        return errors.error_response(exc, self.error_body(exc))

    def error_body(self, refusal: Refusal) -> dict[str, Any]:
        return errors.error_body(refusal, self.request.path)


class PrivateView(PublicView):
    # A waffle flag. To anyone it is off for, this route does not exist.
    flag: str | None = None
    section = "Trading"

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        self._http_request = request
        if self.is_dark(request):
            return errors.not_found(request)
        return super().dispatch(request, *args, **kwargs)

    def is_dark(self, request: HttpRequest) -> bool:
        return self.flag is not None and not flag_is_on(self.flag, self.call.caller)

    @cached_property
    def call(self) -> Call:
        return Call(self._http_request)

    @property
    def caller(self) -> Caller:
        return self.call.proof.caller

    def needs_credentials(self, method: str | None) -> bool:
        return True

    def admit(self) -> None:
        if not self.needs_credentials(self.request.method):
            super().admit()
            return
        if self.call.caller is None:
            self.count_for_address("unproven")
        count_request(self.caller.rate_bucket, settings.RFS_PRIVATE_REQUESTS_PER_MINUTE)
        self.call.check_envelope()

    def query(self, shape: type[Shape]) -> Any:
        """A private read takes its parameters from the query string, the payload or the body."""
        from_url = shapes.query_data(shape, self.request.query_params)
        return shapes.read(shape, from_url | self.call.params())
