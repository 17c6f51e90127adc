"""Refusals as HTTP replies. Nothing here renders HTML."""

from typing import Any

from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.views.decorators.csrf import csrf_exempt

from combos.core import jsontext
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import (
    Broken,
    Denied,
    Invalid,
    NotFound,
    RateLimited,
    Refusal,
    Unavailable,
    outage,
)

# The API's names for what a service calls its arguments, in a refusal's field or ahead of its text.
_API_NAMES = {
    "auction_id": "rfqId",
    "client_id": "clientRequestId",
    "combo_symbol": "comboSymbol",
    "contract_id": "contractId",
    "contract_symbol": "instrumentSymbol",
    "quote_id": "quoteId",
    "request_id": "rfsId",
    "valid_until": "validUntil",
}


def api_name(field: str) -> str:
    path, dot, name = field.rpartition(".")
    return path + dot + _API_NAMES.get(name, name)


def api_message(message: str) -> str:
    name, colon, problem = message.partition(": ")
    return _API_NAMES.get(name, name) + colon + problem


def error_body(refusal: Refusal, path: str) -> dict[str, Any]:
    if isinstance(refusal, Denied) or not path.startswith("/v1/prediction-markets"):
        return {"result": "error", "reason": refusal.error, "message": refusal.message}
    return market_error(refusal)


def market_error(refusal: Refusal) -> dict[str, Any]:
    body = {"error": refusal.error, "message": api_message(refusal.message)}
    optional = {"code": refusal.code, "field": refusal.field and api_name(refusal.field)}
    optional |= {api_name(name): value for name, value in refusal.extra.items()}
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
