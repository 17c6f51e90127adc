from django.urls import include, path, re_path

from rfs.api.kalshi.views import UnknownRoute

_PARTS = ("account", "market", "orders", "portfolio", "communications")

urlpatterns = [
    *(path("trade-api/v2/", include(f"rfs.api.kalshi.{part}.urls")) for part in _PARTS),
    re_path("^trade-api/", UnknownRoute.as_view()),
]
