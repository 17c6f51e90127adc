"""A made-up catalogue for the house's pure parts, and the numbers that decide it."""

from decimal import Decimal

from combos.catalog.relations.bounds import Bounds
from combos.catalog.relations.logic import Claim
from combos.core.money import DOLLAR
from rfs.house.config import parse_config
from rfs.house.listings import Listed
from rfs.house.market import DatedPrice, KnownMarket
from rfs.house.pricing.slips import Setting

NOW = 1_000_000_000
# By event: whether it is complete, its measure, and each contract's bounds.
GAME = {
    "WINNER": (True, "MARGIN", {"HOME": ">0", "DRAW": ">=0 <=0", "AWAY": "<0"}),
    "HANDICAP": (False, "MARGIN", {"HOME-2": ">1.5"}),
    "GOALS": (False, "TOTAL", {"OVER-1": ">1.5", "OVER-3": ">3.5", "UNDER-3": "<2.5"}),
    "BANDS": (False, "CARDS", {"FEW": ">=1 <=3", "SOME": ">=3 <=6"}),
}


def game(name, **terms):
    """One fixture's contracts, whose symbols begin with its name."""
    return [
        Listed(
            f"{name}-{own}",
            event := f"{name}-{ticker}",
            Claim(event if complete else None, complete, f"{name}-{measure}", Bounds.parse(bounds)),
            Setting(name, "soccer", "sports"),
            **terms,
        )
        for ticker, (complete, measure, contracts) in GAME.items()
        for own, bounds in contracts.items()
    ]


def single(symbol, category="", game="", **terms):
    return Listed(symbol, symbol, setting=Setting(game, "", category or symbol), **terms)


def wins(contract, numbers):
    return contract.claim.bounds.holds(Decimal(int(numbers[contract.claim.measure])))


def market_of(contracts, chances, config=""):
    market = KnownMarket(parse_config(config))
    for ticker in {each.event for each in contracts}:
        market.list_event(ticker, [each for each in contracts if each.event == ticker])
    for symbol, chance in chances.items():
        market.set_fair_price(symbol, DatedPrice(round(chance * DOLLAR), NOW), NOW)
    return market


def slip(text):
    """Such as "A-HOME !A-OVER-1", where ! is No."""
    return frozenset((each.lstrip("!"), each[0] != "!") for each in text.split())


def worth(market, text, now=NOW, **values):
    return market.appraise(slip(text), values, now)[0].worth
