"""Django's handler for the API's paths, on the event loop, so that a waiting write holds no thread.

Django's own async handler hops to a thread for each middleware. Of those in the settings, the API
needs only the ones that check the host and set security headers, and they never block.
"""

from functools import lru_cache
from typing import Any

from django.core.handlers.exception import response_for_exception
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.middleware.clickjacking import XFrameOptionsMiddleware
from django.middleware.security import SecurityMiddleware
from django.urls import resolve

from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.wire import errors

PREFIXES = ("/v1/", "/mm/", "/rfqs")

_resolve = lru_cache(maxsize=256)(resolve)


class ApiHandler:
    def __init__(self) -> None:
        self._security = SecurityMiddleware(errors.not_found)
        self._framing = XFrameOptionsMiddleware(errors.not_found)

    async def __call__(self, request: HttpRequest) -> HttpResponseBase:
        response: Any
        try:
            response = self._security.process_request(request) or await _route(request)
        except DATABASE_OUTAGES as error:
            response = errors.refuse(request, errors.outage(error))
        except Exception as error:
            response = await threads.run(threads.API, response_for_exception, request, error)
        self._framing.process_response(request, response)
        if not response.streaming:
            response["Content-Length"] = len(response.content)
        self._security.process_response(request, response)
        return response  # type: ignore[no-any-return]


async def _route(request: HttpRequest) -> Any:
    request.get_host()
    match = request.resolver_match = _resolve(request.path_info)
    view_class = getattr(match.func, "view_class", None)
    if view_class is None:
        return match.func(request)
    view = view_class()
    view.setup(request, **match.kwargs)
    response = await view.respond(request)
    # Django and DRF tie these in circles. Cut, they are freed now and cost no garbage collection.
    getattr(view.request, "parser_context", {}).clear()
    vars(view).clear()
    response.renderer_context = None
    return response
