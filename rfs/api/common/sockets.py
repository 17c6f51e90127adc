"""A client's WebSocket, and the names of the streams that it can follow.

Credentials are checked at the upgrade or given later, and watched from then on.
"""

import re
from collections.abc import Awaitable, Callable, Mapping
from urllib.parse import urlsplit

from django.conf import settings
from django.http.cookie import parse_cookie
from django.http.request import split_domain_port, validate_host

from combos.accounts import callers, limits, recent, revocation
from combos.accounts.callers import Caller
from combos.accounts.nonces import InvalidNonce, use_nonce
from combos.accounts.seats import take_seat
from combos.core.refusals import Denied, Invalid, NotFound, quoted
from combos.feed.consumer import HubConsumer
from combos.feed.rates import MessageRate
from combos.feed.rendering import OfferedStream
from combos.feed.replays import Replayer
from rfs.api.common import credentials
from rfs.api.common.asgi import headers_of


class NoSocketHere(NotFound):
    def __init__(self) -> None:
        super().__init__("The WebSocket endpoint is at /.")


class ClientSocket(HubConsumer):
    caller: Caller | None = None
    # What must stay true of the caller, besides its credentials.
    as_long_as: revocation.Condition | None = None

    def __init__(self) -> None:
        super().__init__()
        self.rate = MessageRate()

    async def admit(self) -> None:
        headers = headers_of(self.scope)
        peer = (self.scope.get("client") or ("",))[0]
        self.address = limits.address_behind_proxy(headers, peer)
        self.caller = await self.authenticate(headers)
        self._seat = await take_seat(self.caller, self.address)
        self.on_close(self._leave_seat)
        if self.caller:
            revocation.watch(self.outlet, self.caller, self.as_long_as)

    async def authenticate(self, headers: Mapping[str, str]) -> Caller | None:
        """By the venue's own keys, tokens and sessions, unless a protocol has another way."""
        return await _authenticate(headers)

    @property
    def reader(self) -> Replayer:
        return (
            Replayer(True, self.caller.account.pk) if self.caller else Replayer(False, self.address)
        )

    async def _leave_seat(self) -> None:
        self._seat.release()

    async def sign_in(self, token: str) -> Caller:
        """For a browser, which cannot set an upgrade's headers. A newer token replaces the last."""
        try:
            caller = await recent.look(lambda: credentials.holder_of(token))
        except Denied:
            await limits.count_for_address("unproven", self.address)
            raise
        if self.caller and self.caller.account != caller.account:
            raise Denied(403, "MissingRole", "This connection belongs to another account.")
        if self.caller is None or self.caller.rate_bucket != caller.rate_bucket:
            former, self._seat = self._seat, await take_seat(caller, self.address)
            former.release()
        self.caller = caller
        revocation.renew(self.outlet, caller)
        return caller

    async def admit_message(self) -> None:
        """Raise a refusal to turn one message down."""
        if self.caller:
            await limits.count_message(self.caller.account.pk)


def caller_of(connection: ClientSocket) -> Caller:
    if connection.caller is None:
        raise Denied(401, "MissingApikeyHeader", "This needs credentials on the upgrade request.")
    return connection.caller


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


Opener = Callable[[ClientSocket, re.Match[str]], Awaitable[OfferedStream]]
_openers: list[tuple[re.Pattern[str], Opener]] = []


class UnknownStream(Invalid):
    def __init__(self, name: str) -> None:
        super().__init__(f"Unknown stream {quoted(name)}.")


def stream_names(pattern: str) -> Callable[[Opener], Opener]:
    def register(opener: Opener) -> Opener:
        _openers.append((re.compile(pattern), opener))
        return opener

    return register


def find_opener(name: str) -> tuple[Opener, re.Match[str]]:
    for pattern, opener in _openers:
        if match := pattern.fullmatch(name):
            return opener, match
    raise UnknownStream(name)
