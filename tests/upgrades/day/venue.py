"""A server whose clock moves only when told, and the clients that write down what it sends."""

import json
import os
import socket
from contextlib import ExitStack, closing, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta

from tests.support.processes import Server, adjusted, free_port, spare_database
from tests.support.raw import PATIENCE_SECONDS
from tests.upgrades.day.listeners import Events, Fix, Rest, Socket
from tests.upgrades.sample import SECRET_KEY, TOKEN

MORNING = datetime(2026, 3, 2, 9, tzinfo=UTC)
_SETTINGS = {
    "RFS_TAKER_FEE_RATE": "0.07",
    "RFS_MAKER_FEE_RATE": "0.0175",
    "RFS_RATE_LIMITS": "off",
    # A busy machine must not make the solver settle for a bound.
    "RFS_NETTING_LIMIT_MS": 5000,
    "REDIS_URL": None,
    "LOG_LEVEL": "WARNING",
}


@contextmanager
def new_database(folder):
    """Not the suite's, whose sequences earlier tests have moved."""
    is_postgres = os.environ.get("DATABASE_URL", "").startswith("postgres")
    with spare_database() if is_postgres else nullcontext() as url:
        yield {"DATABASE_URL": url, "RFS_DATA_DIR": folder, "SECRET_KEY": SECRET_KEY}


@contextmanager
def serving(folder, database, now=MORNING):
    fix_port, grpc_port = free_port(), free_port()
    with ExitStack() as stack:
        door = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        door.settimeout(PATIENCE_SECONDS)
        code = "from tests.upgrades.day.backstage import attach\n"
        code += f"attach({door.getsockname()[1]}, {_milliseconds(now)})"
        ports = "--fix-port", str(fix_port), "--grpc-port", str(grpc_port)
        command = adjusted(code, "serve")
        server = Server(folder / "log", *ports, command=command, **_SETTINGS, **database)
        stack.enter_context(server)
        stack.enter_context(closing(server.http))
        link = stack.enter_context(door.accept()[0])
        link.settimeout(PATIENCE_SECONDS)
        backstage = stack.enter_context(link.makefile("rw"))
        venue = Venue(server, backstage, now, fix_port, grpc_port)
        try:
            yield venue
        finally:
            for listener in venue.listeners.values():
                listener.close()
    assert "Traceback" not in server.log(), server.log()[-6000:]


def _milliseconds(moment):
    return round(moment.timestamp() * 1000)


class Venue:
    def __init__(self, server, backstage, now, fix_port, grpc_port):
        self.server, self.now, self.fix_port, self.grpc_port = server, now, fix_port, grpc_port
        self.steps, self.listeners, self.account_ids = [], {}, {}
        self._backstage = backstage
        self.anyone = Rest(self, None)

    @contextmanager
    def step(self, name):
        assert name not in self.steps
        self.steps.append(name)
        yield
        for listener in self.listeners.values():
            if listener.is_open:
                listener.drain()

    def stop(self):
        """A server that stops first sends all that is due, so no stream's end is guessed at."""
        self.steps.append("the venue stops")
        self.server.process.terminate()
        for listener in self.listeners.values():
            if listener.is_open:
                listener.read_to_end()

    def milliseconds(self):
        return _milliseconds(self.now)

    def tick(self):
        """Before each call, since rows of one instant are listed in the order of random ids."""
        self._move_clock(milliseconds=7)

    def advance(self, **duration):
        self._move_clock(**duration)
        self._ask("run_duties")

    def staff(self, deed, *arguments, **options):
        self.tick()
        result = self._ask(deed, *arguments, **options)
        self._ask("run_duties")
        return result

    def _move_clock(self, **duration):
        self.now += timedelta(**duration)
        self._ask("set_clock", self.milliseconds())

    def _ask(self, deed, *arguments, **options):
        print(json.dumps([deed, arguments, options]), file=self._backstage, flush=True)
        answer = json.loads(self._backstage.readline())
        assert "failure" not in answer, answer["failure"]
        return answer["result"]

    def open_account(self, name, **options):
        self.account_ids[name] = self.staff("open_account", name, self.token(name), **options)

    def token(self, who):
        return f"{TOKEN}_{who}"

    def credentials(self, who):
        return {"Authorization": f"Bearer {self.token(who)}"} if who else {}

    def rest(self, who):
        return self.listeners.get(f"REST, {who}") or Rest(self, who)

    def socket(self, who, purpose, query=""):
        return Socket(self, who, purpose, query)

    def follow(self, who, stream, query=""):
        listener = self.socket(who, stream + query, query)
        listener.call("SUBSCRIBE", [stream], tick=False)
        return listener

    def events(self, who, purpose, path, headers=None):
        return Events(self, who, purpose, path, headers or {})

    def fix(self, who, purpose, logon=None):
        return Fix(self, who, purpose, logon or {})
