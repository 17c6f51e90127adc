"""`combo-rfs house`. It needs no settings and no database, and may run on any machine."""

import asyncio
import os
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import httpx
import prometheus_client
from websockets import WebSocketException

from rfs.house.budget import close_group
from rfs.house.config import DEFAULTS, BadConfig, HouseConfig, read_config
from rfs.house.session import run_session
from rfs.house.status import Scoreboard, say
from rfs.house.wire import Hopeless, VenueApi, VenueRefused

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 2.0
_GOODBYE_SECONDS = 3
# A refusal that nothing expects leaves it unsure of its orders, as a lost connection does.
_SETBACKS = (OSError, WebSocketException, httpx.HTTPError, VenueRefused)


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    if options.print_config:
        print(DEFAULTS.read_text(), end="")
        return
    try:
        config = read_config(options.config)
    except BadConfig as error:
        sys.exit(f"{options.config}: {error}")
    token = os.environ.get("TOKEN", "").strip()
    if not (token and token.isascii() and token.isprintable()):
        sys.exit("Set TOKEN to the token of an account made with --maker --employee.")
    scoreboard = Scoreboard()
    try:
        if port := options.metrics_port:
            prometheus_client.start_http_server(port, "127.0.0.1", scoreboard.registry)
    except (OSError, OverflowError) as error:
        sys.exit(f"--metrics-port {port}: {error}")
    try:
        asyncio.run(_run(config, VenueApi(options.url, token), scoreboard, options.dry_run))
    except Hopeless as error:
        sys.exit(str(error))


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="combo-rfs house",
        description="Make prices for every slip from the venue's fair prices, within limits. "
        "TOKEN holds the token of an account made with --maker --employee.",
    )
    add = parser.add_argument
    add("--url", type=_venue_url, default="http://127.0.0.1:8000", help="default: %(default)s")
    add("--config", type=Path, metavar="FILE", help="TOML, with the settings that you change")
    add("--dry-run", action="store_true", help="print what it would quote, and send nothing")
    add("--print-config", action="store_true", help="show the defaults with their reasons")
    add("--metrics-port", type=int, metavar="PORT", help="serve Prometheus metrics on loopback")
    return parser


def _venue_url(text: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text if "://" in text else f"http://{text}")
        scheme = {"ws": "http", "wss": "https"}.get(url.scheme, url.scheme)
        is_plain = not (url.userinfo or url.query or url.fragment) and (url.port or 0) < 2**16
        if scheme in ("http", "https") and url.host and is_plain:
            return url.copy_with(scheme=scheme)
    raise ArgumentTypeError("give the venue's address, such as http://127.0.0.1:8000")


async def _run(config: HouseConfig, api: VenueApi, board: Scoreboard, is_dry_run: bool) -> None:
    loop = asyncio.get_running_loop()
    async with api.http:
        work = asyncio.create_task(_stay_connected(config, api, board, is_dry_run))

        def stop() -> None:
            # A failure at the same moment can take the cancellation's place.
            if work.cancel():
                loop.call_later(_LONGEST_PAUSE_SECONDS, stop)

        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, stop)
        with suppress(asyncio.CancelledError):
            await work
        board.say_status()
        with suppress(*_SETBACKS):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                if board.is_connected and not is_dry_run:
                    await close_group(api)
        say("Stopped.")


async def _stay_connected(
    config: HouseConfig, api: VenueApi, board: Scoreboard, is_dry_run: bool
) -> None:
    pause, told = _FIRST_PAUSE_SECONDS, ""
    while True:
        try:
            await run_session(config, api, board, is_dry_run=is_dry_run)
        except Exception as error:
            setback = _setback_in(error)
            if board.is_connected:
                pause, told = _FIRST_PAUSE_SECONDS, ""
            board.note_connection(False)
            if told != (told := str(setback) or type(setback).__name__):
                say(f"Not quoting at {api.url}: {told.rstrip('.')}. It will keep trying.")
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def _setback_in(error: Exception) -> Exception:
    """It raises whatever another connection would not mend."""
    errors = error.exceptions if isinstance(error, ExceptionGroup) else [error]
    for each in errors:
        if not isinstance(each, _SETBACKS):
            raise each
    return errors[0]
