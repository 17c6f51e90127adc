import pytest

from tests.support import factories
from tests.support.observe import assert_books_balance


@pytest.fixture
def maker(db):
    yield factories.trader("maker", maker=True, cash=100)
    assert_books_balance()


@pytest.fixture
def buyer(db):
    return factories.trader("buyer", cash=1000)
