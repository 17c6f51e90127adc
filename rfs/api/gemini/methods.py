"""The table of the socket's methods, and those for subscriptions and housekeeping."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

from django.conf import settings

from combos.core import clock
from combos.core.refusals import Invalid, Unavailable
from combos.feed.hub import hub
from combos.feed.outlets import Nowhere
from combos.feed.rendering import OfferedStream, Options
from combos.feed.subscriptions import Subscriptions
from rfs.api.common.fields import Shape, Text
from rfs.api.common.shapes import read
from rfs.api.common.sockets import ClientSocket, Opener, find_opener
from rfs.api.gemini import envelope
from rfs.api.gemini.envelope import Reply

_SNAPSHOT_ATTEMPTS = 5

Method = Callable[[ClientSocket, Any], Awaitable[envelope.Reply | envelope.Later]]

methods: dict[str, Method] = {}
pipelined_methods: set[str] = set()


def method(*names: str, pipelined: bool = False) -> Callable[[Method], Method]:
    """A pipelined one answers `Later`, and starts without waiting for others in its line.

    They keep their order only if all go straight to one queue, such as one lane of the write queue.
    """

    def register(handler: Method) -> Method:
        methods.update(dict.fromkeys(names, handler))
        if pipelined:
            pipelined_methods.update(names)
        return handler

    return register


def _stream_names(params: Any) -> list[str]:
    if not (isinstance(params, list) and all(isinstance(name, str) for name in params)):
        raise Invalid("params must be a list of stream names.")
    return list(dict.fromkeys(params))


@method("SUBSCRIBE", "subscribe")
async def subscribe(connection: ClientSocket, params: Any) -> Reply:
    names = _stream_names(params)
    openers = [find_opener(name) for name in names]
    connection.subscriptions.check_room_for(names)
    # Nothing may be sent before the reply, yet early snapshots must keep up until the last is read.
    standby, offers = Subscriptions(Nowhere(), Options()), []
    try:
        for opener, match in openers:
            offers.append(await _open(connection, opener, match))
            standby.add(offers[-1])
        connection.subscriptions.check_compatible(offers)
        # What committed before this request must not arrive as if it were new.
        await hub.catch_up()
    except BaseException:
        standby.clear()
        raise

    def start() -> None:
        for offer in offers:
            connection.subscriptions.add(offer)
        standby.clear()

    return Reply(then=start)


async def _open(connection: ClientSocket, opener: Opener, match: re.Match[str]) -> OfferedStream:
    for _ in range(_SNAPSHOT_ATTEMPTS):
        offer = await opener(connection, match)
        if await hub.can_continue(offer.stream):
            return offer
    raise Unavailable("The venue is too busy to take a snapshot. Try again shortly.")


@method("UNSUBSCRIBE", "unsubscribe")
async def unsubscribe(connection: ClientSocket, params: Any) -> Reply:
    names = _stream_names(params)
    for name in names:
        find_opener(name)
    for name in names:
        connection.subscriptions.remove(name)
    return Reply()


@method("LIST_SUBSCRIPTIONS", "list_subscriptions")
async def list_subscriptions(connection: ClientSocket, params: Any) -> Reply:
    return Reply(connection.subscriptions.names())


class SigningIn(Shape):
    token = Text(max_length=200)


@method("auth")
async def auth(connection: ClientSocket, params: Any) -> Reply:
    caller = await connection.sign_in(read(SigningIn, params)["token"])
    expiry = clock.rfc3339(caller.token.expires_at) if caller.token else None
    return Reply({"accountId": caller.account.pk, "expiresAt": expiry})


@method("ping")
async def ping(connection: ClientSocket, params: Any) -> Reply:
    return Reply()


@method("time")
async def server_time(connection: ClientSocket, params: Any) -> Reply:
    return Reply({"serverTime": clock.milliseconds(clock.now())})


@method("conninfo")
async def conninfo(connection: ClientSocket, params: Any) -> Reply:
    limit = {
        "rateLimitType": "REQUEST_WEIGHT",
        "interval": "SECOND",
        "intervalNum": 1,
        "limit": settings.RFS_SOCKET_MESSAGES_PER_SECOND,
        "count": connection.rate.this_second,
    }
    return Reply(top_level={"rateLimits": [limit]})
