"""The base of the operator's views: origin, key and scope, and then the ways to write."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, TypeVar

from django.http import HttpRequest, HttpResponse
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import operators, recent
from combos.accounts.models import OperatorKey, OperatorScope
from combos.core import jsontext, threads
from combos.core.actors import Actor, acting_as
from combos.core.refusals import Denied, Invalid, Refusal, quoted
from combos.feed.writes import NoTurn, in_turn
from rfs.api.common import credentials, errors, shapes
from rfs.api.common.calls import credential_headers, json_body
from rfs.api.common.fields import Shape
from rfs.api.common.idempotency import HEADER, OWNER, as_response, keyed_call
from rfs.api.common.views import PublicView
from rfs.api.operator.openapi import OperatorSchema
from rfs.api.operator.shapes import Nothing, OperatorError
from rfs.backoffice import retries
from rfs.backoffice.retries import KeyedCall, Reply

Result = TypeVar("Result")

DOOR = "api"
_MOST_WAITING_FOR_A_THREAD = 200


def error_body(refusal: Refusal) -> dict[str, Any]:
    return errors.error_body(refusal, "") | ({"field": refusal.field} if refusal.field else {})


def reply(body: Any, status: int = 200) -> Reply:
    return Reply(status, jsontext.encode(body).decode())


def refusal_reply(refusal: Refusal) -> Reply:
    return reply(error_body(refusal), refusal.status)


def query_of(request: Request) -> dict[str, Any]:
    if repeated := [name for name, values in request.query_params.lists() if values[1:]]:
        raise Invalid(f"The query gives {quoted(repeated[0], 60)} more than once.")
    return request.query_params.dict()


class OperatorView(PublicView):
    section = "Operator"
    error_shape = OperatorError
    schema = OperatorSchema()
    needs_idempotency_key = False
    # What any method but GET needs.
    scope: ClassVar[OperatorScope] = OperatorScope.READ
    key: OperatorKey

    @classmethod
    def scope_for(cls, method: str | None) -> OperatorScope:
        return OperatorScope.READ if method in ("GET", "HEAD") else cls.scope

    async def screen(self) -> None:
        """An operator's key has no rate limit: it stands for all the customers of an app."""
        request = self.request._request
        if "HTTP_ORIGIN" in request.META and not _is_from(request.META["HTTP_ORIGIN"], request):
            message = "An operator's key belongs on a server. Give a browser a customer's token."
            raise Denied(403, "OtherOrigin", message)
        headers = credential_headers(request)
        try:
            self.key = await recent.look(lambda: credentials.operator_of(headers))
        except Denied:
            await self._count_for_address("unproven")
            raise
        operators.require_scope(self.key, self.scope_for(request.method))
        if "acting-for" in headers:
            raise Invalid("Acting-For is for a customer's routes, and means nothing here.")

    def error_body(self, refusal: Refusal) -> dict[str, Any]:
        return error_body(refusal)

    def query(self, shape: type[Shape]) -> Any:
        return shapes.read(shape, query_of(self.request))

    def body(self, shape: type[Shape], *, has_query: bool = False) -> Any:
        if not has_query:
            self.query(Nothing)
        return shapes.read(shape, json_body(self.request._request, unique_keys=True))

    @property
    def keyed_call(self) -> KeyedCall | None:
        call = keyed_call(self.request._request)
        if call is None and self.needs_idempotency_key:
            problem = "A call that moves money needs this header, so that it can act only once."
            raise Invalid(f"{HEADER}: {problem}", field=HEADER)
        return call

    async def in_turn(self, work: Callable[[], Result], *, urgent: bool = False) -> Result:
        """One write, in the key's name. What follows from it, such as a sweep, is not awaited."""
        named = self._in_its_name(work)
        return await in_turn(OWNER, lambda write: named(), urgent=urgent)

    async def on_thread(self, work: Callable[[], Result]) -> Result:
        """As the admin would run it: any number of writes, each with all that follows from it."""
        if threads.unfinished[threads.FORMS] >= _MOST_WAITING_FOR_A_THREAD:
            raise NoTurn("Too many of these calls are waiting")
        return await threads.run(threads.FORMS, self._in_its_name(work))

    def once(self, work: Callable[[], Reply]) -> Callable[[], HttpResponse]:
        """The same work as one write, which also keeps its reply for any repeat."""
        call = self.keyed_call
        return lambda: as_response(retries.once(call, work, refusal_reply))

    async def in_several_turns(self, work: Callable[[], Any]) -> Any:
        """For work that does no harm if it is run again. It returns the reply's body."""
        respond = partial(self.on_thread, lambda: Response(work()))
        return await self.answer_once(self.keyed_call, respond, may_run_again=True)

    def _in_its_name(self, work: Callable[[], Result]) -> Callable[[], Result]:
        return acting_as(Actor(self.key.name, DOOR))(work)


def _is_from(origin: str, request: HttpRequest) -> bool:
    """The API document's own page may try these routes."""
    return origin.lower().partition("://")[2] == request.get_host().lower()
