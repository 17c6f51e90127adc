import re
from collections.abc import Mapping

from combos.feed.outlets import OUTLET_EXTENSION
from rfs.api.common.asgi import Application, Receive, Scope, Send
from rfs.api.common.sockets import NoSocketHere


class PathRouter:
    """Takes regular expressions. Channels' URLRouter costs several times as much per request."""

    def __init__(self, routes: Mapping[str, Application], *, default: Application) -> None:
        self._routes = [(re.compile(pattern), app) for pattern, app in routes.items()]
        self._default = default

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        matching = (app for pattern, app in self._routes if pattern.fullmatch(scope["path"]))
        await next(matching, self._default)(scope, receive, send)


async def refuse_upgrade(scope: Scope, receive: Receive, send: Send) -> None:
    await receive()
    if direct := scope.get("extensions", {}).get(OUTLET_EXTENSION):
        direct.deny(NoSocketHere())
    else:
        await send({"type": "websocket.close"})
