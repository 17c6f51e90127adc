"""The WebSocket endpoint: one consumer per connection, fed by the process's hub."""

from collections.abc import Awaitable, Callable
from typing import Any, ClassVar
from uuid import uuid4

from channels.consumer import get_handler_name
from channels.generic.websocket import AsyncWebsocketConsumer
from django.conf import settings
from django.http import QueryDict
from rest_framework.exceptions import ValidationError

from combos.core import metrics
from combos.core.refusals import Invalid
from combos.feed import envelope, patience
from combos.feed.outlets import OUTLET_EXTENSION, Farewell, Outlet, QueuedOutlet
from combos.feed.pipeline import Pipeline
from combos.feed.rates import MessageRate
from combos.feed.streams import Options
from combos.feed.subscriptions import Subscriptions
from combos.wire import jsontext, shapes
from combos.wire.errors import as_refusal
from combos.wire.fields import Choice, Digits, Shape

Method = Callable[["FeedConsumer", Any], Awaitable[envelope.Reply | envelope.Later]]


class _Snapshot(Digits):
    def to_internal_value(self, data: Any) -> int:
        if data.startswith("-") and data != "-1":
            raise ValidationError("Must be -1 (the whole book), 0 (none) or a number of levels.")
        return -1 if data == "-1" else super().to_internal_value(data)


class OptionsQuery(Shape):
    snapshot = _Snapshot(min_value=-1, default=0)
    cancelOnDisconnect = Choice(
        {"true": True, "false": False, "1": True, "0": False},
        any_case=True,
        default=False,
        source="cancel_on_disconnect",
    )


class FeedConsumer(AsyncWebsocketConsumer):
    # A socket needs no channel layer: the hub alone listens there, on behalf of them all.
    channel_layer_alias = None

    # By name; `registry.method` adds to them.
    methods: ClassVar[dict[str, Method]] = {}
    pipelined_methods: ClassVar[set[str]] = set()

    outlet: Outlet
    options: Options
    subscriptions: Subscriptions

    def __init__(self) -> None:
        super().__init__()
        self.session = uuid4()
        self._rate = MessageRate()
        self._clean_ups: list[Callable[[], Awaitable[None]]] = []

    @property
    def messages_this_second(self) -> int:
        return self._rate.this_second

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            # Here and not in disconnect(), which daphne skips when it cancels a consumer.
            for clean_up in self._clean_ups:
                await clean_up()

    async def dispatch(self, message: dict[str, Any]) -> None:
        # Channels' version first visits one thread shared by all sockets, to tidy database
        # connections that this consumer never opens.
        with patience.waiting(since=message.get(patience.ARRIVED_AT)):
            await getattr(self, get_handler_name(message))(message)

    def on_close(self, clean_up: Callable[[], Awaitable[None]]) -> None:
        self._clean_ups.append(clean_up)

    async def admit(self) -> None:
        """Raise a refusal to turn the upgrade down."""
        query = shapes.query_data(OptionsQuery, QueryDict(self.scope["query_string"]))
        self.options = Options(**shapes.read(OptionsQuery, query))

    async def admit_message(self) -> None:
        """Raise a refusal to turn one message down."""

    async def connect(self) -> None:
        direct = self.scope.get("extensions", {}).get(OUTLET_EXTENSION)
        self.outlet = direct or QueuedOutlet(self._send_text, self._send_farewell)
        try:
            await self.admit()
        except Exception as error:
            refusal = as_refusal(error)
            if direct:
                direct.deny(refusal)
            else:
                await self.close()
            return
        self.subscriptions = Subscriptions(self.outlet, self.options)
        self._pipeline = Pipeline(self.outlet)
        self._clean_ups.insert(0, self._leave)
        metrics.SOCKETS.inc()
        await self.accept()

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if not self.outlet.is_open:
            return
        identifier: envelope.RequestId = None
        try:
            self._rate.count()
            raw = bytes_data or (text_data or "").encode()
            if len(raw) > (most := settings.RFS_SOCKET_MAX_MESSAGE_BYTES):
                raise Invalid(f"A message may be at most {most} bytes.")
            message = jsontext.parse(raw)
            identifier = envelope.request_id(message)
            self._rate.check()
            await self.admit_message()
            reply = await self._call(message.get("method"), message.get("params"))
        except Exception as error:
            await self._pipeline.wait()
            self.outlet.send(envelope.failure(identifier, as_refusal(error)))
            return
        if isinstance(reply, envelope.Later):
            await self._pipeline.add(identifier, reply)
        else:
            self.outlet.send(envelope.success(identifier, reply))
            if reply.then:
                reply.then()

    async def _call(self, name: Any, params: Any) -> envelope.Reply | envelope.Later:
        if not isinstance(name, str):
            raise Invalid("method must be a string.")
        if name not in self.methods:
            raise envelope.UnknownMethod.named(name)
        if name not in self.pipelined_methods:
            await self._pipeline.wait()
        return await self.methods[name](self, params)

    async def _leave(self) -> None:
        self.outlet.is_open = False
        self.subscriptions.clear()
        metrics.SOCKETS.dec()

    async def _send_text(self, frame: bytes) -> None:
        await self.send(text_data=frame.decode())

    async def _send_farewell(self, farewell: Farewell) -> None:
        await self.close(farewell.code, farewell.reason)
