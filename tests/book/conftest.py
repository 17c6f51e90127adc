import pytest

from tests.support import factories


@pytest.fixture
def combo(legs):
    return factories.combo(*legs[:2])


@pytest.fixture
def maker(db):
    return factories.trader("maker", maker=True, cash=100)


@pytest.fixture
def buyer(db):
    return factories.trader("buyer", cash=100)
