"""The venue's WebSocket. It speaks Gemini's envelope, and broadcasts the streams of `rfs.api`."""

from typing import Any, ClassVar

from django.conf import settings
from django.http import QueryDict
from rest_framework.exceptions import ValidationError

from combos.core import jsontext
from combos.core.refusals import Invalid, as_refusal
from combos.feed.rendering import Options
from rfs.api.common import shapes
from rfs.api.common.fields import Choice, Digits, Shape
from rfs.api.common.sockets import ClientSocket
from rfs.api.gemini import envelope
from rfs.api.gemini.methods import Method, methods, pipelined_methods
from rfs.api.gemini.pipeline import Pipeline
from rfs.quotes.auctions import arrivals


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


class VenueConsumer(ClientSocket):
    # By name; the `method` decorator adds to them.
    methods: ClassVar[dict[str, Method]] = methods
    pipelined_methods: ClassVar[set[str]] = pipelined_methods

    async def admit(self) -> None:
        query = shapes.query_data(OptionsQuery, QueryDict(self.scope["query_string"]))
        self.options = Options(**shapes.read(OptionsQuery, query))
        self._pipeline = Pipeline(self.outlet)
        await super().admit()
        # Before any `cancelOnDisconnect`, which must find the orders that were on their way.
        self.on_close(self._pipeline.wait)

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if self.outlet.is_open:
            # A maker's confirmation may be waiting behind it.
            with arrivals.in_hand(self.caller.account.pk if self.caller else None):
                await self._answer(bytes_data or (text_data or "").encode())

    async def _answer(self, raw: bytes) -> None:
        identifier: envelope.RequestId = None
        try:
            self.rate.count()
            if len(raw) > (most := settings.RFS_SOCKET_MAX_MESSAGE_BYTES):
                raise Invalid(f"A message may be at most {most} bytes.")
            message = jsontext.parse(raw)
            identifier = envelope.request_id(message)
            self.rate.check()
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
