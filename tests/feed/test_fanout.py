import pytest

from combos.feed.fanout import Fanout
from combos.feed.models import LogEntry
from combos.feed.outlets import Farewell, Nowhere
from combos.feed.streams import Stream


class Recorder(Nowhere):
    pack = staticmethod(list)

    def __init__(self):
        super().__init__()
        self.writes = []
        self._write = self._close = self.writes.append


class BrokenOutlet(Recorder):
    pack = None


class BrokenStream(Stream):
    render = None


ENTRIES = [LogEntry(position=n, topic=topic, frame=f"{topic}{n}") for n, topic in enumerate("abca")]


def test_an_outlet_gets_its_topics_in_log_order_in_one_write():
    fanout, both, one = Fanout(), Recorder(), Recorder()
    for topic, outlet in (("b", both), ("a", both), ("a", one)):
        fanout.add(Stream(topic), outlet)
    fanout.deliver(ENTRIES)
    assert (both.writes, one.writes) == ([[b"a0", b"b1", b"a3"]], [[b"a0", b"a3"]])


@pytest.mark.parametrize(("stream", "outlet"), [(BrokenStream, Recorder), (Stream, BrokenOutlet)])
def test_a_fault_closes_those_it_affects_and_no_others(stream, outlet):
    fanout, victim, bystander = Fanout(), outlet(), Recorder()
    fanout.add(stream("a"), victim)
    fanout.add(Stream("b"), bystander)
    fanout.deliver(ENTRIES)
    assert (victim.writes, bystander.writes) == ([Farewell.FAULT], [[b"b1"]])
