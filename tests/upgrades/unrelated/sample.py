"""Prints a venue that 0.2.0 filled, knowing no ladder. Run it as `../sample.py`, on that code."""

from tests.catalog.listings import kalshi_event, kalshi_market, polymarket_market
from tests.upgrades.sample import print_dump

_RUNGS = (
    kalshi_market(f"TOTAL-{floor}", strike_type="greater", floor_strike=floor + 0.5)
    for floor in (45, 47)
)
GAME = [kalshi_event("TOTAL", *_RUNGS, mutually_exclusive=False)]


def captains(slug, *conditions):
    markets = list(map(polymarket_market, conditions))
    return {"id": "1", "slug": slug, "title": "Next captain", "negRisk": True, "markets": markets}


def fill():
    from combos.catalog.importing import documents, records, store
    from combos.catalog.models import Contract
    from rfs.quotes.apps import RFQ_FLAG
    from tests.support import deals, factories

    documents.collect([[*GAME, captains("captain", "0x1", "0x2")]], found := records.Records())
    store.store(found)
    factories.set_flag(RFQ_FLAG, everyone=True)
    taker, maker = (factories.trader(name, maker=True, cash=1000) for name in ("taker", "maker"))
    low, high, captain, _ = Contract.objects.order_by("pk")
    factories.trade(maker, taker, factories.combo((low, "No"), high), 10, "0.23")
    for legs in (((low, "no"), captain), (low, (high, "no")), (high, captain)):
        deals.ticket(taker, maker, *legs, bet=100, odds=4)


if __name__ == "__main__":
    print_dump(fill)
