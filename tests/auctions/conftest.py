import pytest

from tests.support import factories
from tests.support.observe import assert_books_balance


@pytest.fixture
def taker(auctions_on, frozen):
    yield factories.trader("taker", cash=100)
    assert_books_balance()


@pytest.fixture
def maker(db):
    return factories.trader("maker", maker=True, cash=1000)


@pytest.fixture
def combo(frozen, legs):
    return factories.combo(*legs[:2])
