import pytest

from tests.support import factories


@pytest.fixture
def buyer(db):
    return factories.trader("buyer", cash=100)
