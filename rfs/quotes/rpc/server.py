import asyncio
from collections.abc import Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

import grpc
import orjson
from django.conf import settings
from google.protobuf.json_format import ParseDict

from combos.accounts import callers, revocation, vault
from combos.accounts.callers import Caller
from combos.accounts.models import ApiKey
from combos.accounts.seats import take_seat
from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import RateLimited, Unavailable
from combos.feed.hub import hub
from combos.feed.outlets import Farewell, QueuedOutlet
from rfs.quotes.rpc import combos_pb2
from rfs.quotes.streams import RfqEvents, may_use_quotes

_messages: Any = combos_pb2


class _Refused(Exception):
    def __init__(self, code: grpc.StatusCode, details: str) -> None:
        self.code, self.details = code, details


async def serve_grpc(address: str) -> None:
    server = grpc.aio.server(
        options=[("grpc.max_receive_message_length", settings.RFS_MAX_BODY_BYTES)]
    )
    # The request has no fields, and responses arrive here already serialized.
    method: Any = grpc.unary_stream_rpc_method_handler(_stream_rfq_events)
    service = grpc.method_handlers_generic_handler(
        "polymarket.v1.CombosAPI", {"StreamRFQEvents": method}
    )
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


async def _stream_rfq_events(request: bytes, context: Any) -> None:
    try:
        caller = await threads.run(threads.API, _authenticate, dict(context.invocation_metadata()))
        await hub.catch_up()
        # The peer is such as ipv4:127.0.0.1:50000.
        address = unquote(context.peer()).partition(":")[2].rpartition(":")[0].strip("[]")
        seat = await take_seat(caller, address)
    except _Refused as refused:
        await context.abort(refused.code, refused.details)
    except RateLimited as refusal:
        await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, refusal.message)
    except (Unavailable, *DATABASE_OUTAGES):
        await context.abort(grpc.StatusCode.UNAVAILABLE, "The database is unavailable.")
    try:
        await _follow(caller, context)
    finally:
        seat.release()


async def _follow(caller: Caller, context: Any) -> None:
    outlet = _CallOutlet(context)
    revocation.watch(outlet, caller, may_use_quotes)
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
    if not may_use_quotes(caller):
        raise _Refused(grpc.StatusCode.FAILED_PRECONDITION, "This account is not set up for RFQs.")
    return caller
