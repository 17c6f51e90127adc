from django.contrib import admin
from django.urls import include, path, re_path

from config.server.scraping import metrics
from rfs import api
from rfs.api.common import errors

urlpatterns = [
    *(path("", include(routes)) for routes in api.ROUTES),
    # Explicit, so that an unknown API path is JSON under DEBUG too.
    *(re_path("^" + prefix.removeprefix("/"), errors.not_found) for prefix in api.PREFIXES),
    path("", include("rfs.board.urls")),
    path("metrics", metrics),
    path("admin/", admin.site.urls),
]

handler400 = errors.bad_request
handler404 = errors.not_found
handler500 = errors.server_error
