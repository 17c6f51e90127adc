"""Gemini's routes, as each package used to list its own."""

from typing import Any

from django.urls import path

from rfs.api.gemini import urls as gemini
from rfs.api.totalis import urls as totalis


def _of_views_in(*modules: str) -> list[Any]:
    homes = tuple(f"rfs.api.gemini.{module}" for module in modules)
    patterns: list[Any] = gemini.urlpatterns
    markets, *others = patterns
    routes = [(f"{markets.pattern}{each.pattern}", each) for each in markets.url_patterns]
    routes += [(str(each.pattern), each) for each in others]
    return [path(at, each.callback) for at, each in routes if each.lookup_str.startswith(homes)]


accounts = _of_views_in("balances", "terms")
auctions = _of_views_in("auctions")
book = _of_views_in("market", "orders", "positions")
catalog = _of_views_in("catalog")
quotes = [*auctions, *totalis.urlpatterns]
