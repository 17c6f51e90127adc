"""Credentials on a WebSocket: checked at the upgrade, and watched from then on."""

from collections.abc import Mapping
from urllib.parse import urlsplit

from django.conf import settings
from django.http.cookie import parse_cookie
from django.http.request import split_domain_port, validate_host

from combos.accounts import callers, credentials, revocation
from combos.accounts.callers import Caller
from combos.accounts.nonces import InvalidNonce, accept_nonce
from combos.core import threads
from combos.core.refusals import Denied
from combos.feed.consumer import FeedConsumer
from combos.wire.asgi import headers_of

_CREDENTIAL_HEADERS = {
    "authorization",
    "cookie",
    "x-api-key",
    "x-gemini-apikey",
    "x-gemini-payload",
    "x-gemini-signature",
}


class VenueConsumer(FeedConsumer):
    caller: Caller | None = None

    async def admit(self) -> None:
        await super().admit()
        headers = headers_of(self.scope)
        if _CREDENTIAL_HEADERS & headers.keys():
            self.caller = await threads.run(threads.API, _authenticate, headers)
        if self.caller:
            revocation.watch(self.outlet, self.caller)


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
