"""What every firm-quote route shares: its envelope, its errors and its way to write."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar

from rest_framework import serializers
from rest_framework.response import Response

from combos.accounts.limits import client_address
from combos.accounts.models import Account
from combos.accounts.nonces import spend_once, spend_signatures
from combos.accounts.seats import take_seat
from combos.accounts.terms import NotAccepted
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Conflict, Invalid, NotFound, Refusal
from combos.feed.outlets import Outlet
from combos.feed.rendering import Stream
from combos.feed.writes import Write, in_turn
from rfs.api.common.fields import Choice, Shape, Text
from rfs.api.common.permissions import MakersOnly, MayTrade
from rfs.api.common.shapes import read, show
from rfs.api.common.sse import EventStreamResponse
from rfs.api.common.views import PrivateView
from rfs.quotes.apps import RFQ_FLAG
from rfs.quotes.attempts import Attempt
from rfs.quotes.deadlines import enforce_before_reading
from rfs.quotes.models import Quote, Slip, Ticket
from rfs.quotes.tickets.endings import enforce
from rfs.quotes.tickets.selectors import find_quote, slip_of
from rfs.quotes.transitions import IllegalTransition

Result = TypeVar("Result")


ERROR_CODES = {
    400: "VALIDATION_ERROR",
    401: "UNAUTHORIZED",
    403: "FORBIDDEN",
    404: "NOT_FOUND",
    405: "METHOD_NOT_ALLOWED",
    409: "CONFLICT",
    429: "RATE_LIMITED",
    503: "UNAVAILABLE",
}


class QuotingProblem(Shape):
    code = Choice(list(ERROR_CODES.values()))
    message = Text()
    details = serializers.DictField(help_text="Always `reason`; sometimes `field` or `status`.")


class QuotingError(Shape):
    error = QuotingProblem()


@cache
def under_data(shape: type[Shape]) -> type[Shape]:
    return type(f"{shape.__name__}Envelope", (Shape,), {"data": shape()})


class QuotingView(PrivateView):
    flag = RFQ_FLAG
    section = "Firm quotes: takers"
    error_shape = QuotingError
    permission_classes = [MakersOnly, MayTrade]
    makers_only = False
    # What each writing method is called in an rfq_action_rejected event.
    actions: dict[str, str] = {}

    @property
    def account(self) -> Account:
        return self.caller.account

    @property
    def signature(self) -> str | None:
        return self.call.proof.signature

    async def screen(self) -> None:
        await super().screen()
        if self.request.method not in self.actions:
            await enforce_before_reading(Slip.kind)

    async def write(
        self, service: Callable[..., Result], *arguments: Any, urgent: bool = False, **options: Any
    ) -> Result:
        """Run a service that is one write, for this account, and for a signed request once."""

        def work(write: Write) -> Result:
            spend_once(write, self.signature)
            return service(self.account, *arguments, **options)

        return await in_turn(self.account.pk, work, urgent=urgent)

    async def stream(self, follow: Callable[[Outlet], Awaitable[Stream]]) -> EventStreamResponse:
        seat = await take_seat(self.caller, client_address(self.request))
        return EventStreamResponse(follow, on_end=seat.release)

    def body(self, shape: type[Shape]) -> Any:
        return read(shape, self.call.params())

    def reply(self, shape: type[Shape], value: Any, status: int = 200) -> Response:
        return Response(show(under_data(shape), {"data": value}), status)

    def with_role(self, ticket: Ticket) -> dict[str, Any]:
        me = self.account.pk
        role = "taker" if ticket.taker_id == me else "maker"
        own = {"profit": ticket.profit_of(me), "fee_paid": ticket.fee_paid_by(me)}
        return vars(ticket) | {"rfq": ticket.rfq, "role": role, **own}

    async def note_failure(self, error: Exception) -> None:
        """In a write of its own, since the refused one was rolled back."""
        action = self.actions.get(self.request.method or "")
        if action and isinstance(error, Invalid | NotFound | Conflict | NotAccepted):
            with suppress(*DATABASE_OUTAGES):
                await in_turn(self.account.pk, partial(self._publish_refusal, action, error))

    def error_body(self, refusal: Refusal) -> dict[str, Any]:
        details = {"reason": refusal.code or refusal.error, **refusal.extra}
        if refusal.field:
            details["field"] = refusal.field
        return {
            "error": {
                "code": ERROR_CODES[refusal.status],
                "message": refusal.message,
                "details": details,
            }
        }

    def _publish_refusal(self, action: str, refusal: Refusal, write: Write) -> None:
        # Sent again later it might not be refused, and by then be out of date.
        spend_signatures(write, [self.signature])
        request_id = None
        with suppress(Refusal):
            request_id = self.call.params().get("client_request_id")
        ids = self.kwargs.get("slip_id"), self.kwargs.get("quote_id"), request_id
        attempt = Attempt(self.account.pk, action, *ids)
        if isinstance(refusal, IllegalTransition) and isinstance(refusal.row, Quote):
            # The deadline that made it late was rolled back with it.
            enforce(write, slip := slip_of(refusal.row))
            attempt.came_too_late(write, refusal, find_quote(refusal.row.pk), slip)
        else:
            attempt.refused(write, refusal)
