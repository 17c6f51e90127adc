"""The limits hold under a crowd, and across the house's restart and the venue's."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor

from combos.accounts.audit import audit
from combos.book.models import OrderGroup, open_positions
from combos.catalog.results.resolving import resolve_contract
from combos.catalog.selectors import find_contract
from combos.core.money import DOLLAR
from rfs.quotes.models import Ticket
from tests.house.conftest import reprice
from tests.support import auctions, deals, factories
from tests.support.processes import eventually

SMALL = "margin.lean = 0\n[limits]\ncombo = 100\nleg = 150\ngame = 200\ntotal = 300\n"
# Until then a book does not give way to a new request.
TIME_TO_TAKE_SECONDS = 2.5


def at_risk(shop, **wanted):
    own = open_positions().filter(account=shop.owner.account, **wanted)
    return sum(each.cost_micros for each in own) / DOLLAR


def test_a_crowd_that_takes_all_it_can_fills_the_limits_and_passes_none(shop):
    shop.start(SMALL)
    slips = [
        " ".join(each) for each in itertools.combinations(("HOME", "OVER-3", "B", "C", "D"), 2)
    ]
    symbols = [shop.ask(each, side="Buy", size=10_000) for each in slips]

    def take(seed):
        pick = random.Random(seed)
        for _ in range(40):
            shop.take(pick.choice(symbols), quantity=pick.choice((5, 20, 200)))

    def is_full():
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(take, itertools.islice(seeds, 4)))
        return at_risk(shop) > 270

    seeds = itertools.count()
    eventually(is_full, 120)
    is_full()
    assert at_risk(shop) <= 300
    assert max(at_risk(shop, contract__symbol=each) for each in symbols) <= 100
    for leg in ("HOME", "OVER-3", "B", "C", "D"):
        assert at_risk(shop, contract__legs__contract__symbol=leg) <= 150
    of_the_game = [symbol for symbol, slip in zip(symbols, slips, strict=True) if "O" in slip]
    assert at_risk(shop, contract__symbol__in=of_the_game) <= 200
    assert not any(audit().values())


def test_older_books_give_way_to_a_request_and_to_a_bet_and_a_second_win_is_declined(shop):
    house = shop.start(SMALL)
    shop.shows(old := shop.ask("B C", size=1000), ask="127 at")
    time.sleep(TIME_TO_TAKE_SECONDS)
    shop.shows(new := shop.ask("B D", size=1000), ask="112 at")
    assert shop.book(old)[1] != "127 at 0.2164"

    first, second = (shop.auction("B D", quantity=100) for _ in range(2))
    assert shop.accept(first)["state"] == "FINALIZED"
    assert shop.accept(second)["reason"] == "MakerDeclined"
    house.says("(last look, limit): limits.combo leaves $10.82")
    shop.take(new)
    assert 89 < at_risk(shop, contract__symbol=new) <= 100


def test_positions_and_tickets_still_count_after_either_is_killed_and_until_they_settle(shop):
    house = shop.start(SMALL)
    shop.shows(sold := shop.ask("B C", size=100), ask="at")
    assert shop.take(sold, quantity=100) == 100
    draft = deals.request(shop.bettor, find_contract("B"), find_contract("D"), bet=5)
    eventually(lambda: deals.commit(shop.bettor, draft).status_code == 201)
    eventually(Ticket.objects.exists)
    time.sleep(TIME_TO_TAKE_SECONDS)
    # Of the leg's $150, the position has $78.36 and the ticket $41.21.
    wanted, left = shop.ask("B HOME", size=1000), "41 at 0.2704"
    shop.shows(wanted, ask=left)

    house.kill()
    shop.shows(sold, None, None)
    house = shop.start(SMALL).says("Its bets could lose $120")
    shop.shows(sold, "100 at")
    assert shop.take(wanted) + shop.take(wanted) <= 41

    shop.server.crash()
    shop.server.start()
    house.says("Quoting at", times=2)
    for each in (sold, wanted, sold, wanted):
        shop.take(each)
    auctions.start(shop.bettor, find_contract(wanted), quantity=50)
    house.says("(auction, limit): limits.leg leaves $")
    assert at_risk(shop) + 41.21 <= 150

    for symbol in "CD":
        resolve_contract(symbol, "no")
    eventually(lambda: shop.take(wanted) is not None and at_risk(shop) > 99)


def test_a_sweep_trips_its_group_and_it_comes_back(shop):
    house = shop.start("limits.sweep = 100")
    swept, other = shop.ask("B C", size=500), shop.ask("HOME D")
    shop.shows(other, ask="at")
    shop.shows(swept, ask="500 at")
    assert shop.take(swept) == 500
    assert OrderGroup.objects.get().trips == 2
    house.says("A sweep of B stops it")
    shop.shows(swept, "500 at")
    shop.shows(other, ask="at")


def test_with_no_cash_left_it_still_buys_back_all_that_it_sold(shop):
    poor = factories.trader("poor", maker=True, employee=True, cash=100)
    shop.launch(token=poor.issued.token).says("Quoting at")
    symbol, bought = shop.ask("B C", side="Buy", size=1000), []
    eventually(lambda: bought.append(shop.take(symbol)) or sum(bought) > 60)
    reprice("B", "0.99")
    shop.shows(symbol, f"{sum(bought)} at 0.3661")
    assert shop.take(symbol, "sell", sum(bought)) == sum(bought)


def test_a_spent_budget_is_topped_up(shop):
    shop.start("[limits]\ncombo = 100\nleg = 100\ngame = 100\ntotal = 100")
    symbol, turned_over = shop.ask("B C", size=100), []

    def buy_and_sell_back():
        if bought := shop.take(symbol, quantity=100):
            turned_over.append(bought)
            eventually(
                lambda: (
                    shop.take(symbol, "sell", bought) is not None
                    and not at_risk(shop, quantity__lt=0)
                )
            )
        return sum(turned_over) > 1000

    eventually(buy_and_sell_back, 90)
