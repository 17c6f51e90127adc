"""The socket methods that belong to no app: subscriptions and housekeeping."""

import re
from typing import Any

from django.conf import settings

from combos.core import clock
from combos.core.refusals import Invalid, Unavailable
from combos.feed.consumer import FeedConsumer
from combos.feed.hub import hub
from combos.feed.outlets import Nowhere
from combos.feed.registry import Offer, Opener, Reply, find_opener, method
from combos.feed.streams import Options
from combos.feed.subscriptions import Subscriptions

_ATTEMPTS = 5


def _stream_names(params: Any) -> list[str]:
    if not (isinstance(params, list) and all(isinstance(name, str) for name in params)):
        raise Invalid("params must be a list of stream names.")
    return list(dict.fromkeys(params))


@method("SUBSCRIBE", "subscribe")
async def subscribe(connection: FeedConsumer, params: Any) -> Reply:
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


async def _open(connection: FeedConsumer, opener: Opener, match: re.Match[str]) -> Offer:
    for _ in range(_ATTEMPTS):
        offer = await opener(connection, match)
        if await hub.can_continue(offer.stream):
            return offer
    raise Unavailable("The venue is too busy to take a snapshot. Try again shortly.")


@method("UNSUBSCRIBE", "unsubscribe")
async def unsubscribe(connection: FeedConsumer, params: Any) -> Reply:
    names = _stream_names(params)
    for name in names:
        find_opener(name)
    for name in names:
        connection.subscriptions.remove(name)
    return Reply()


@method("LIST_SUBSCRIPTIONS", "list_subscriptions")
async def list_subscriptions(connection: FeedConsumer, params: Any) -> Reply:
    return Reply(connection.subscriptions.names())


@method("ping")
async def ping(connection: FeedConsumer, params: Any) -> Reply:
    return Reply()


@method("time")
async def server_time(connection: FeedConsumer, params: Any) -> Reply:
    return Reply({"serverTime": clock.milliseconds(clock.now())})


@method("conninfo")
async def conninfo(connection: FeedConsumer, params: Any) -> Reply:
    limit = {
        "rateLimitType": "REQUEST_WEIGHT",
        "interval": "SECOND",
        "intervalNum": 1,
        "limit": settings.RFS_SOCKET_MESSAGES_PER_SECOND,
        "count": connection.messages_this_second,
    }
    return Reply(top_level={"rateLimits": [limit]})
