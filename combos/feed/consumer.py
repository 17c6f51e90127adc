"""A WebSocket that follows the log through the process's hub, whatever protocol it speaks.

`rfs/consumers.py` is the venue's own.
"""

import asyncio
import itertools
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import Any
from uuid import uuid4

from channels.consumer import get_handler_name
from channels.exceptions import StopConsumer
from channels.generic.websocket import AsyncWebsocketConsumer

from combos.core import metrics
from combos.core.refusals import Refusal, as_refusal
from combos.feed import patience
from combos.feed.outlets import OUTLET_EXTENSION, Farewell, Outlet, QueuedOutlet
from combos.feed.rendering import Options
from combos.feed.subscriptions import Subscriptions

# Then a socket with more to say lets the others have their turn.
_MESSAGES_AT_A_STRETCH = 8


class HubConsumer(AsyncWebsocketConsumer):
    # A socket needs no channel layer: the hub alone listens there, on behalf of them all.
    channel_layer = None

    outlet: Outlet
    options = Options()
    subscriptions: Subscriptions

    def __init__(self) -> None:
        super().__init__()
        self.session = uuid4()
        self._clean_ups: list[Callable[[], Awaitable[None]]] = []

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        """Channels' own would start a task for each message, to watch a channel layer as well."""
        self.scope, self.base_send = scope, send
        try:
            for count in itertools.count(1):
                await self.dispatch(await receive())
                if not count % _MESSAGES_AT_A_STRETCH:
                    await asyncio.sleep(0)
        except StopConsumer:
            pass
        finally:
            # Here and not in disconnect(), which daphne skips when it cancels a consumer.
            async with AsyncExitStack() as even_if_one_fails:
                for clean_up in reversed(self._clean_ups):
                    even_if_one_fails.push_async_callback(clean_up)

    async def dispatch(self, message: dict[str, Any]) -> None:
        # Channels' version first visits one thread shared by all sockets, to tidy database
        # connections that this consumer never opens.
        with patience.waiting(since=message.get(patience.ARRIVED_AT)):
            await getattr(self, get_handler_name(message))(message)

    def on_close(self, clean_up: Callable[[], Awaitable[None]]) -> None:
        self._clean_ups.append(clean_up)

    async def admit(self) -> None:
        """Raise a refusal to turn the upgrade down."""

    def denial_body(self, refusal: Refusal) -> dict[str, Any] | None:
        """For a protocol that words a refused upgrade in its own way."""
        return None

    async def connect(self) -> None:
        direct = self.scope.get("extensions", {}).get(OUTLET_EXTENSION)
        self.outlet = direct or QueuedOutlet(self._send_text, self._send_farewell)
        try:
            await self.admit()
        except Exception as error:
            refusal = as_refusal(error)
            if direct:
                direct.deny(refusal, self.denial_body(refusal))
            else:
                await self.close()
            return
        self.subscriptions = Subscriptions(self.outlet, self.options)
        self._clean_ups.insert(0, self._leave)
        metrics.SOCKETS.inc()
        await self.accept()

    async def _leave(self) -> None:
        self.outlet.is_open = False
        self.subscriptions.clear()
        metrics.SOCKETS.dec()

    async def _send_text(self, frame: bytes) -> None:
        await self.send(text_data=frame.decode())

    async def _send_farewell(self, farewell: Farewell) -> None:
        await self.close(farewell.code, farewell.reason)
