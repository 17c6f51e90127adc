"""The gRPC port of one process, and its three methods."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import unquote

import grpc
from django.conf import settings
from google.protobuf.json_format import MessageToDict, ParseDict
from google.protobuf.message import DecodeError

from combos.accounts import limits, revocation
from combos.accounts.callers import Caller
from combos.accounts.seats import take_seat
from combos.core import threads
from combos.core.refusals import Invalid
from combos.feed.hub import hub
from combos.feed.outlets import Farewell, QueuedOutlet
from rfs.api.polymarket import combos_pb2, queries
from rfs.api.polymarket.admission import admitted, may_use_rfqs
from rfs.api.polymarket.messages import RfqMessage
from rfs.api.polymarket.streams import RfqEvents
from rfs.quotes.deadlines import enforce_before_reading
from rfs.quotes.models import Auction, Slip

_messages: Any = combos_pb2


async def serve_grpc(address: str) -> None:
    server = grpc.aio.server(
        options=[("grpc.max_receive_message_length", settings.RFS_MAX_BODY_BYTES)]
    )
    # Messages cross these handlers as bytes, so that an event is serialized once for all callers.
    methods: dict[str, Any] = {
        "StreamRFQEvents": grpc.unary_stream_rpc_method_handler(_stream_rfq_events),
        "GetRFQs": grpc.unary_unary_rpc_method_handler(partial(_get, "GetRFQs", queries.get_rfqs)),
        "GetQuotes": grpc.unary_unary_rpc_method_handler(
            partial(_get, "GetQuotes", queries.get_quotes)
        ),
    }
    service = grpc.method_handlers_generic_handler("polymarket.v1.CombosAPI", methods)
    server.add_generic_rpc_handlers([service])
    server.add_insecure_port(address)
    await server.start()
    try:
        await asyncio.Event().wait()
    finally:
        await server.stop(grace=1)


class _ProtobufEvents(RfqEvents):
    def encode(self, message: RfqMessage, at: datetime) -> bytes:
        response = ParseDict({message.name: message.payload}, _messages.StreamRFQEventsResponse())
        return bytes(response.SerializeToString())


class _CallOutlet(QueuedOutlet):
    def __init__(self, context: Any) -> None:
        super().__init__(context.write, self._end)
        self.farewell: asyncio.Future[Farewell] = asyncio.get_running_loop().create_future()

    async def _end(self, farewell: Farewell) -> None:
        self.farewell.set_result(farewell)


async def _get(name: str, query: Callable[[int, Any], Any], request: bytes, context: Any) -> bytes:
    def answer(account_id: int) -> bytes:
        try:
            message = getattr(_messages, f"{name}Request").FromString(request)
        except DecodeError as error:
            raise Invalid(f"The request is not a {name}Request.") from error
        reply = query(account_id, MessageToDict(message, preserving_proto_field_name=True))
        return bytes(ParseDict(reply, getattr(_messages, f"{name}Response")()).SerializeToString())

    async with admitted(context) as caller:
        await limits.count_for_caller(caller)
        for kind_name in (Slip.kind, Auction.kind):
            await enforce_before_reading(kind_name)
        return await threads.run(threads.API, answer, caller.account.pk)


async def _stream_rfq_events(request: bytes, context: Any) -> None:
    async with admitted(context) as caller:
        await hub.catch_up()
        # The peer is such as ipv4:127.0.0.1:50000.
        address = unquote(context.peer()).partition(":")[2].rpartition(":")[0].strip("[]")
        seat = await take_seat(caller, address)
    try:
        await _follow(caller, context)
    finally:
        seat.release()


async def _follow(caller: Caller, context: Any) -> None:
    outlet = _CallOutlet(context)
    revocation.watch(outlet, caller, may_use_rfqs)
    # The headers tell a client that it is subscribed, so nothing after this position may be missed.
    position = hub.position
    await context.send_initial_metadata(())
    stream = await hub.resume(_ProtobufEvents(caller.account.pk), outlet, position)
    try:
        farewell = await outlet.farewell
    finally:
        outlet.is_open = False
        hub.fanout.remove(stream, outlet)
    is_revoked = farewell is Farewell.REVOKED
    code = grpc.StatusCode.UNAUTHENTICATED if is_revoked else grpc.StatusCode.UNAVAILABLE
    await context.abort(code, farewell.reason)
