"""API clients, which call Django in this process or, through `on`, a real server.

They hold every reply and frame that any test receives against the API documents.
"""

import base64
import hashlib
import hmac
import json
import time
from collections import deque

from django.test import Client
from websockets.sync.client import connect

from combos.accounts.callers import Caller
from combos.core import clock, threads
from combos.core.refusals import Refusal
from rfs.api.gemini import envelope
from rfs.api.gemini.methods import methods
from rfs.consumers import VenueConsumer
from tests.support import documents
from tests.support.raw import PATIENCE_SECONDS

MARKETS = "/v1/prediction-markets"
RFS = f"{MARKETS}/combos/rfs"
COMBOS = f"{MARKETS}/combos"
AUCTIONS = f"{MARKETS}/combos/rfq"
ORDER = f"{MARKETS}/order"
# Shared, because loading the middleware costs more than most requests.
_HANDLER = Client().handler


class Anonymous:
    def __init__(self, server=None):
        self.server = server
        self.bearer = {}

    def send(self, method, path, body=None, headers=None, content_type="application/json"):
        """`headers` replaces the client's own credentials."""
        response = self.send_unchecked(
            method, path, body, self.bearer if headers is None else headers, content_type
        )
        documents.check_reply(method, path, response)
        return response

    def send_unchecked(self, method, path, body, headers, content_type="application/json"):
        content = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body)
        if self.server:
            headers = {"Content-Type": content_type} | headers
            return self.server.http.request(method, path, content=content, headers=headers)
        client = Client()
        client.handler = _HANDLER
        return client.generic(method, path, content, content_type, headers=headers)

    def get(self, path):
        return self.send("GET", path)

    def post(self, path, body=None):
        return self.send("POST", path, body)

    def events(self, path, **headers):
        return EventSource(self.server, path, self.bearer | headers)

    def socket(self, query="", headers=None, **options):
        return Socket(self.server, query, self.bearer if headers is None else headers, **options)


class Trader(Anonymous):
    def __init__(self, issued, server=None):
        super().__init__(server)
        self.issued, self.key, self.account = issued, issued.key, issued.key.account
        self.bearer = {"Authorization": f"Bearer {issued.token}"}
        self._socket = None

    def on(self, server):
        return Trader(self.issued, server)

    def ask(self, method, params):
        """A socket method's reply: over a lasting socket, or with no server in this process."""
        if self.server:
            self._socket = self._socket or self.socket()
            return self._socket.call(method, params)
        connection = VenueConsumer()
        connection.caller = Caller(self.account, self.key)
        try:
            reply = threads.inline(methods[method](connection, params))
            if isinstance(reply, envelope.Later):
                reply = threads.inline(reply.finish())
            reply = envelope.success(1, reply)
        except Refusal as refusal:
            reply = envelope.failure(1, refusal)
        documents.check_message(reply := json.loads(reply))
        return reply

    def cash(self):
        """Its balance, and how much of it is free."""
        (balance,) = self.post("/v1/balances").json()
        return balance["amount"], balance["available"]

    def sign_text(self, text):
        payload = base64.b64encode(text.encode())
        return {
            "X-GEMINI-APIKEY": self.key.key,
            "X-GEMINI-PAYLOAD": payload.decode(),
            "X-GEMINI-SIGNATURE": hmac.new(
                self.issued.secret.encode(), payload, hashlib.sha384
            ).hexdigest(),
        }

    def sign(self, path, params=None, **envelope):
        nonce = clock.milliseconds(clock.now())
        return self.sign_text(
            json.dumps({"request": path, "nonce": nonce} | (params or {}) | envelope)
        )

    def sign_upgrade(self, nonce=None):
        nonce = str(nonce or int(time.time()))
        return self.sign_text(nonce) | {"X-GEMINI-NONCE": nonce}

    def signed_post(self, path, params=None, **envelope):
        return self.send("POST", path, None, self.sign(path, params, **envelope), "text/plain")


class Socket:
    """Tells replies from frames, and keeps the frames in order until they are asked for."""

    def __init__(self, server, query, headers, **options):
        self.raw = connect(
            f"ws://{server.address}/{query}",
            additional_headers=headers,
            proxy=None,
            ping_interval=None,
            close_timeout=1,
            **{"max_queue": None} | options,
        ).__enter__()
        server.sockets.append(self.raw)
        self._frames = deque()
        self._calls = 0

    def call(self, method, params=None):
        self._calls += 1
        self.raw.send(
            json.dumps(request := {"id": self._calls, "method": method, "params": params})
        )
        reply = self.reply()
        if reply["status"] == 200:
            documents.check_message(request, "Request")
        return reply

    def _receive(self, timeout):
        documents.check_message(message := json.loads(self.raw.recv(timeout)))
        return message

    def reply(self):
        while "status" not in (message := self._receive(PATIENCE_SECONDS)):
            self._frames.append(message)
        return message

    def subscribe(self, *names):
        reply = self.call("SUBSCRIBE", list(names))
        assert reply["status"] == 200, reply
        return self

    def frame(self, timeout=PATIENCE_SECONDS):
        return self._frames.popleft() if self._frames else self._receive(timeout)

    def until(self, wanted):
        """The next frame that `wanted` accepts; the ones before it are dropped."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not wanted(frame := self.frame()):
            assert time.monotonic() < deadline, "the frame never came"
        return frame

    def drain(self):
        """Every frame due so far: the venue sends all committed events before it answers this."""
        self.subscribe()
        frames, self._frames = list(self._frames), deque()
        return [frame for frame in frames if frame.get("e") != "heartbeat"]


class EventSource:
    """Server-sent events, as (name, data). A comment has no name, and the end is None."""

    def __init__(self, server, path, headers):
        request = server.http.build_request("GET", path, headers=headers)
        self.response = server.http.send(request, stream=True)
        assert self.response.headers["Content-Type"] == "text/event-stream", self.response.read()
        self._lines = self.response.iter_lines()
        self.last_id = None

    def next(self, *, comments=False):
        fields = dict(line.split(": ", 1) for line in iter(lambda: next(self._lines, ""), ""))
        self.last_id = fields.get("id", self.last_id)
        if "" in fields:
            return (None, fields[""]) if comments else self.next()
        return (fields["event"], json.loads(fields["data"])) if fields else None
