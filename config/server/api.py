"""Django's handler for the API's paths, on the event loop, so that a waiting write holds no thread.

Django's own async handler hops to a thread for each middleware. Of those in the settings, the API
needs only the ones that check the host and set security headers, and they never block.
`config/checks.py` warns of any that an operator adds.

CORS is the API's alone, since no page may be read from another origin.
"""

from functools import lru_cache
from typing import Any

from corsheaders.middleware import CorsMiddleware
from django.conf import settings
from django.core.handlers.exception import response_for_exception
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.middleware.clickjacking import XFrameOptionsMiddleware
from django.middleware.security import SecurityMiddleware
from django.urls import Resolver404, ResolverMatch, resolve

from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import outage
from combos.feed import patience
from rfs.api import PREFIXES
from rfs.api.common import errors
from rfs.api.common.views import PublicView

_OWN_PACKAGES = ("combos.", "rfs.")


@lru_cache(maxsize=256)
def find_route(path: str) -> ResolverMatch | None:
    """None for a page, and for a view from elsewhere, which may count on having a thread."""
    if not path.startswith(PREFIXES):
        return None
    try:
        match = resolve(path)
    except Resolver404:
        return None
    view_class = getattr(match.func, "view_class", None)
    is_own = (
        view_class
        and issubclass(view_class, PublicView)
        and view_class.__module__.startswith(_OWN_PACKAGES)
        and not getattr(match.func, "view_initkwargs", None)
    )
    return match if is_own or match.func is errors.not_found else None


class ApiHandler:
    def __init__(self) -> None:
        self._security = SecurityMiddleware(errors.not_found)
        self._framing = XFrameOptionsMiddleware(errors.not_found)
        self._cors = CorsMiddleware(errors.not_found) if settings.CORS_ALLOWED_ORIGINS else None

    async def __call__(self, request: HttpRequest, route: ResolverMatch) -> HttpResponseBase:
        response: Any
        try:
            with patience.waiting():
                response = (
                    self._security.process_request(request)
                    or (self._cors and self._cors.check_preflight(request))
                    or await _answer(request, route)
                )
        except DATABASE_OUTAGES as error:
            response = errors.refuse(request, outage(error))
        except Exception as error:
            response = await threads.run(threads.API, response_for_exception, request, error)
        self._framing.process_response(request, response)
        if self._cors:
            self._cors.add_response_headers(request, response)
        if not response.streaming:
            response["Content-Length"] = len(response.content)
        self._security.process_response(request, response)
        return response  # type: ignore[no-any-return]


async def _answer(request: HttpRequest, match: ResolverMatch) -> Any:
    request.get_host()
    request.resolver_match = match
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
