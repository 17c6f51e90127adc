import pytest

from tests.catalog.conftest import load, venue  # noqa: F401
from tests.parlays.books import SPORTSBOOK, follow
from tests.relations.conftest import game, rich_maker, taker  # noqa: F401


@pytest.fixture
def sportsbook(settings, rfs_on, rfq_on, auctions_on):
    follow(settings, SPORTSBOOK)
    settings.RFS_TICKET_FEE_PPM = 0
