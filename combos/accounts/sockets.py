"""Credentials on a WebSocket: checked at the upgrade, and again every second while it is open."""

import asyncio
import logging
from collections.abc import Collection, Mapping
from urllib.parse import urlsplit

from django.conf import settings
from django.http.cookie import parse_cookie
from django.http.request import split_domain_port, validate_host

from combos.accounts import callers, credentials
from combos.accounts.callers import Caller
from combos.accounts.nonces import InvalidNonce, accept_nonce
from combos.core import threads
from combos.core.logs import Outage
from combos.core.refusals import Denied
from combos.feed.consumer import FeedConsumer
from combos.feed.outlets import Farewell
from combos.wire.asgi import headers_of

logger = logging.getLogger(__name__)

_RECHECK_SECONDS = 1
_CREDENTIAL_HEADERS = {
    "authorization",
    "cookie",
    "x-api-key",
    "x-gemini-apikey",
    "x-gemini-payload",
    "x-gemini-signature",
}
_authenticated: set["VenueConsumer"] = set()


class VenueConsumer(FeedConsumer):
    caller: Caller | None = None

    async def admit(self) -> None:
        await super().admit()
        headers = headers_of(self.scope)
        if _CREDENTIAL_HEADERS & headers.keys():
            self.caller = await threads.run(threads.API, _authenticate, headers)
        if self.caller:
            _authenticated.add(self)
            self.on_close(self._stop_rechecks)

    async def _stop_rechecks(self) -> None:
        _authenticated.discard(self)


def caller_of(connection: FeedConsumer) -> Caller:
    if not (isinstance(connection, VenueConsumer) and connection.caller):
        raise Denied(401, "MissingApikeyHeader", "This needs credentials on the upgrade request.")
    return connection.caller


def _authenticate(headers: Mapping[str, str]) -> Caller | None:
    proof = credentials.prove(headers)
    if proof is None:
        return _session_caller(headers)
    if proof.payload is not None and proof.caller.key:
        nonce = headers.get("x-gemini-nonce", "").strip()
        if proof.payload != nonce.encode():
            raise InvalidNonce("X-GEMINI-PAYLOAD must be the base64 of X-GEMINI-NONCE.")
        accept_nonce(proof.caller.key, nonce)
    return proof.caller


def _session_caller(headers: Mapping[str, str]) -> Caller | None:
    """A browser sends our cookie from any site, so it counts only from our own pages."""
    host = headers.get("host", "")
    try:
        origin = urlsplit(headers.get("origin", ""))
    except ValueError:
        return None
    is_ours = (
        origin.netloc.lower() == host.lower()
        and (origin.scheme == "https" or not settings.RFS_TLS_PROXY)
        and validate_host(split_domain_port(host)[0], settings.ALLOWED_HOSTS)
    )
    session_key = parse_cookie(headers.get("cookie", "")).get(settings.SESSION_COOKIE_NAME, "")
    return callers.by_session(session_key) if is_ours else None


async def close_revoked_sockets() -> None:
    outage = Outage(logger, "Rechecking socket credentials")
    while True:
        await asyncio.sleep(_RECHECK_SECONDS)
        watched = {socket: caller_of(socket) for socket in _authenticated}
        if not watched:
            continue
        try:
            valid = await threads.run(threads.FEED, _still_valid, watched.values())
        except Exception as error:
            outage.failed(error)
            continue
        outage.over()
        for socket, caller in watched.items():
            if (caller.key.pk if caller.key else caller.session_key) not in valid:
                socket.outlet.close(Farewell.REVOKED)


def _still_valid(watched: Collection[Caller]) -> set[int | str]:
    keys = {caller.key.pk for caller in watched if caller.key}
    sessions = {caller.session_key for caller in watched if caller.session_key}
    live_keys = callers.live_keys().filter(pk__in=keys).values_list("pk", flat=True)
    return {*live_keys, *filter(callers.signed_in, sessions)}
