from typing import Any

from django.conf import settings
from django.core import checks
from django.utils.module_loading import import_string

# The API does the work of each of these for itself, or has no use for it.
_ACCOUNTED_FOR = (
    "axes.middleware.AxesMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "rfs.api.common.errors.OutageMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
)


def middleware_that_the_api_skips(**context: Any) -> list[checks.Warning]:
    known = set(map(import_string, _ACCOUNTED_FOR))
    return [
        checks.Warning(
            f"{name} runs for pages only. The API, the WebSocket, gRPC and FIX skip MIDDLEWARE.",
            hint="Put a rule for every caller in the proxy. If it is only for pages, silence this.",
            id="config.W001",
        )
        for name in settings.MIDDLEWARE
        if import_string(name) not in known
    ]
