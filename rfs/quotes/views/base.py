from contextlib import suppress
from functools import cache
from typing import Any

from rest_framework import serializers
from rest_framework.response import Response

from combos.accounts.models import Account
from combos.accounts.views import PrivateView
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Conflict, Denied, Invalid, NotFound, Refusal
from combos.feed.writes import writing
from combos.wire import errors
from combos.wire.fields import UNSTORABLE, Choice, Shape, Text
from combos.wire.shapes import read, show
from rfs.quotes import events
from rfs.quotes.apps import RFQ_FLAG
from rfs.quotes.deadlines import enforce, enforce_quote_deadlines
from rfs.quotes.models import Quote, Ticket
from rfs.quotes.selectors import find_quote, slip_of
from rfs.quotes.transitions import IllegalTransition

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
    makers_only = False
    # What each writing method is called in an rfq_action_rejected event.
    actions: dict[str, str] = {}

    @property
    def account(self) -> Account:
        return self.caller.account

    def admit(self) -> None:
        super().admit()
        if self.makers_only and not self.account.is_maker:
            raise Denied(403, "MissingRole", "This route needs a maker account.")
        if self.request.method in self.actions:
            self.caller.require_trading()
        else:
            # A read must not show something as live after its deadline.
            enforce_quote_deadlines()

    def body(self, shape: type[Shape]) -> Any:
        return read(shape, self.call.params())

    def reply(self, shape: type[Shape], value: Any, status: int = 200) -> Response:
        return Response(show(under_data(shape), {"data": value}), status)

    def with_role(self, ticket: Ticket) -> dict[str, Any]:
        role = "taker" if ticket.taker_id == self.account.pk else "maker"
        return vars(ticket) | {"rfq": ticket.rfq, "role": role}

    def handle_exception(self, exc: Exception) -> Any:
        action = self.actions.get(self.request.method or "")
        if action and isinstance(exc, Invalid | NotFound | Conflict):
            with suppress(*DATABASE_OUTAGES):
                self._publish_refusal(action, exc)
        return super().handle_exception(
            errors.outage(exc) if isinstance(exc, DATABASE_OUTAGES) else exc
        )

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

    def _publish_refusal(self, action: str, refusal: Refusal) -> None:
        """In a write of its own, since the refused one was rolled back."""
        request_id = None
        with suppress(Refusal):
            request_id = self.call.params().get("client_request_id")
        is_echoable = isinstance(request_id, str) and not UNSTORABLE.search(request_id)
        reject = {
            "action": f"RFQ_ACTION_REJECT_ACTION_{action}",
            "reason": f"RFQ_ACTION_REJECT_REASON_{ERROR_CODES[refusal.status]}",
            "symbol": "",
            "text": refusal.message,
            "rfqId": str(self.kwargs.get("slip_id", "")),
            "quoteId": str(self.kwargs.get("quote_id", "")),
            "clientRequestId": str(request_id)[:64] if is_echoable else "",
        }
        with writing() as write:
            if isinstance(refusal, IllegalTransition) and isinstance(refusal.row, Quote):
                # The deadline that made it late was rolled back with it.
                enforce(write, slip := slip_of(refusal.row))
                quote = find_quote(refusal.row.pk)
                # Nothing changed, so the other party would only be alarmed.
                events.publish_quote(
                    write,
                    "quote_status_rejected",
                    quote,
                    slip,
                    only_to=self.account.pk,
                    reason=refusal.code,
                )
                reject |= {"symbol": slip.symbol, "rfqId": str(slip.pk)}
            events.publish_refusal(write, self.account.pk, reject)
