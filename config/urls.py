from django.contrib import admin
from django.urls import include, path, re_path

from combos.wire import errors
from config.server import api
from config.server.scraping import metrics

urlpatterns = [
    path("", include("rfs.urls")),
    path("", include("rfs.quotes.urls")),
    path("", include("combos.catalog.urls")),
    path("", include("combos.book.urls")),
    path("", include("combos.accounts.urls")),
    # Explicit, so that an unknown API path is JSON under DEBUG too.
    *(re_path("^" + prefix.removeprefix("/"), errors.not_found) for prefix in api.PREFIXES),
    path("", include("rfs.board.urls")),
    path("metrics", metrics),
    path("admin/", admin.site.urls),
]

handler400 = errors.bad_request
handler404 = errors.not_found
handler500 = errors.server_error
