from datetime import UTC, datetime
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfs.api.fix.session import dictionary
from rfs.api.fix.session.codec import (
    Garbled,
    Message,
    Oversized,
    Parser,
    encode,
    format_timestamp,
    parse_timestamp,
)
from rfs.api.fix.session.faults import Reason, find_fault, reject
from rfs.api.fix.session.tags import MsgType, Tag
from tests.support import fix

LIMIT = 400


def framed(body):
    head = b"8=FIX.4.4\x019=%d\x01%b" % (len(body), body)
    return head + b"10=%03d\x01" % (sum(head) % 256)


def parse(data, cuts=(), limit=LIMIT):
    parser, found = Parser(limit), []
    try:
        for start, end in pairwise([0, *sorted(cuts), len(data)]):
            parser.feed(data[start:end])
            found += iter(parser.take, None)
    except Oversized:
        found.append(Oversized)
    return found


def plain(found):
    return [each.fields if isinstance(each, Message) else each for each in found]


PIECES = [
    b"8=FIX.4.4\x01",
    b"9=",
    b"\x01",
    b"10=",
    b"35=",
    b"=",
    b"354=",
    b"355=",
    b"5",
    b"12",
    b"D",
]
noise = st.lists(st.sampled_from(PIECES) | st.binary(max_size=8), max_size=20).map(b"".join)
tags = st.sampled_from([11, 34, 38, 43, 49, 52, 54, 55, 56, 60, 122, 146, 448, 453, 9100, 0, -1])
values = st.sampled_from(["1", "2", "Y", "20261224-10:00:00"]) | st.text(max_size=6)
fields = st.tuples(st.sampled_from(["0", "A", "D", "AH", "?"]), st.lists(st.tuples(tags, values)))
sound = fields.map(lambda drawn: framed(encode([(35, drawn[0]), *drawn[1][:8]])))
cuts = st.lists(st.integers(0, 1500), max_size=30)


@st.composite
def damaged(draw):
    whole = draw(sound)
    place = draw(st.integers(0, len(whole)))
    return whole[:place] + draw(noise)[:6] + whole[place + draw(st.integers(0, 4)) :]


@settings(max_examples=400)
@given(st.lists(sound | damaged() | noise | noise.map(framed) | st.binary()).map(b"".join), cuts)
def test_any_bytes_read_alike_however_they_are_split_and_can_be_answered(data, cuts):
    found = parse(data)
    assert plain(parse(data, cuts)) == plain(parse(data, range(len(data)))) == plain(found)
    for message in found:
        if isinstance(message, Message) and (fault := find_fault(message, [9100])):
            (answer,) = parse(framed(b"35=3\x01" + reject(message, fault).fields), limit=9999)
            assert answer.every(373) == [str(fault.reason.code)]


@given(st.lists(st.tuples(st.binary(max_size=20), sound), max_size=5), cuts)
def test_noise_between_messages_costs_none_of_them(parts, cuts):
    found = parse(b"".join(junk + message for junk, message in parts), cuts)
    assert plain(found) == [parse(message)[0].fields for _, message in parts]


@given(st.lists(st.sampled_from(["\x01", "10=", "54=2", "\n", "\ud800"]) | st.text(max_size=5)))
def test_no_text_adds_a_field(parts):
    (message,) = parse(framed(encode([(35, "8"), (58, "x" + "".join(parts))])), limit=9999)
    assert [tag for tag, _ in message.fields] == [35, 58]


def test_a_data_field_may_hold_anything_and_adds_no_field():
    data = b"\x0110=000\x0154=2"
    (message,) = parse(framed(b"35=D\x01354=%d\x01355=%b\x0154=1\x01" % (len(data), data)))
    assert (message[355], message.every(54)) == (data.decode(), ["1"])
    assert isinstance(parse(framed(b"35=D\x01354=99\x01355=short\x01"))[0], Garbled)


def test_the_limit_is_exact_and_a_larger_length_is_refused_before_its_body():
    message = framed(b"35=0\x01112=%b\x01" % (b"x" * 300))
    assert isinstance(parse(message, limit=len(message))[0], Message)
    assert parse(message, limit=len(message) - 1) == [Oversized]
    assert parse(b"8=FIX.4.4\x019=401\x01") == parse(b"x" * LIMIT) == [Oversized]
    assert parse(framed(b"35=0\x01" + b"1=1\x01" * 4096), limit=65_536) == [Oversized]


def test_times_are_utc_at_any_precision():
    moment = datetime(2026, 12, 24, 9, 5, 1, 250_000, UTC)
    assert format_timestamp(int(moment.timestamp() * 1000)) == "20261224-09:05:01.250"
    assert parse_timestamp("20261224-09:05:01.250000000") == moment
    assert parse_timestamp("20261324-09:05:01") is parse_timestamp("20261224") is None


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        ([(453, 2), (448, "a"), (452, 1), (448, "b"), (452, 3), (167, "EVENT")], None),
        ([(453, 2), (448, "a"), (802, 1), (523, "x"), (448, "b"), (802, 1), (523, "y")], None),
        ([(453, 1), (448, "a"), (448, "b")], (Reason.COUNT, 453)),
        ([(453, 1), (448, "a"), (44, "0.9")], (Reason.REPEATED, 44)),
        ([(1, "a"), (1, "b")], (Reason.REPEATED, 1)),
        ([(9001, "Y")], (Reason.UNKNOWN_TAG, 9001)),
        ([(790, b"\xff")], (Reason.FORMAT, 790)),
    ],
)
def test_an_order_may_bring_other_standard_fields_and_groups(extra, fault):
    head = {34: 2, 49: "A", 52: fix.now(), 56: "B"} | fix.order("a", "S", fix.BUY, 1, "0.5")
    (message,) = parse(fix.encode("D", [*head.items(), *extra]))
    assert find_fault(message, [9001]) == fault


@fix.needs_quickfix
def test_our_facts_about_the_standard_are_the_stock_dictionarys():
    stock = ElementTree.parse(fix.STOCK_DICTIONARY).getroot()
    numbers = {each.get("name"): int(each.get("number")) for each in stock.find("fields")}
    messages = {each.get("msgtype"): each for each in stock.find("messages")}

    def within(part, wanted=lambda each: True):
        named = (each for each in part.iter() if each.tag in ("field", "group"))
        return {numbers[each.get("name")] for each in named if wanted(each)}

    assert set(numbers.values()) == dictionary.TAGS
    assert set(messages) == dictionary.MSG_TYPES
    assert within(stock.find("header")) == dictionary.HEADER | {8, 9}
    assert all(numbers[tag.name] == tag for tag in Tag)
    assert all(messages[kind].get("name") == kind.name for kind in MsgType)
    for kind, layout in dictionary.SESSION_MESSAGES.items():
        assert within(messages[kind]) == {*layout.required, *layout.optional}
    for kind, layout in (dictionary.SESSION_MESSAGES | dictionary.APPLICATION_MESSAGES).items():
        # The dictionary requires these two through a component.
        required = set(layout.required) - {55, 146}
        assert within(messages[kind], lambda each: each.get("required") == "Y") == required
    for tag, allowed in dictionary.VALUES.items():
        assert {each.get("enum") for each in stock.find(f"fields/*[@number='{tag}']")} == allowed
