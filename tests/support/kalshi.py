"""A client of Kalshi's routes and socket, and the public clients in their own environment.

Where that environment exists, every reply and frame that a test receives goes through its models.
"""

import atexit
import base64
import json
import subprocess
import threading
import time
from collections import deque
from functools import cache
from urllib.parse import urlencode

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from websockets.sync.client import connect

from combos.accounts import public_keys
from combos.accounts.public_keys import Algorithm
from combos.core import clock
from tests.support import factories
from tests.support.clients import Anonymous
from tests.support.processes import ROOT
from tests.support.raw import PATIENCE_SECONDS

REST, SOCKET = "/trade-api/v2", "/trade-api/ws/v2"
OUTSIDE_PYTHON = ROOT / ".venv/kalshi/bin/python"
OUTSIDE_SCRIPTS = ROOT / "tests/kalshi/outside"
_PSS = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.DIGEST_LENGTH)
_judging = threading.Lock()

needs_clients = pytest.mark.skipif(
    not OUTSIDE_PYTHON.exists(), reason="needs Kalshi's public clients: make kalshi-clients"
)


@cache
def _judge():
    command = [OUTSIDE_PYTHON, OUTSIDE_SCRIPTS / "judge.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    judge = subprocess.Popen(command, text=True, env={}, **pipes)
    atexit.register(judge.communicate)
    return judge


def check(**what):
    if OUTSIDE_PYTHON.exists():
        with _judging:
            print(json.dumps(what), file=_judge().stdin, flush=True)
            fault = json.loads(_judge().stdout.readline())
        assert fault is None, f"{fault}\n{what}"


@cache
def _pair(name, algorithm):
    """Kept, since RSA's are slow to make."""
    return public_keys.generate_pair(algorithm)


def bot(name, *, algorithm=Algorithm.ED25519, scopes=public_keys.FULL_ACCESS, **account):
    """A new account, with the options of `factories.trader`."""
    return bot_of(factories.trader(name, **account), algorithm=algorithm, scopes=scopes)


def bot_of(trader, *, algorithm=Algorithm.ED25519, scopes=public_keys.FULL_ACCESS):
    pair = _pair((str(trader.account), *scopes), algorithm)
    key = public_keys.add_public_key(trader.account, pair.public, name="test", scopes=scopes)
    return Bot(key.key, pair.private, trader)


def refusal(response):
    """Its status and Kalshi's code."""
    return response.status_code, response.json()["error"]["code"]


class Visitor:
    """It has no key. Paths are those under /trade-api/v2."""

    def __init__(self, server=None):
        self.server = server

    def sign(self, method, path):
        return {}

    def send(self, method, path, body=None, headers=None, **query):
        """`headers` replaces the client's own signature."""
        path, mark, written = path.partition("?")
        headers = self.sign(method, REST + path) if headers is None else headers
        target = REST + path + (f"?{urlencode(query, doseq=True)}" if query else mark + written)
        response = Anonymous(self.server).send_unchecked(method, target, body, headers)
        reply = response.json() if response.content else None
        if not (reply and reply.get("result") == "error"):
            check(method=method, path=path, status=response.status_code, body=reply)
        return response

    def read(self, path, **query):
        """The body of a GET that must succeed."""
        response = self.get(path, **query)
        assert response.status_code == 200, response.json()
        return response.json()

    def get(self, path, **query):
        return self.send("GET", path, **query)

    def post(self, path, body=None):
        return self.send("POST", path, body)

    def put(self, path, body=None):
        return self.send("PUT", path, body)

    def delete(self, path, body=None, **query):
        return self.send("DELETE", path, body, **query)

    def socket(self, headers=None, **options):
        headers = self.sign("GET", SOCKET) if headers is None else headers
        return KalshiSocket(self.server, headers, **options)


class Bot(Visitor):
    """`trader` is the same account at the venue's other doors."""

    def __init__(self, key_id, private_pem, trader=None, server=None):
        super().__init__(server)
        self.key_id, self.private_pem, self.trader = key_id, private_pem, trader
        self.account = trader and trader.account
        self._private = serialization.load_pem_private_key(
            private_pem.encode(), None, unsafe_skip_rsa_key_validation=True
        )

    def on(self, server):
        return Bot(self.key_id, self.private_pem, self.trader and self.trader.on(server), server)

    def sign(self, method, path, *, at=None):
        timestamp = str(clock.milliseconds(clock.now()) if at is None else at)
        how = (_PSS, hashes.SHA256()) if isinstance(self._private, rsa.RSAPrivateKey) else ()
        signature = self._private.sign(f"{timestamp}{method}{path}".encode(), *how)
        return {
            "KALSHI-ACCESS-KEY": self.key_id,
            "KALSHI-ACCESS-TIMESTAMP": timestamp,
            "KALSHI-ACCESS-SIGNATURE": base64.b64encode(signature).decode(),
        }

    def outside(self, script, folder, *arguments):
        """For `subprocess`: a script of the public clients, with this key and this server alone."""
        (key_file := folder / f"{self.key_id}.pem").write_text(self.private_pem)
        return {
            "args": [OUTSIDE_PYTHON, OUTSIDE_SCRIPTS / script, *map(str, arguments)],
            "text": True,
            "env": {
                "KALSHI_API_BASE_URL": self.server.url + REST,
                "KALSHI_WS_BASE_URL": f"ws://{self.server.address}{SOCKET}",
                "KALSHI_KEY_ID": self.key_id,
                "KALSHI_PRIVATE_KEY_PATH": str(key_file),
            },
        }


class KalshiSocket:
    """Tells replies from frames, and keeps the frames in order until they are asked for."""

    def __init__(self, server, headers, **options):
        self.raw = connect(
            f"ws://{server.address}{SOCKET}",
            additional_headers=headers,
            proxy=None,
            ping_interval=None,
            close_timeout=1,
            **{"max_queue": None} | options,
        ).__enter__()
        server.sockets.append(self.raw)
        self._frames = deque()
        self._calls = 0

    def command(self, cmd, params=None):
        """Returns its first reply."""
        self._calls += 1
        self.raw.send(json.dumps({"id": self._calls, "cmd": cmd, "params": params}))
        return self.reply()

    def reply(self):
        while "id" not in (message := self._receive(PATIENCE_SECONDS)):
            self._frames.append(message)
        return message

    def subscribe(self, channel, **params):
        """Returns the sid."""
        reply = self.command("subscribe", {"channels": [channel], **params})
        assert reply["type"] == "subscribed", reply
        return reply["msg"]["sid"]

    def frame(self, timeout=PATIENCE_SECONDS):
        return self._frames.popleft() if self._frames else self._receive(timeout)

    def next(self, kind):
        """The `msg` of the next frame of this type; the ones before it are dropped."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (frame := self.frame())["type"] != kind:
            assert time.monotonic() < deadline, "the frame never came"
        return frame["msg"]

    def drain(self):
        """Every frame due so far: the venue sends all committed events before it answers this."""
        self.command("list_subscriptions")
        frames, self._frames = list(self._frames), deque()
        return [frame for frame in frames if frame != {"type": "ok"}]

    def _receive(self, timeout):
        check(frame=(message := json.loads(self.raw.recv(timeout))))
        return message
