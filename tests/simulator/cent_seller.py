"""A bad bot: it offers everything at a cent, and comes back from an outage without resuming."""

import json
import os
import time
from contextlib import suppress

from websockets import WebSocketException
from websockets.sync.client import connect

headers = {"Authorization": f"Bearer {os.environ['TOKEN']}"}
offer = {"side": "SELL", "type": "LIMIT", "eventOutcome": "YES", "price": "0.01"}
while True:
    with (
        suppress(OSError, WebSocketException),
        connect(f"ws://{os.environ['VENUE']}/", additional_headers=headers, proxy=None) as socket,
    ):
        # In pieces, as some clients send.
        socket.send(['{"id": "s", "method": "subscribe",', '"params": ["requestForStream"]}'])
        for frame in map(json.loads, socket):
            if frame.get("S") == "RFS_STATE_OPEN":
                order = offer | {"symbol": frame["s"], "quantity": "100000"}
                socket.send(json.dumps({"id": 1, "method": "order.place", "params": order}))
    time.sleep(0.1)
