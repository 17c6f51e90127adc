import pytest

from tests.support import factories
from tests.support.observe import assert_books_balance


@pytest.fixture
def taker(rfq_on):
    yield factories.trader("taker", cash=100)
    assert_books_balance()


@pytest.fixture
def maker(rfq_on):
    return factories.trader("maker", maker=True, cash=1000)


@pytest.fixture
def pair(frozen, legs):
    return legs[:2]
