"""Clients that keep each message as the venue wrote it, so that 25 never passes for 25.0."""

import json
import threading
import time
from contextlib import suppress

import httpx
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support.fix import FixClient
from tests.support.processes import eventually
from tests.support.raw import PATIENCE_SECONDS


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _beside(text, key, **about):
    return f'{compact(about)[:-1]},"{key}":{text}}}'


class Listener:
    def __init__(self, venue, name, who):
        self.venue, self.who, self.heard, self.is_open = venue, who, [], True
        name = f"{name}, {who or 'anyone'}"
        assert name not in venue.listeners, name
        venue.listeners[name] = self

    def note(self, text):
        self.heard.append((self.venue.steps[-1], text))

    def drain(self):
        """Hear all that is due so far, if the protocol has a way to ask."""

    def read_to_end(self):
        """Until the venue closes the connection."""

    def close(self):
        self.is_open = False


class Rest(Listener):
    def __init__(self, venue, who):
        super().__init__(venue, "REST", who)

    def send(self, method, path, body=None, *, with_headers=False):
        self.venue.tick()
        content = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body)
        headers = self.venue.credentials(self.who) | {"Content-Type": "application/json"}
        response = self.venue.server.http.request(method, path, content=content, headers=headers)
        about = {"call": f"{method} {path}", "status": response.status_code}
        if with_headers:
            about["headers"] = _lasting_headers(response)
        self.note(_beside(response.text, "body", **about))
        return response.json()

    def get(self, path):
        return self.send("GET", path)

    def post(self, path, body=None):
        return self.send("POST", path, body)


def _lasting_headers(response):
    varying = ("date", "content-length", "x-request-id")
    return {name: value for name, value in response.headers.items() if name not in varying}


class Socket(Listener):
    def __init__(self, venue, who, purpose, query):
        super().__init__(venue, f"socket {purpose}", who)
        self._calls = 0
        self.replies = self
        self._raw = connect(
            f"ws://{venue.server.address}/{query}",
            additional_headers=venue.credentials(who),
            proxy=None,
            ping_interval=None,
            close_timeout=1,
            max_queue=None,
        ).__enter__()

    def call(self, method, params=None, *, tick=True):
        """Returns the reply's result, if it has one."""
        if tick:
            self.venue.tick()
        self._calls += 1
        return self.send(json.dumps({"id": self._calls, "method": method, "params": params}))

    def send(self, text):
        self._raw.send(text)
        self.replies.note(reply := self._reply())
        return json.loads(reply).get("result")

    def drain(self):
        # The venue sends all committed events before it answers this.
        self._raw.send('{"id":0,"method":"SUBSCRIBE","params":[]}')
        self._reply()

    def hear_a_change(self):
        """For a stream that sends on a timer, and may repeat itself."""

        def has_changed():
            if is_new := (text := self._receive()) != self.heard[-1][1]:
                self.note(text)
            return is_new

        eventually(has_changed, PATIENCE_SECONDS)

    def read_to_end(self):
        with suppress(ConnectionClosed):
            self._reply()
        self.note(compact({"closed": self._raw.close_code, "reason": self._raw.close_reason}))

    def close(self):
        super().close()
        self._raw.close()

    def _reply(self):
        while "status" not in json.loads(text := self._receive()):
            self.note(text)
        return text

    def _receive(self):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            if json.loads(text := self._raw.recv(PATIENCE_SECONDS)).get("e") != "heartbeat":
                return text
        raise TimeoutError("Only heartbeats came.")


class OneWay(Listener):
    """It cannot ask whether more is due, so a message may be noted under the next step."""

    def start(self):
        self._reader = threading.Thread(target=self.read, daemon=True)
        self._reader.start()

    def read_to_end(self):
        self._reader.join(PATIENCE_SECONDS)
        assert not self._reader.is_alive(), "the stream never ended"
        self.is_open = False


class Events(OneWay):
    def __init__(self, venue, who, purpose, path, headers):
        super().__init__(venue, f"SSE {purpose}", who)
        http = venue.server.http
        request = http.build_request("GET", path, headers=venue.credentials(who) | headers)
        self._response = http.send(request, stream=True)
        status, headers = self._response.status_code, _lasting_headers(self._response)
        self.note(compact({"status": status, "headers": headers}))
        self.start()

    def read(self):
        fields = {}
        with suppress(httpx.TransportError):
            for line in self._response.iter_lines():
                if not line and fields:
                    self.note(_beside(fields.pop("data"), "data", **fields))
                    fields = {}
                elif line and not line.startswith(":"):
                    fields.update([line.split(": ", 1)])

    def wait_for(self, event):
        """A snapshot is read after the headers are sent, so the script must not overtake it."""
        eventually(lambda: self._named(event))
        return self

    def id_of(self, event):
        return self._named(event)[-1]["id"]

    def _named(self, event):
        messages = [json.loads(text) for _, text in self.heard]
        return [each for each in messages if each.get("event") == event]


class Fix(Listener):
    # The client checks the length, checksum and sequence number. SendingTime is read as a message
    # leaves, which may be either side of the script's next tick.
    _UNRECORDED = (9, 10, 34, 52)

    def __init__(self, venue, who, purpose, logon):
        super().__init__(venue, f"FIX {purpose}", who)
        self._client = _PunctualClient(venue)
        self._keep([answer := self._client.try_logon(venue.token(who), {108: 3600} | logon)])
        if answer[35] != "A":
            self.close()

    def send(self, kind, fields):
        self.venue.tick()
        stamp = {60: self._client.time()} if kind in ("D", "F", "q") else {}
        self._client.send(kind, fields | stamp)
        self.drain()

    def subscribe(self, *symbols):
        self._client.subscribe(*symbols)
        self.drain()
        return self

    def drain(self):
        self._keep(self._client.drain())

    def read_to_end(self):
        self._keep(self._client.rest())
        self.close()

    def log_out(self):
        self._client.send("5")
        self.read_to_end()

    def close(self):
        super().close()
        self._client.close_socket()

    def _keep(self, messages):
        for message in messages:
            pairs = (
                f"{tag}={value}" for tag, value in message.pairs if tag not in self._UNRECORDED
            )
            self.note(compact({"fix": "|".join(pairs)}))


class _PunctualClient(FixClient):
    """The venue refuses a message that is far from its own clock."""

    def __init__(self, venue):
        super().__init__(venue.fix_port)
        self._venue = venue

    def time(self):
        return self._venue.now.strftime("%Y%m%d-%H:%M:%S.%f")[:-3]

    def wire(self, kind, fields=(), header=None):
        return super().wire(kind, fields, {52: self.time()} | (header or {}))
