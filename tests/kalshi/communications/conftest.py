import pytest

from tests.support import kalshi
from tests.support.observe import assert_books_balance


@pytest.fixture
def taker(auctions_on, legs):
    yield kalshi.bot("taker", cash=100)
    assert_books_balance()


@pytest.fixture
def maker(db):
    return kalshi.bot("maker", maker=True, cash=1000)


@pytest.fixture
def rival(db):
    return kalshi.bot("rival", maker=True, cash=1000)
