"""Several tables at once against two real servers, while things break."""

import random
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from django.db import connection
from django.test import override_settings

from combos.accounts.ledger import wallet_of
from combos.accounts.models import House
from combos.book.models import Order
from rfs.flags import KALSHI_FLAG, RFS_FLAG
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG
from tests.book.naive import MICRO
from tests.soak import checks
from tests.soak.doors import PATIENCE_SECONDS, Doors
from tests.soak.followers import Followers, archived
from tests.soak.rules import Rules
from tests.soak.table import Table
from tests.support import factories
from tests.support.observe import assert_books_balance
from tests.support.processes import (
    MANAGE,
    Redis,
    Server,
    environment,
    eventually,
    free_port,
    manage,
    running,
    spare_database,
)

_TABLES = 4
_SERVERS_NAME = "soak-server"
# The run ends by this much a step, and this much a fault, or fails.
_LONGEST_SECONDS_PER_STEP, _LONGEST_SECONDS_PER_FAULT = 0.1, 60
# Longer than any move takes to look at its own rows, even across a fault.
_HISTORY_SECONDS = 30
_STEPS_LOST_BY_A_RESTORE = 100


class Soak:
    def __init__(self, seed, steps, faults, folder, progress=lambda line: None):
        self.seed, self.steps, self.faults = seed, steps, faults
        self.rules, self.seen = Rules.of(seed), Counter()
        self._folder, self._progress = folder, progress
        self._archive, self._backup = folder / "archive", folder / "backup"
        self._chance, self._stop = random.Random(seed), threading.Event()
        self._followers, self._playing = None, []

    def run(self):
        """Returns how often each thing happened."""
        for flag in (RFS_FLAG, RFQ_FLAG, AUCTIONS_FLAG, KALSHI_FLAG):
            factories.set_flag(flag, everyone=True)
        # Starts and fair prices are written from this process, which needs the same rules.
        with (
            override_settings(**self.rules.settings),
            Redis() as self._redis,
            ThreadPoolExecutor(_TABLES) as self._pool,
        ):
            self._servers, started = [self._server(number) for number in range(2)], []
            try:
                started += (server.start() for server in self._servers)
                self._play()
                self._check_the_end()
            except BaseException as failure:
                failure.add_note(f"The soak failed with --seed {self.seed}.")
                raise
            finally:
                if self._followers:
                    self._followers.stop()
                for server in started:
                    server.kill()
        return self.seen

    @property
    def _longest_seconds(self):
        steps, faults = self.steps * _LONGEST_SECONDS_PER_STEP, self.faults
        return PATIENCE_SECONDS + steps + faults * _LONGEST_SECONDS_PER_FAULT

    @property
    def _variables(self):
        return self.rules.variables | {
            "REDIS_URL": self._redis.url,
            "RFS_HISTORY_SECONDS": _HISTORY_SECONDS,
            "RFS_ARCHIVE_DIR": self._archive,
            # The log is what the FIX sessions' reports are checked against.
            "RFS_LOG_RETENTION_SECONDS": 86_400,
        }

    def _server(self, number):
        fix_port = free_port()
        server = Server(
            self._folder / f"server-{number}.log",
            *("--fix-port", str(fix_port)),
            PGAPPNAME=_SERVERS_NAME,
            LOG_LEVEL="WARNING",
            RFS_PRIVATE_REQUESTS_PER_MINUTE=10**7,
            RFS_AUCTION_QUOTING_MS=400,
            RFS_OPEN_AUCTION_LAST_LOOK_MS=1000,
            RFS_LAST_LOOK_BAR="on",
            **self._variables,
        )
        server.fix_port = fix_port
        return server

    def _play(self):
        doors = Doors(self._servers)
        self._tables = [
            Table(f"t{number}", self.seed, self.rules, doors, moves_before_results=150)
            for number in range(_TABLES)
        ]
        self._deadline = time.monotonic() + self._longest_seconds
        self._follow()
        self._start_tables()
        try:
            self._break_things()
        finally:
            self._stop_tables()
        self.seen += sum((table.seen for table in self._tables), Counter())
        self.seen["moves"] = sum(table.moves for table in self._tables)
        self.seen["steps"], self.seen["calls sent again"] = self._steps_taken(), doors.repeats

    def _follow(self):
        makers = [table.makers[0] for table in self._tables]
        self._followers = Followers(self._servers, makers, self._archive, self._longest_seconds)

    def _start_tables(self):
        self._stop.clear()
        self._playing = [self._pool.submit(self._keep_stepping, table) for table in self._tables]

    def _stop_tables(self):
        """Each ends its move first."""
        self._stop.set()
        playing, self._playing = self._playing, []
        for each in playing:
            each.result()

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

    def _play_until(self, steps):
        while self._steps_taken() < steps:
            assert time.monotonic() < self._deadline, "the tables have all but stopped"
            if any(each.done() for each in self._playing):
                self._stop_tables()
            time.sleep(0.02)

    def _break_things(self):
        """Each kind in turn, in a seeded order. The tables play on until the last is over."""
        kinds = [self._kill, self._cut_database, self._restart_redis, self._cut_maker, self._drain]
        kinds += [self._back_up, self._restore]
        for number in range(self.faults + 1):
            self._play_until(self.steps * (number + 1) // (self.faults + 1))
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
        self._followers.cut()

    def _back_up(self):
        """In the middle of anything. One backup is killed, and the next is restored elsewhere."""
        command, variables = [*MANAGE, "backup", self._backup], environment(**self._variables)
        with running(command, env=variables, stdout=subprocess.DEVNULL):
            time.sleep(self._chance.uniform(0.5, 2))
        manage("backup", self._backup, **self._variables)
        with spare_database() as url:
            manage("restore", self._backup, DATABASE_URL=url, **self.rules.variables)
            manage("audit", DATABASE_URL=url, **self.rules.variables)

    def _restore(self):
        """The venue and the model both go back, and lose what they have done since."""
        self._stop_tables()
        manage("backup", self._backup, **self._variables)
        ways_back = [table.remember() for table in self._tables]
        self._start_tables()
        self._play_until(self._steps_taken() + _STEPS_LOST_BY_A_RESTORE)
        self._stop_tables()
        self.seen += self._followers.check_they_heard_everything_once()
        self._followers.stop()
        for server in self._servers:
            server.crash()
        connection.close()

        said = manage("restore", "--replace", self._backup, **self._variables).stdout
        replaced = said.split("the schema ")[1].split(",")[0]
        connection.cursor().execute(f"DROP SCHEMA {replaced} CASCADE")
        for server in self._servers:
            server.start()
        self._followers.check_their_places_are_gone()
        self._follow()
        manage("resume", "--all", **self._variables)
        for table, go_back in zip(self._tables, ways_back, strict=True):
            go_back()
            checks.check_all(table)
            checks.check_money(table)
            table.seat_a_newcomer()
        self._start_tables()

    def _audit(self):
        assert_books_balance()
        self.seen["audits"] += 1

    def _check_the_end(self):
        def is_all_removed():
            manage("housekeep", **self._variables | {"RFS_HISTORY_SECONDS": 1})
            return not Order.objects.filter(filled=0, ended_at__isnull=False).exists()

        self._audit()
        eventually(is_all_removed)
        self._audit()
        fees = sum(sum(table.book.fees.values()) for table in self._tables)
        assert wallet_of(House.FEES).balance_micros * MICRO == fees
        assert wallet_of(House.VENUE).balance_micros == 0
        self.seen += self._followers.check_they_heard_everything_once()
        for model in ("book.order", "quotes.auction", "quotes.rfq", "rfs.rfs", "catalog.contract"):
            self.seen[f"archived: {model}"] = len(archived(self._archive, model))
        for server in self._servers:
            assert "Traceback" not in server.log(), server.log()[-6000:]
