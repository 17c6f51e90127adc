"""gRPC clients made from the released .proto, so that a renumbered field is noticed."""

import tempfile
from functools import cache
from importlib.resources import files
from pathlib import Path

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.json_format import MessageToDict
from grpc_tools import protoc

from tests.support.raw import PATIENCE_SECONDS
from tests.upgrades.day.listeners import Listener, OneWay, compact

_PROTO = Path(__file__).with_name("0.2.0.proto")
_SERVICE = "/polymarket.v1.CombosAPI"


@cache
def _messages():
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "descriptors")
        includes = f"-I{_PROTO.parent}", f"-I{files('grpc_tools') / '_proto'}"
        options = "--include_imports", f"--descriptor_set_out={output}"
        assert protoc.main(["protoc", *includes, *options, _PROTO.name]) == 0
        described = descriptor_pb2.FileDescriptorSet.FromString(output.read_bytes())
    return message_factory.GetMessages(described.file, descriptor_pool.DescriptorPool())


def _decoded(name, raw):
    message = _messages()[f"polymarket.v1.{name}Response"].FromString(raw)
    message.DiscardUnknownFields()
    unknown = len(raw) - message.ByteSize()
    return MessageToDict(message) | ({"bytes in unknown fields": unknown} if unknown else {})


def _ending(error):
    return {"status": error.code().name, "details": error.details()}


def _channel(venue):
    return grpc.insecure_channel(f"127.0.0.1:{venue.grpc_port}", [("grpc.enable_http_proxy", 0)])


def _metadata(venue, who, participant=None):
    account_id = participant or venue.account_ids.get(who, 0)
    return [("authorization", f"Bearer {venue.token(who)}"), ("x-participant-id", str(account_id))]


class Queries(Listener):
    def __init__(self, venue, who):
        super().__init__(venue, "gRPC queries", who)

    def ask(self, name, participant=None, **fields):
        request = _messages()[f"polymarket.v1.{name}Request"](**fields).SerializeToString()
        metadata = _metadata(self.venue, self.who, participant)
        with _channel(self.venue) as channel:
            call = channel.unary_unary(f"{_SERVICE}/{name}")
            try:
                reply = _decoded(name, call(request, PATIENCE_SECONDS, metadata))
            except grpc.RpcError as error:
                reply = _ending(error)
        self.note(compact({"call": name, "reply": reply}))
        return reply


class RfqEvents(OneWay):
    def __init__(self, venue, who):
        super().__init__(venue, "gRPC StreamRFQEvents", who)
        self._channel = _channel(venue)
        method = self._channel.unary_stream(f"{_SERVICE}/StreamRFQEvents")
        self._call = method(b"", 300, _metadata(venue, who), wait_for_ready=True)
        self._call.initial_metadata()
        self.start()

    def read(self):
        try:
            for raw in self._call:
                self.note(compact(_decoded("StreamRFQEvents", raw)))
        except grpc.RpcError as error:
            self.note(compact(_ending(error)))

    def close(self):
        super().close()
        self._channel.close()
