"""The base of every API view: the flag, credentials, rate, nonce and permission, in that order.

A handler that only reads is an ordinary method, and is given a thread. One that writes is `async`:
the server runs it on the event loop, where it reaches the database only by awaiting the write queue
or `threads.run`. Under WSGI, as with Django's test client, both kinds run inline.
"""

from collections.abc import Awaitable, Callable
from functools import partial
from inspect import iscoroutinefunction
from typing import Any, cast

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils.functional import cached_property
from rest_framework import exceptions
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from combos.accounts import limits, recent
from combos.accounts.callers import Caller
from combos.accounts.flags import flag_is_on
from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Invalid, MethodNotAllowed, Refusal, as_refusal
from rfs.api.common import errors, shapes
from rfs.api.common.calls import HttpCall
from rfs.api.common.fields import OPTIONAL, Shape, Text
from rfs.api.common.idempotency import DID_NOTHING, keyed_call, over_several_turns
from rfs.api.common.openapi import MarketError
from rfs.api.common.permissions import Credentials
from rfs.backoffice.retries import KeyedCall


class OwnAccountQuery(Shape):
    """For the routes on which Gemini's master keys choose an account."""

    account = Text(
        max_length=200, allow_blank=True, help_text="`primary`, or your own name.", **OPTIONAL
    )


class PublicView(APIView):
    # For the API document: its heading there, and what `error_body` gives.
    section = "Catalogue"
    error_shape: type[Shape] = MarketError
    # Django sees only `dispatch`.
    view_is_async = False

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        return threads.inline(self.respond(request))

    async def respond(self, http_request: HttpRequest) -> HttpResponseBase:
        """DRF's `dispatch`, with steps that can wait."""
        request = self.request = self.initialize_request(http_request)
        self.headers = self.default_response_headers
        method = (http_request.method or "").lower()
        handler = getattr(self, method, None) if method in self.http_method_names else None
        try:
            await self.screen()
            self.initial(request, **self.kwargs)
            response = await self._call(handler or self.http_method_not_allowed)
        except Exception as error:
            response = await self._refuse(error)
        self.finalize_response(request, response)
        if isinstance(response, Response):
            response.render()
        return cast(HttpResponseBase, response)

    @cached_property
    def allowed_methods(self) -> list[str]:
        return super().allowed_methods

    def needs_credentials(self, method: str | None) -> bool:
        return False

    async def screen(self) -> None:
        """The checks that may have to wait, which DRF's policies and throttles cannot."""
        await self._count_for_address("public")

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        self.admit()

    def admit(self) -> None:
        """For a view's own checks, after all the others."""

    def query(self, shape: type[Shape]) -> Any:
        return shapes.read(shape, shapes.query_data(shape, self.request.query_params))

    async def note_failure(self, error: Exception) -> None:
        """For a view that keeps a record of what it refuses."""

    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, exceptions.MethodNotAllowed):
            exc = MethodNotAllowed(f"This route takes {', '.join(self.allowed_methods)}.")
        if not isinstance(exc, (Refusal, *DATABASE_OUTAGES)):
            raise exc
        return self.refusal_response(as_refusal(exc))

    def refusal_response(self, refusal: Refusal) -> HttpResponseBase:
        """For a protocol whose statuses are not the venue's own."""
        return errors.error_response(refusal, self.error_body(refusal))

    def error_body(self, refusal: Refusal) -> dict[str, Any]:
        return errors.error_body(refusal, self.request.path)

    async def _refuse(self, error: Exception) -> Any:
        await self.note_failure(error)
        return self.handle_exception(error)

    async def answer_once(
        self, call: KeyedCall | None, answer: Callable[[], Awaitable[Any]], *, may_run_again: bool
    ) -> Any:
        """A refusal is an answer too, unless the call never reached its service."""

        async def answer_or_refusal() -> Any:
            try:
                return await answer()
            except Refusal as refusal:
                if isinstance(refusal, DID_NOTHING) or refusal.status >= 500:
                    raise
                return await self._refuse(refusal)

        if call is None:
            return await answer()
        return await over_several_turns(call, answer_or_refusal, may_run_again=may_run_again)

    async def _count_for_address(self, kind: str) -> None:
        await limits.count_for_address(kind, limits.client_address(self.request))

    async def _call(self, handler: Callable[..., Any]) -> Any:
        if iscoroutinefunction(handler):
            return await handler(self.request, **self.kwargs)
        return await threads.run(threads.API, lambda: handler(self.request, **self.kwargs))


class PrivateView(PublicView):
    # A waffle flag. To anyone it is off for, this route does not exist.
    flag: str | None = None
    section = "Trading"
    authentication_classes = [Credentials]

    async def respond(self, http_request: HttpRequest) -> HttpResponseBase:
        self._http_request = http_request
        if await recent.look(self._is_dark_for_caller):
            return errors.not_found(http_request)
        return await super().respond(http_request)

    def is_dark(self, request: HttpRequest) -> bool:
        return self.flag is not None and not flag_is_on(self.flag, self.call.caller)

    @cached_property
    def call(self) -> HttpCall:
        return HttpCall(self._http_request)

    @property
    def caller(self) -> Caller:
        return self.call.proof.caller

    def needs_credentials(self, method: str | None) -> bool:
        return True

    async def screen(self) -> None:
        if not self.needs_credentials(self._http_request.method):
            await super().screen()
            return
        if self.call.caller is None:
            await self._count_for_address("unproven")
        await limits.count_for_caller(self.caller)
        await self.call.accept_envelope()

    def query(self, shape: type[Shape]) -> Any:
        """A private read takes its parameters from the query string, the payload or the body."""
        from_url = shapes.query_data(shape, self.request.query_params)
        query = shapes.read(shape, from_url | self.call.params())
        named = query.get("account")
        if named and named.lower() not in ("primary", self.caller.account.user.username.lower()):
            raise Invalid("account: A key reaches only its own account.", field="account")
        return query

    async def _call(self, handler: Callable[..., Any]) -> Any:
        caller = self.caller if self.needs_credentials(self._http_request.method) else None
        if not (caller and caller.operator):
            return await super()._call(handler)
        call = keyed_call(self._http_request, str(caller.account.pk))
        return await self.answer_once(call, partial(super()._call, handler), may_run_again=False)

    def _is_dark_for_caller(self) -> bool:
        if self.needs_credentials(self._http_request.method):
            self.call  # noqa: B018 - built here, where it may ask the database
        return self.is_dark(self._http_request)
