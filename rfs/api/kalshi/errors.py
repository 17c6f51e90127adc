"""Refusals in Kalshi's words."""

from collections.abc import Mapping
from typing import Any

from combos.core.refusals import Refusal


class KalshiError(Refusal):
    """`details` is for where Kalshi has a fixed text that bots may look for."""

    def __init__(self, status: int, code: str, message: str, *, details: str | None = None) -> None:
        super().__init__(message)
        self.status, self.error, self.details = status, code, details


# Kalshi's status and code, and any fixed details, by the `code` or `error` of a service's refusal.
Wordings = Mapping[str, tuple[int, str] | tuple[int, str, str]]

_EVERYWHERE: Wordings = {
    "InsufficientFunds": (400, "insufficient_balance"),
    "TERMS_NOT_ACCEPTED": (403, "terms_not_accepted"),
}
_BY_STATUS = {
    401: "authentication_error",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    409: "conflict",
    429: "too_many_requests",
    500: "internal_server_error",
    503: "service_unavailable",
}


def translated(refusal: Refusal, wordings: Wordings) -> KalshiError:
    if isinstance(refusal, KalshiError):
        return refusal
    known = {**_EVERYWHERE, **wordings}
    if wording := known.get(refusal.code or "") or known.get(refusal.error):
        status, code, *details = wording
        return KalshiError(status, code, refusal.message, details=details[0] if details else None)
    if refusal.status in _BY_STATUS:
        return KalshiError(refusal.status, _BY_STATUS[refusal.status], refusal.message)
    return KalshiError(400, "bad_request", refusal.message)


def problem(error: KalshiError) -> dict[str, str]:
    """As Kalshi nests it under `error`, in a reply or in one entry of a batch."""
    details = error.details or error.message
    return {"code": error.error, "message": error.error.replace("_", " "), "details": details}


def error_body(error: KalshiError) -> dict[str, Any]:
    """Nested, flat and as `msg` at once: Kalshi sends each at times, and clients read only some."""
    nested = problem(error)
    flat = nested | {"message": error.message, "msg": error.message}
    return {"error": nested | {"service": "combo-rfs"}, **flat}
