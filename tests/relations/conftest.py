import pytest

from tests.catalog.conftest import load, venue  # noqa: F401
from tests.support import factories

GAME = """\
symbol,label,event,title,game,sport,starts,complete,measure,above,atleast,below,atmost,decimal odds
HOME,Home wins,WINNER,Home v Away,FINAL,soccer,2099-05-01 15:00,yes,MARGIN,0,,,,2.00
DRAW,A draw,WINNER,Home v Away,FINAL,soccer,2099-05-01 15:00,yes,MARGIN,,0,,0,4.00
AWAY,Away wins,WINNER,Home v Away,FINAL,soccer,2099-05-01 15:00,yes,MARGIN,,,0,,3.20
HOME-BY-2,Home by two,HANDICAP,Handicap,FINAL,soccer,2099-05-01 15:00,,MARGIN,1.5,,,,4.00
OVER-45,Over 45.5,TOTALS,Corners,FINAL,soccer,2099-05-01 15:00,,TOTAL,45.5,,,,
OVER-47,Over 47.5,TOTALS,Corners,FINAL,soccer,2099-05-01 15:00,,TOTAL,47.5,,,,
RAIN,Rain,SKY,Sky,,,,,,,,,,
"""


@pytest.fixture
def game(load, frozen, rfs_on, rfq_on, auctions_on):  # noqa: F811
    load(GAME, name="game.csv")


@pytest.fixture
def taker(db):
    return factories.trader("taker", cash=1000)


@pytest.fixture
def rich_maker(db):
    return factories.trader("maker", maker=True, cash=1000)
