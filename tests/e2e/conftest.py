import pytest

from tests.e2e.browsing import launched
from tests.support import factories


@pytest.fixture
def people(transactional_db, rfq_on):
    return [
        factories.trader(name, maker=name != "taker", cash=500)
        for name in ("taker", "maker", "rival", "other")
    ]


@pytest.fixture(scope="module")
def chromium(venue):
    """On the `venue` that the test's own module starts."""
    with launched(venue) as chromium:
        yield chromium


@pytest.fixture
def page(chromium):
    with chromium.page() as page:
        yield page
