import io
import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from threading import Barrier
from types import SimpleNamespace
from unittest.mock import patch

from django.core.management import call_command
from django.db import connection

from combos.accounts.audit import audit
from combos.accounts.callers import Caller
from combos.accounts.ledger import wallet_of
from combos.accounts.models import House, Transfer
from combos.book.models import Position
from combos.core import threads
from combos.core.money import format_micros
from combos.feed.models import LogEntry
from combos.feed.writes import Write
from rfs.api.common.sockets import find_opener
from tests.book.naive import MICRO, Unwound


def logged(name, trader=None):
    """What the socket's stream of this name makes of the whole log."""
    opener, match = find_opener(name)
    connection = SimpleNamespace(caller=trader and Caller(trader.account))
    return frames_of(threads.inline(opener(connection, match)).stream)


def frames_of(stream):
    return list(map(json.loads, stream.frames_of(LogEntry.objects.order_by("position"))))


def events_other_than(kind):
    events = (each.event for entry in LogEntry.objects.order_by("pk") for each in entry.logged)
    return [each for each in events if not isinstance(each, kind)]


def run(*arguments):
    output = io.StringIO()
    call_command(*map(str, arguments), stdout=output)
    return output.getvalue()


def fresh(row):
    row.refresh_from_db()
    return row


def at_once(*calls):
    """Each call on its own thread and database connection, released together."""
    gate = Barrier(len(calls))

    def released(call):
        try:
            gate.wait()
            return call()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(released, calls))


@contextmanager
def turns():
    """Gives a list that grows by the number of events in each write that this process commits."""
    sizes, append_events = [], Write._append_events

    def counting(write):
        sizes.append(len(write._events))
        append_events(write)

    with patch.object(Write, "_append_events", counting):
        yield sizes


@contextmanager
def work_done():
    """Gives a function for how hard the database worked, in units of about one row read."""
    if connection.vendor == "sqlite":
        rows = itertools.count()
        connection.connection.set_progress_handler(lambda: next(rows) < 0, 5)
        yield partial(next, rows)
        connection.connection.set_progress_handler(None, 5)
        return

    def read_so_far():
        query = (
            "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class "
            "WHERE relnamespace = 'public'::regnamespace"
        )
        return int(connection.cursor().execute(query).fetchone()[0])

    before = read_so_far()
    yield lambda: read_so_far() - before


def gather_statistics():
    """As PostgreSQL's autovacuum would. Nothing does on SQLite."""
    if connection.vendor == "postgresql":
        # By name, since with none it also locks catalogues that other tests' databases share.
        connection.cursor().execute(f"ANALYZE {', '.join(connection.introspection.table_names())}")


def assert_books_balance():
    assert {name: breaches for name, breaches in audit().items() if breaches} == {}


def unwound(symbol):
    """By account id, what this contract's void did."""
    returned = Transfer.objects.filter(source=House.FEES, symbol=symbol)
    fees_back = dict(returned.values_list("target", "micros"))
    return {
        each.account_id: Unwound(
            (each.reversed_micros or 0) * MICRO,
            each.withheld_micros * MICRO,
            each.payout_micros * MICRO,
            fees_back.get(each.account_id, 0) * MICRO,
        )
        for each in Position.objects.filter(contract__key=symbol)
    }


def house(wallet):
    return format_micros(wallet_of(wallet).balance_micros)
