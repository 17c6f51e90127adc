"""A server that says how many calls have joined its write queue, so that no test has to guess."""

from contextlib import contextmanager

from tests.support.processes import adjusted, eventually

_COUNT_CALLS = """
from prometheus_client import Counter
from combos.feed.writes.fairness import FairQueue
add, queued = FairQueue.add, Counter("queued_calls", "Leaves out the turns that duties borrow.")
def add_and_count(line, call):
    add(line, call)
    queued.inc(call.service is not None)
FairQueue.add = add_and_count
"""
# Options for `start_server`.
COUNTING = {"command": adjusted(_COUNT_CALLS, "serve"), "RFS_METRICS_TOKEN": "m"}


@contextmanager
def until_queued(server, calls):
    """The block ends once so many more calls have joined the queue."""
    goal = server.metric("queued_calls_total") + calls
    yield
    eventually(lambda: server.metric("queued_calls_total") == goal)
