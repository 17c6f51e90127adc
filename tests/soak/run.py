"""Several tables at once against two real servers, while things break."""

import itertools
import json
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
from django.conf import settings
from django.db import connection
from django.test import override_settings
from websockets import WebSocketException
from websockets.sync.client import connect

from combos.accounts.ledger import wallet_of
from combos.accounts.models import House
from rfs.flags import RFS_FLAG
from rfs.models import Rfs
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG
from tests.book.naive import MICRO
from tests.soak.rules import Rules
from tests.soak.sessions import ResumingSession, fix_session
from tests.soak.table import Table
from tests.support import factories
from tests.support.observe import assert_books_balance
from tests.support.processes import Redis, Server, eventually, free_port
from tests.support.staff import Staff, admin_url
from tests.support.traffic import ResumingMaker

_TABLES = 4
_SERVERS_NAME = "soak-server"
_PATIENCE_SECONDS = 90
_CSRF_SECRET = "s" * 32
# The run ends by this much a step, or fails.
_LONGEST_SECONDS_PER_STEP = 0.1


class Doors:
    """Sends each call to either server, and again until one has answered."""

    def __init__(self, servers):
        self._servers, self._turns = servers, itertools.count()
        session = Staff().cookies[settings.SESSION_COOKIE_NAME].value
        self._as_staff = {
            "Cookie": f"{settings.SESSION_COOKIE_NAME}={session}; csrftoken={_CSRF_SECRET}",
            "X-CSRFToken": _CSRF_SECRET,
        }
        self.repeats = 0

    def call(self, trader, path, body=None):
        return self._post(path, json=body, headers=trader.bearer).json()

    def ask(self, trader, method, params):
        def attempt():
            server = self._servers[next(self._turns) % len(self._servers)]
            with (
                suppress(OSError, EOFError, WebSocketException),
                connect(
                    f"ws://{server.address}/", additional_headers=trader.bearer, proxy=None
                ) as socket,
            ):
                socket.send(json.dumps({"id": 1, "method": method, "params": params}))
                if (reply := json.loads(socket.recv(_PATIENCE_SECONDS)))["status"] < 500:
                    assert reply.get("error", {"code": -2010})["code"] == -2010, reply
                    return True
            self.repeats += 1
            return False

        eventually(attempt, _PATIENCE_SECONDS)

    def fix(self, trader, kind, fields):
        """On a session of its own. Returns the reason for any refusal."""

        def attempt():
            server = self._servers[next(self._turns) % len(self._servers)]
            with suppress(OSError), fix_session(server, trader) as session:
                session.send(kind, fields)
                answers = session.drain()
                if not any(each[35] in "j5" for each in answers):
                    assert not any(each[35] == "3" for each in answers), answers
                    return [e[58].split(":")[0] for e in answers if e.get(150) == "8"] or [None]
            self.repeats += 1
            return None

        return eventually(attempt, _PATIENCE_SECONDS)[0]

    def wait_for(self, check):
        eventually(check, _PATIENCE_SECONDS)

    def staff(self, model, action, pk, is_done=None, **form):
        """The admin reports an outage as it does a refusal, so only the rows can tell."""
        form |= {"action": action, "_selected_action": pk, "confirmed": 1}

        def attempt():
            reply = self._post(admin_url(model, "changelist"), data=form, headers=self._as_staff)
            assert reply.status_code == 302, form
            return is_done is None or is_done()

        eventually(attempt, _PATIENCE_SECONDS)

    def let_a_second_pass(self):
        time.sleep(1)

    def _post(self, path, **options):
        def attempt():
            with suppress(httpx.TransportError):
                server = self._servers[next(self._turns) % len(self._servers)]
                if (reply := server.http.post(path, **options)).status_code != 503:
                    assert reply.status_code < 500, (path, reply.text)
                    return reply
            self.repeats += 1
            return None

        return eventually(attempt, _PATIENCE_SECONDS)


class Soak:
    def __init__(self, seed, steps, faults, folder, progress=lambda line: None):
        self.seed, self.steps, self.faults = seed, steps, faults
        self.rules, self.seen = Rules.of(seed), Counter()
        self._folder, self._progress = folder, progress
        self._chance, self._stop = random.Random(seed), threading.Event()

    def run(self):
        """Returns how often each thing happened."""
        for flag in (RFS_FLAG, RFQ_FLAG, AUCTIONS_FLAG):
            factories.set_flag(flag, everyone=True)
        # Starts and fair prices are written from this process, which needs the same rules.
        with override_settings(**self.rules.settings), Redis() as self._redis:
            self._servers = [self._server(number) for number in range(2)]
            self._maker = ResumingMaker(self._servers, self._longest_seconds)
            started, self._sessions = [], []
            try:
                started += (server.start() for server in self._servers)
                self._maker.start()
                try:
                    self._play()
                    self._check_the_end()
                finally:
                    for follower in (self._maker, *self._sessions):
                        follower.stop()
            except BaseException as failure:
                failure.add_note(f"The soak failed with --seed {self.seed}.")
                raise
            finally:
                for server in started:
                    server.kill()
        return self.seen

    @property
    def _longest_seconds(self):
        return _PATIENCE_SECONDS + self.steps * _LONGEST_SECONDS_PER_STEP + self.faults * 10

    def _server(self, number):
        fix_port = free_port()
        server = Server(
            self._folder / f"server-{number}.log",
            *("--fix-port", str(fix_port)),
            REDIS_URL=self._redis.url,
            PGAPPNAME=_SERVERS_NAME,
            LOG_LEVEL="WARNING",
            RFS_PRIVATE_REQUESTS_PER_MINUTE=10**7,
            RFS_AUCTION_QUOTING_MS=400,
            RFS_LAST_LOOK_BAR="on",
            **self.rules.variables,
        )
        server.fix_port = fix_port
        return server

    def _play(self):
        doors = Doors(self._servers)
        self._tables = [
            Table(f"t{number}", self.seed, self.rules, doors, moves_before_results=150)
            for number in range(_TABLES)
        ]
        for table in self._tables:
            self._sessions.append(ResumingSession(self._servers, table.makers[0]))
        with ThreadPoolExecutor(_TABLES) as pool:
            self._playing = [pool.submit(self._keep_stepping, table) for table in self._tables]
            try:
                self._break_things()
            finally:
                self._stop.set()
        for each in self._playing:
            each.result()
        self.seen += sum((table.seen for table in self._tables), Counter())
        self.seen["moves"] = sum(table.moves for table in self._tables)
        self.seen["steps"], self.seen["calls sent again"] = self._steps_taken(), doors.repeats

    def _keep_stepping(self, table):
        try:
            while not self._stop.is_set():
                table.move()
        except Exception as failure:
            failure.add_note(f"At step {table.steps} of table {table.name}.")
            raise
        finally:
            connection.close()

    def _steps_taken(self):
        return sum(table.steps for table in self._tables)

    def _break_things(self):
        """Each kind in turn, in a seeded order. The tables play on until the last is over."""
        kinds = [self._kill, self._cut_database, self._restart_redis, self._cut_maker, self._drain]
        deadline = time.monotonic() + self._longest_seconds
        for number in range(self.faults + 1):
            due = self.steps * (number + 1) // (self.faults + 1)
            while self._steps_taken() < due:
                assert time.monotonic() < deadline, "the tables have all but stopped"
                if any(each.done() for each in self._playing):
                    return
                time.sleep(0.02)
            if number % len(kinds) == 0:
                self._chance.shuffle(kinds)
                self._audit()
                self._progress(f"{self._steps_taken():,} steps, {number} faults")
            if number < self.faults:
                fault = kinds[number % len(kinds)]
                fault()
                self.seen[f"faults: {fault.__name__.strip('_').replace('_', ' ')}"] += 1

    def _kill(self):
        server = self._chance.choice(self._servers)
        server.crash()
        server.start()

    def _drain(self):
        server = self._chance.choice(self._servers)
        assert server.stop() == 0
        server.start()

    def _cut_database(self):
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity "
                "WHERE datname = current_database() AND application_name = %s",
                [_SERVERS_NAME],
            )
            assert cursor.fetchone()[0]

    def _restart_redis(self):
        self._redis.stop()
        time.sleep(self._chance.uniform(0.1, 2))
        self._redis.start()

    def _cut_maker(self):
        for follower in (self._maker, *self._sessions):
            follower.cut()

    def _audit(self):
        assert_books_balance()
        self.seen["audits"] += 1

    def _check_the_end(self):
        self._audit()
        fees = sum(sum(table.book.fees.values()) for table in self._tables)
        assert wallet_of(House.FEES).balance_micros * MICRO == fees
        assert wallet_of(House.VENUE).balance_micros == 0

        requests = list(
            Rfs.objects.exclude(combo=None).order_by("pk").values_list("rfs_id", "state")
        )
        closed = {str(rfs_id) for rfs_id, state in requests if state == "CLOSED"}
        frames = self._maker.frames
        eventually(lambda: len(frames) >= len(requests) + len(closed))
        assert [frame["u"] for frame in frames] == list(range(1, len(requests) + len(closed) + 1))
        opened = [frame["r"] for frame in frames if frame["S"] == "RFS_STATE_OPEN"]
        assert opened == [str(rfs_id) for rfs_id, _ in requests]
        assert {frame["r"] for frame in frames if frame["S"] == "RFS_STATE_CLOSED"} == closed
        self.seen["maker's frames"] = len(frames)
        self.seen["maker's connections"] = self._maker.connections
        for session in self._sessions:
            session.check_it_heard_everything_once()
            self.seen["FIX reports followed"] += len(session.positions)
            self.seen["FIX sessions resumed"] += session.logons - 1
        for server in self._servers:
            assert "Traceback" not in server.log(), server.log()[-6000:]
