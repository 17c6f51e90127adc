"""The upgrade, which checks what a REST call does in the same order, and each message after it."""

from collections.abc import Mapping
from typing import Any

from django.conf import settings

from combos.accounts import limits, recent
from combos.accounts.callers import Caller
from combos.accounts.flags import flag_is_on
from combos.accounts.public_keys import KeyScope
from combos.core import jsontext
from combos.core.refusals import Refusal, as_refusal
from combos.feed.rendering import OfferedStream
from rfs.api.common.sockets import ClientSocket, NoSocketHere, caller_of
from rfs.api.kalshi import errors, signing
from rfs.api.kalshi.errors import KalshiError
from rfs.api.kalshi.socket.commands import Command
from rfs.api.kalshi.socket.errors import LAST_WORDS, Code, CommandError, error_reply
from rfs.api.kalshi.socket.pulses import Heartbeat, SignOfLife
from rfs.api.kalshi.socket.subscriptions import Sids
from rfs.flags import KALSHI_FLAG

PATH = "/trade-api/ws/v2"
# A bot with a slip in its URL is told of this socket, not of the venue's own.
NEAR_PATHS = "/trade-api(/.*)?"


def _is_lit_for(caller: Caller | None) -> bool:
    return flag_is_on(KALSHI_FLAG, caller)


def _signer_of(headers: Mapping[str, str], path: str) -> Caller:
    try:
        if path != PATH:
            raise KalshiError(404, "not_found", f"The WebSocket endpoint is at {PATH}.")
        caller = signing.signer_of(headers, "GET", PATH)
    except KalshiError:
        if _is_lit_for(None):
            raise
        raise NoSocketHere from None
    if not _is_lit_for(caller):
        raise NoSocketHere
    return caller


class KalshiConsumer(ClientSocket):
    as_long_as = staticmethod(_is_lit_for)

    async def authenticate(self, headers: Mapping[str, str]) -> Caller:
        try:
            caller = await recent.look(lambda: _signer_of(headers, self.scope["path"]))
        except KalshiError:
            await limits.count_for_address("unproven", self.address)
            raise
        signing.require_scope(caller, KeyScope.READ)
        return caller

    def denial_body(self, refusal: Refusal) -> dict[str, Any] | None:
        if isinstance(refusal, NoSocketHere):
            return None
        return errors.error_body(errors.translated(refusal, {}))

    async def accept(self, *args: Any, **kwargs: Any) -> None:
        await super().accept(*args, **kwargs)
        self.outlet.last_words = LAST_WORDS
        self.subscriptions.add(OfferedStream("heartbeat", Heartbeat()))
        self._sids = Sids()
        self.on_close(self._sids.leave)

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if not self.outlet.is_open:
            return
        # To Kalshi, this is no id.
        number = 0
        try:
            self.rate.count()
            message = _read(bytes_data or (text_data or "").encode())
            number = message.get("id") or 0
            self.rate.check()
            await self.admit_message()
            command = Command(number, self.outlet, self._sids, caller_of(self).account.pk)
            await command.run(message.get("cmd"), message.get("params"))
        except Exception as error:
            self.outlet.send(jsontext.encode({"id": number, **error_reply(as_refusal(error))}))
        if self._sids.follows("orderbook_delta"):
            self.subscriptions.add(OfferedStream("life", SignOfLife()))
        else:
            self.subscriptions.remove("life")


def _read(raw: bytes) -> dict[str, Any]:
    if len(raw) > (most := settings.RFS_SOCKET_MAX_MESSAGE_BYTES):
        raise CommandError(Code.UNREADABLE, f"A message may be at most {most} bytes.")
    try:
        message = jsontext.parse(raw)
    except jsontext.InvalidJson as error:
        raise CommandError(Code.UNREADABLE, error.message) from None
    if not isinstance(message, dict):
        raise CommandError(Code.UNREADABLE, "A command must be a JSON object.")
    number = message.get("id")
    if number is not None and not (type(number) is int and 0 <= number < 2**63):
        raise CommandError(Code.UNREADABLE, "id: Must be a whole number, from 0 to 2^63 - 1.")
    return message
