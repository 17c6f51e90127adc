"""The ASGI application. `serve` runs it on a tuned daphne; any ASGI server runs it more slowly."""

import os

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
django_application = get_wsgi_application()

from channels.routing import ProtocolTypeRouter  # noqa: E402

from config.server.background import WithBackground  # noqa: E402
from config.server.bridge import WsgiBridge  # noqa: E402
from config.server.probes import healthz, readyz  # noqa: E402
from config.server.routing import PathRouter, refuse_upgrade  # noqa: E402
from rfs.api.kalshi.socket import consumer as kalshi  # noqa: E402
from rfs.consumers import VenueConsumer  # noqa: E402

application = WithBackground(
    ProtocolTypeRouter(
        {
            "http": PathRouter(
                {"/healthz": healthz, "/readyz": readyz}, default=WsgiBridge(django_application)
            ),
            "websocket": PathRouter(
                {"/": VenueConsumer.as_asgi(), kalshi.NEAR_PATHS: kalshi.KalshiConsumer.as_asgi()},
                default=refuse_upgrade,
            ),
        }
    )
)
