"""Prints a venue that 0.1.0's importer filled. Run it as `../sample.py`, on that code."""

from tests.catalog.listings import kalshi_market
from tests.upgrades.sample import print_dump

MARKETS = [
    kalshi_market("PUB-OWLS", title="Do the Owls win?", yes_sub_title="Owls", status="inactive"),
    kalshi_market("PUB-FOXES", title="Do the Foxes win?", yes_sub_title="Foxes"),
    kalshi_market("OVER-A", status="inactive"),
]


def fill():
    from combos.catalog.importing import documents, records, store

    for listing in (MARKETS, [kalshi_market("OVER-A", status="finalized", result="no")]):
        documents.collect([listing], found := records.Records())
        store.store(found)


if __name__ == "__main__":
    print_dump(fill)
