import pytest

from tests.support import factories


@pytest.fixture
def people(transactional_db, rfq_on):
    return [
        factories.trader(name, maker=name != "taker", cash=500)
        for name in ("taker", "maker", "rival", "other")
    ]
