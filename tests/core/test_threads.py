import inspect
import threading
from concurrent.futures import ThreadPoolExecutor
from weakref import WeakSet

from django.db import connection

from combos.book.placing import place_orders
from combos.core import threads


def test_a_blocking_service_keeps_its_name_and_signature():
    assert list(inspect.signature(place_orders).parameters) == ["submission"]
    assert not inspect.iscoroutinefunction(place_orders)
    assert "A result for each instruction" in place_orders.__doc__


def test_a_connection_is_not_closed_under_a_thread_that_may_be_using_it(db, monkeypatch):
    monkeypatch.setattr(threads, "_connections", WeakSet())

    def is_open():
        return connection.connection is not None

    with ThreadPoolExecutor(1) as other:
        other.submit(lambda: connection.ensure_connection()).result()
        threads.close_connections()
        assert other.submit(is_open).result()
        threads.close_connections(idle=other.submit(threading.current_thread).result())
        assert not other.submit(is_open).result()
