"""A stand-alone client, on stubs generated from our .proto as a user would generate them.

Prints the name and content of each event, then the status that ended the call.
"""

import json
import sys

import grpc
from google.protobuf.json_format import MessageToDict
from polymarket.v1 import combos_pb2, combos_pb2_grpc

address, metadata = sys.argv[1], list(json.loads(sys.argv[2]).items())
stub = combos_pb2_grpc.CombosAPIStub(
    grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
)
call = stub.StreamRFQEvents(combos_pb2.StreamRFQEventsRequest(), metadata=metadata, timeout=90)
call.initial_metadata()
print(json.dumps(["subscribed", None]), flush=True)
try:
    for response in call:
        name = response.WhichOneof("event")
        print(json.dumps([name, MessageToDict(getattr(response, name))]), flush=True)
except grpc.RpcError as error:
    print(json.dumps([error.code().name, error.details()]), flush=True)
