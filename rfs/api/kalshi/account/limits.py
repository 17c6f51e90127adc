"""The buckets and the costs, read from what enforces them."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from django.urls import URLPattern, URLResolver, get_resolver
from rest_framework.request import Request
from rest_framework.response import Response

from rfs.api.kalshi.views import USUAL_COST, KalshiView, tokens_a_second

# Kalshi's, with their read and write tokens a second.
_TIERS = {
    "advanced": (300, 300),
    "expert": (600, 600),
    "premier": (1000, 1000),
    "paragon": (2000, 2000),
    "prime": (4000, 4000),
    "prestige": (10_000, 8000),
}
_PARAMETER = re.compile(r"<(?:\w+:)?(\w+)>")


class Limits(KalshiView):
    def get(self, request: Request) -> Response:
        buckets = {"read": _bucket(reads=True), "write": _bucket(reads=False)}
        return Response({"usage_tier": _tier(), **buckets, "grants": []})


class EndpointCosts(KalshiView):
    is_public = True

    def get(self, request: Request) -> Response:
        unusual = [
            {"method": method, "path": _PARAMETER.sub(r":\1", path), "cost": cost}
            for path, view in routes(get_resolver("rfs.api.kalshi.urls").url_patterns)
            for method, cost in view.costs.items()
            if cost != USUAL_COST and hasattr(view, method.lower())
        ]
        return Response({"default_cost": USUAL_COST, "endpoint_costs": unusual})


def _tier() -> str:
    """The highest that the buckets allow, for a bot that paces itself by the name."""
    read, write = tokens_a_second(reads=True), tokens_a_second(reads=False)
    allowed = [name for name, needs in _TIERS.items() if needs[0] <= read and needs[1] <= write]
    return allowed[-1] if allowed else "basic"


def _bucket(*, reads: bool) -> dict[str, int]:
    tokens = tokens_a_second(reads=reads)
    return {"refill_rate": tokens, "bucket_capacity": tokens}


def routes(
    patterns: Iterable[URLPattern | URLResolver], prefix: str = "/"
) -> Iterator[tuple[str, type[KalshiView]]]:
    for each in patterns:
        path = f"{prefix}{each.pattern}"
        if isinstance(each, URLResolver):
            yield from routes(each.url_patterns, path)
        else:
            view: Any = each.callback
            yield path, view.view_class
