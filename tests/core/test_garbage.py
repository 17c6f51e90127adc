"""A collection stops every caller, for as long as it takes to free what was left in cycles."""

import gc

import pytest

from combos.book.changes import BookChanges
from combos.core.refusals import Refusal
from tests.support.clients import ORDER, RFS
from tests.support.factories import order_body, place, rfs_body
from tests.support.making import set_quotes, two_way


@pytest.fixture
def left_in_memory():
    """With the collector off, only what is in no cycle is freed."""
    gc.collect()
    gc.disable()

    def count():
        return sum(issubclass(type(each), (Refusal, BookChanges)) for each in gc.get_objects())

    before = count()
    yield lambda: count() - before
    gc.enable()


def test_a_refused_call_leaves_nothing_for_the_collector(taker, legs, rfs_on, left_in_memory):
    assert taker.post(ORDER, order_body(legs[0], "buy 10 yes 0.40")).status_code == 422
    assert taker.post(f"{ORDER}/cancel", {"orderId": 1}).status_code == 404
    assert taker.post(RFS, rfs_body(legs[0], legs[0])).status_code == 400
    assert left_in_memory() == 0


def test_nor_do_quotes_and_fills(maker, rival, legs, left_in_memory):
    for bid in ("0.30", "0.31"):
        assert set_quotes(maker, two_way(legs[0], bid))["accepted"] == 2
    assert place(rival, legs[0], "buy 4 yes 0.40")["status"] == "filled"
    assert left_in_memory() == 0
