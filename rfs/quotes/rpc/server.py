import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import lru_cache, partial
from typing import Any
from urllib.parse import unquote

import grpc
import orjson
from django.conf import settings
from google.protobuf.json_format import MessageToDict, ParseDict
from google.protobuf.message import DecodeError

from combos.accounts import callers, limits, revocation, vault
from combos.accounts.callers import Caller
from combos.accounts.flags import flag_is_on
from combos.accounts.models import ApiKey
from combos.accounts.seats import take_seat
from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Invalid, RateLimited, Unavailable
from combos.feed.hub import hub
from combos.feed.outlets import Farewell, QueuedOutlet
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG
from rfs.quotes.lifecycle.deadlines import enforce_before_reading
from rfs.quotes.lifecycle.kinds import KINDS
from rfs.quotes.lifecycle.streams import RfqEvents
from rfs.quotes.rpc import combos_pb2, queries

_messages: Any = combos_pb2


class _Refused(Exception):
    def __init__(self, code: grpc.StatusCode, details: str) -> None:
        self.code, self.details = code, details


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


@lru_cache(maxsize=256)
def _serialized(frame: bytes) -> bytes:
    event = orjson.loads(frame)
    name = event.pop("e")
    del event["E"]
    return bytes(ParseDict({name: event}, _messages.StreamRFQEventsResponse()).SerializeToString())


class _CallOutlet(QueuedOutlet):
    def __init__(self, context: Any) -> None:
        super().__init__(context.write, self._end)
        self.farewell: asyncio.Future[Farewell] = asyncio.get_running_loop().create_future()

    @staticmethod
    def pack(frames: Sequence[bytes]) -> Sequence[bytes]:
        return [_serialized(frame) for frame in frames]

    async def _end(self, farewell: Farewell) -> None:
        self.farewell.set_result(farewell)


@asynccontextmanager
async def _admitted(context: Any) -> AsyncIterator[Caller]:
    """A refusal, here or in the block, ends the call with its status."""
    try:
        yield await threads.run(threads.API, _authenticate, dict(context.invocation_metadata()))
    except _Refused as refused:
        await context.abort(refused.code, refused.details)
    except Invalid as refusal:
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, refusal.message)
    except RateLimited as refusal:
        await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, refusal.message)
    except (Unavailable, *DATABASE_OUTAGES):
        await context.abort(grpc.StatusCode.UNAVAILABLE, "The database is unavailable.")


async def _get(name: str, query: Callable[[int, Any], Any], request: bytes, context: Any) -> bytes:
    def answer(account_id: int) -> bytes:
        try:
            message = getattr(_messages, f"{name}Request").FromString(request)
        except DecodeError as error:
            raise Invalid(f"The request is not a {name}Request.") from error
        reply = query(account_id, MessageToDict(message, preserving_proto_field_name=True))
        return bytes(ParseDict(reply, getattr(_messages, f"{name}Response")()).SerializeToString())

    async with _admitted(context) as caller:
        await limits.count_for_caller(caller)
        for kind_name in KINDS:
            await enforce_before_reading(kind_name)
        return await threads.run(threads.API, answer, caller.account.pk)


async def _stream_rfq_events(request: bytes, context: Any) -> None:
    async with _admitted(context) as caller:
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
    revocation.watch(outlet, caller, _may_use_rfqs)
    # The headers tell a client that it is subscribed, so nothing after this position may be missed.
    position = hub.position
    await context.send_initial_metadata(())
    stream = await hub.resume(RfqEvents(caller.account.pk), outlet, position)
    try:
        farewell = await outlet.farewell
    finally:
        outlet.is_open = False
        hub.fanout.remove(stream, outlet)
    is_revoked = farewell is Farewell.REVOKED
    code = grpc.StatusCode.UNAUTHENTICATED if is_revoked else grpc.StatusCode.UNAVAILABLE
    await context.abort(code, farewell.reason)


def _may_use_rfqs(caller: Caller) -> bool:
    return flag_is_on(RFQ_FLAG, caller) or flag_is_on(AUCTIONS_FLAG, caller)


def _authenticate(metadata: dict[str, str]) -> Caller:
    scheme, _, token = metadata.get("authorization", "").partition(" ")
    token = token.strip() if scheme.lower() == "bearer" else ""
    caller = callers.by_token(token)
    if caller is None:
        if ApiKey.objects.filter(token_hash=vault.hash_token(token), revoked_at=None).exists():
            raise _Refused(grpc.StatusCode.FAILED_PRECONDITION, "The account is suspended.")
        raise _Refused(grpc.StatusCode.UNAUTHENTICATED, "The bearer token is missing or invalid.")
    participant = metadata.get("x-participant-id", "").strip()
    if not participant:
        raise _Refused(grpc.StatusCode.INVALID_ARGUMENT, "Send your accountId as x-participant-id.")
    if participant != str(caller.account.pk):
        raise _Refused(grpc.StatusCode.PERMISSION_DENIED, "The token is not that participant's.")
    if not _may_use_rfqs(caller):
        raise _Refused(grpc.StatusCode.FAILED_PRECONDITION, "This account is not set up for RFQs.")
    return caller
