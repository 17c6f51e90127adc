"""Both public clients, with every URL set to the venue in the environment."""

import os
from pathlib import Path
from urllib.parse import urlsplit

import kalshi
import kalshi_python_sync
from kalshi.ws import KalshiWebSocket

REST_URL, SOCKET_URL = os.environ["KALSHI_API_BASE_URL"], os.environ["KALSHI_WS_BASE_URL"]
KEY_ID = os.environ["KALSHI_KEY_ID"]
PRIVATE_KEY = Path(os.environ["KALSHI_PRIVATE_KEY_PATH"]).read_text()
assert {urlsplit(url).hostname for url in (REST_URL, SOCKET_URL)} == {"127.0.0.1"}


def official():
    """kalshi-python-sync."""
    configuration = kalshi_python_sync.Configuration(host=REST_URL)
    configuration.api_key_id, configuration.private_key_pem = KEY_ID, PRIVATE_KEY
    return kalshi_python_sync.KalshiClient(configuration)


def socket(**options):
    """kalshi-sdk's."""
    config = kalshi.KalshiConfig(base_url=REST_URL, ws_base_url=SOCKET_URL, **options)
    return KalshiWebSocket(auth=kalshi.KalshiAuth.from_pem(KEY_ID, PRIVATE_KEY), config=config)


def rest():
    """kalshi-sdk's."""
    config = kalshi.KalshiConfig(base_url=REST_URL, ws_base_url=SOCKET_URL)
    return kalshi.KalshiClient(auth=kalshi.KalshiAuth.from_pem(KEY_ID, PRIVATE_KEY), config=config)
