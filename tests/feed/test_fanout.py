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


def test_an_outlet_that_fails_leaves_the_rest_of_its_audience_alone():
    fanout, outlets = Fanout(), [Recorder() for _ in range(3)]
    outlets[1]._write = None
    for outlet in outlets:
        fanout.add(Stream("b"), outlet)
    fanout.deliver(ENTRIES)
    assert [each.writes for each in outlets] == [[[b"b1"]], [Farewell.FAULT], [[b"b1"]]]


def test_two_protocols_may_give_their_streams_one_name():
    namesake = type("Stream", (Stream,), {"render": lambda self, entry: b"other"})
    fanout, first, second = Fanout(), Recorder(), Recorder()
    fanout.add(Stream("b"), first)
    fanout.add(namesake("b"), second)
    fanout.deliver(ENTRIES)
    assert (first.writes, second.writes) == ([[b"b1"]], [[b"other"]])
