import gc

import pytest

from combos.core.refusals import Refusal, a_few_of
from tests.support.clients import ORDER, RFS
from tests.support.factories import order_body, rfs_body


@pytest.fixture
def refusals_in_memory():
    """With the collector off, only what is in no cycle is freed."""
    gc.collect()
    gc.disable()

    def count():
        return sum(issubclass(type(each), Refusal) for each in gc.get_objects())

    before = count()
    yield lambda: count() - before
    gc.enable()


def test_a_refused_call_leaves_nothing_for_the_collector(taker, legs, rfs_on, refusals_in_memory):
    assert taker.post(ORDER, order_body(legs[0], "buy 10 yes 0.40")).status_code == 422
    assert taker.post(f"{ORDER}/cancel", {"orderId": 1}).status_code == 404
    assert taker.post(RFS, rfs_body(legs[0], legs[0])).status_code == 400
    assert refusals_in_memory() == 0


@pytest.mark.parametrize(
    ("names", "said"),
    [("A", "A"), ("ABCDE", "A, B, C, D, E"), ("ABCDEFG", "A, B, C, D, E and 2 more")],
)
def test_a_long_list_in_a_message_says_how_many_it_leaves_out(names, said):
    assert a_few_of(list(names)) == said
