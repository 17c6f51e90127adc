"""Refusals as HTTP replies. Nothing here renders HTML."""

import logging
from typing import Any

from django.conf import settings
from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.views.decorators.csrf import csrf_exempt

from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import (
    Broken,
    Denied,
    Invalid,
    NotFound,
    RateLimited,
    Refusal,
    TooLarge,
    Unavailable,
)
from combos.wire import jsontext

logger = logging.getLogger(__name__)


def error_body(refusal: Refusal, path: str) -> dict[str, Any]:
    if isinstance(refusal, Denied) or not path.startswith("/v1/prediction-markets"):
        return {"result": "error", "reason": refusal.error, "message": refusal.message}
    return market_error(refusal)


def market_error(refusal: Refusal) -> dict[str, Any]:
    body = {"error": refusal.error, "message": refusal.message}
    optional = {"code": refusal.code, "field": refusal.field, **refusal.extra}
    return body | {key: value for key, value in optional.items() if value is not None}


def error_response(refusal: Refusal, body: dict[str, Any]) -> HttpResponse:
    response = HttpResponse(
        jsontext.encode(body), status=refusal.status, content_type="application/json"
    )
    if isinstance(refusal, RateLimited):
        response["Retry-After"] = refusal.retry_after_seconds
    elif isinstance(refusal, Unavailable):
        response["Retry-After"] = 1
    elif refusal.status == 401:
        response["WWW-Authenticate"] = "Bearer"
    return response


def refuse(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    return error_response(refusal, error_body(refusal, request.path))


def too_large() -> TooLarge:
    return TooLarge(f"The body is larger than {settings.RFS_MAX_BODY_BYTES} bytes.")


def outage(error: Exception) -> Unavailable:
    if isinstance(error, Unavailable):
        return error
    logger.error("The database is unavailable: %r", error)
    return Unavailable("The database is unavailable. Try again shortly.")


def as_refusal(error: Exception) -> Refusal:
    """For a failure that takes the place of one answer among others, or of a socket's reply."""
    if isinstance(error, Refusal):
        return error
    if isinstance(error, DATABASE_OUTAGES):
        return outage(error)
    logger.error("A call failed", exc_info=error)
    return Broken("The venue failed to handle this call.")


@csrf_exempt
def not_found(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    return refuse(request, NotFound("Not Found"))


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, DisallowedHost):
        return refuse(request, Invalid("This Host header is not in the venue's ALLOWED_HOSTS."))
    return refuse(request, Invalid("The request is malformed or has too many parameters."))


def server_error(request: HttpRequest) -> HttpResponse:
    return refuse(request, Broken("The venue failed to handle this request."))


class OutageMiddleware(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return refuse(request, outage(error)) if isinstance(error, DATABASE_OUTAGES) else None
