import pytest

from tests.support import factories


@pytest.fixture
def maker(db):
    return factories.trader("maker", maker=True, cash=100)
