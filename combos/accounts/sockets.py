"""Credentials on a WebSocket: checked at the upgrade, and watched from then on."""

from collections.abc import Mapping
from urllib.parse import urlsplit

from django.conf import settings
from django.http.cookie import parse_cookie
from django.http.request import split_domain_port, validate_host

from combos.accounts import callers, credentials, limits, recent, revocation
from combos.accounts.callers import Caller
from combos.accounts.nonces import InvalidNonce, use_nonce
from combos.accounts.seats import take_seat
from combos.core.refusals import Denied
from combos.feed.consumer import FeedConsumer
from combos.wire.asgi import headers_of


class VenueConsumer(FeedConsumer):
    caller: Caller | None = None

    async def admit(self) -> None:
        await super().admit()
        headers = headers_of(self.scope)
        self.caller = await _authenticate(headers)
        peer = (self.scope.get("client") or ("",))[0]
        seat = await take_seat(self.caller, limits.address_behind_proxy(headers, peer))
        self.on_close(seat.leave)
        if self.caller:
            revocation.watch(self.outlet, self.caller)

    async def admit_message(self) -> None:
        if self.caller:
            await limits.count_message(self.caller.account.pk)


def caller_if_any(connection: FeedConsumer) -> Caller | None:
    return connection.caller if isinstance(connection, VenueConsumer) else None


def caller_of(connection: FeedConsumer) -> Caller:
    if (caller := caller_if_any(connection)) is None:
        raise Denied(401, "MissingApikeyHeader", "This needs credentials on the upgrade request.")
    return caller


async def _authenticate(headers: Mapping[str, str]) -> Caller | None:
    proof = await recent.look(lambda: credentials.prove(headers))
    if proof is None:
        return await recent.look(lambda: _session_caller(headers))
    if proof.payload is not None and proof.caller.key:
        nonce = headers.get("x-gemini-nonce", "").strip()
        if proof.payload != nonce.encode():
            raise InvalidNonce("X-GEMINI-PAYLOAD must be the base64 of X-GEMINI-NONCE.")
        await use_nonce(proof.caller.key, nonce)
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
