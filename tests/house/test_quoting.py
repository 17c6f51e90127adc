"""The house beside a real server: each way to a price, and what takes its prices away."""

import time
from datetime import timedelta

import httpx
import pytest

from combos.accounts.audit import audit
from combos.book.models import MassCancel, Order
from combos.catalog.contracts import save_event
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.models import Event, HaltReason
from combos.catalog.results.resolving import resolve_contract
from combos.catalog.selectors import find_contract
from combos.core import clock
from rfs.quotes.models import AuctionQuote, Ticket
from tests.house.conftest import reprice
from tests.support import auctions, deals, factories
from tests.support.processes import eventually, free_port


def test_it_prices_requests_by_their_relations_and_counts_each_refusal(shop):
    house = shop.start(
        "correlation.sport.soccer = [-0.25, 0.25]", "--metrics-port", port := free_port()
    )
    shop.shows(shop.ask("HOME B", notional="100"), "at 0.2311", "370 at 0.2704")
    shop.shows(shop.ask("OVER-1 OVER-3"), "at 0.2884", "81 at 0.312")
    shop.shows(shop.ask("OVER-1 !OVER-3", side="Sell", size=500), "500 at 0.3698", "at 0.4327")
    shop.shows(shop.ask("HOME OVER-3"), "at 0.1063", "at 0.2001")
    bare = shop.ask("B BARE")
    house.says("(request, no_price): BARE has no fair price")
    metrics = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text
    assert 'house_refusals_total{reason="no_price",way="request"} 1.0' in metrics
    assert 'house_quotes_total{way="request"} 4.0' in metrics

    reprice("BARE", "0.1")
    shop.shows(bare, "at 0.0462", "at 0.0541")
    house.signal("TERM")
    assert house.process.wait(30) == 0 and "refused: no_price 1" in house.log()
    eventually(lambda: not (shop.resting() or shop.held_cash()))


def test_it_buys_back_what_it_sold_after_a_leg_wins_and_another_drops_out(shop):
    shop.start()
    shop.shows(symbol := shop.ask("B C D", side="Buy", size=5000), ask="at 0.045")
    # An ask that fills its limit is taken down for a moment whenever it is renewed.
    assert eventually(lambda: shop.take(symbol, quantity=2000)) == 2000
    # It leans against what it has sold, and bids for all of it.
    shop.shows(symbol, "2000 at 0.0355", "620 at 0.0491")
    resolve_contract("B", "yes")
    shop.shows(symbol, "2000 at 0.0739")
    resolve_contract("D", "void", void_price="0.25")
    shop.shows(symbol, "2000 at 0.0961", None)
    assert shop.take(symbol, "sell", 2000) == 2000
    shop.shows(symbol, None, None)


def test_auctions_both_ways_and_a_last_look_that_declines_only_past_its_margin(shop):
    house = shop.start()
    bought = shop.accept(shop.auction("B C", notional="20"))
    assert (bought["state"], bought["bestQuote"]["price"]) == ("FINALIZED", "0.2164")
    shop.shows(bought["comboSymbol"], "92 at", None)
    sold = shop.accept(shop.auction("B C", side="Sell", quantity=92))
    assert (sold["state"], sold["bestQuote"]["price"]) == ("FINALIZED", "0.1849")

    watched = shop.ask("B D")
    within = shop.auction("B C", quantity=10)
    reprice("B", "0.53")
    shop.shows(watched, ask="at 0.1147")
    assert shop.accept(within)["state"] == "FINALIZED"

    past = shop.auction("B C", quantity=10)
    reprice("B", "0.6")
    eventually(AuctionQuote.objects.filter(auction=past, status="withdrawn").exists)

    # Accepted before it can hear of the change.
    best = auctions.close(shop.bettor, late := shop.auction("B C", quantity=10))["bestQuote"]
    house.signal("STOP")
    reprice("B", "0.9")
    shop.bettor.socket().drain()
    auctions.shown(auctions.accept(shop.bettor, {"rfqId": late, **best}))
    house.signal("CONT")
    eventually(lambda: auctions.state(shop.bettor, late) != "CONFIRMING")
    assert auctions.read(shop.bettor, late)["reason"] == "MakerDeclined"
    house.says("(last look, moved)")


def test_firm_quotes_follow_edits_and_prices_and_become_tickets(shop):
    def best_odds(path, key="best_quote"):
        shown = deals.data(bettor.get(path))
        best = shown.get(key) or next(iter(shown.get("rfq", {}).get("quotes", ())), {})
        return best.get("payout_odds")

    shop.start()
    bettor, (b, c, d) = shop.bettor, map(find_contract, "BCD")
    path = f"/v1/quote-requests/{deals.request(bettor, b, c)['id']}"
    eventually(lambda: best_odds(path) == 4.621)
    began = time.monotonic()
    for _ in range(20):
        bettor.send("PATCH", path, deals.wager(b, d))
    # One a second, however often it is edited.
    assert shop.server.log().count('"PUT"') <= 2 + time.monotonic() - began
    draft = deals.data(bettor.send("PATCH", path, deals.wager(b, (d, "no"))))["quote_request"]
    eventually(lambda: best_odds(path) == 2.311)
    reprice("B", "0.25")
    eventually(lambda: best_odds(path) == 4.621)
    deals.data(deals.commit(bettor, draft), 201)
    eventually(lambda: deals.statuses(bettor, draft["id"])[0] == "executed")

    rfq_id = deals.open_rfq(bettor, c, d)
    (quote,) = eventually(lambda: deals.data(bettor.get(f"/v1/rfqs/{rfq_id}"))["rfq"]["quotes"])
    deals.data(bettor.post(f"/v1/rfqs/{rfq_id}/quotes/{quote['id']}/accept"))
    eventually(lambda: Ticket.objects.count() == 2)
    assert not any(audit().values())


def test_a_new_price_a_halt_a_start_and_a_lost_price_each_pull_the_leg_alone(shop):
    shop.start("quoting.legs = true")
    with_b, without = shop.ask("B C"), shop.ask("C D")
    shop.shows(with_b, ask="at 0.2164")
    shop.shows("B", "49 at 0.48", "49 at 0.52")
    untouched = set(eventually(lambda: shop.resting().filter(contract__symbol=without)))

    reprice("B", "0.6")
    shop.shows(with_b, "at 0.2218", "at 0.2596")
    place_halt(find_contract("B"), HaltReason.DATA_INTEGRITY, placed_by="test")
    shop.shows(with_b, None, None)
    resume_trading(find_contract("B"))
    shop.shows(with_b, ask="at 0.2596")
    reprice("B", None)
    shop.shows(with_b, None, None)
    shop.runs[0].says("(book, no_price): B has no fair price")
    reprice("B", "0.5")
    shop.shows("B", ask="at 0.52")

    event = Event.objects.get(ticker="EB")
    event.kickoff_at = clock.now()
    save_event(event)
    shop.shows("B", None, None)
    shop.ask("B D")
    shop.runs[0].says("(request, started)")
    assert shop.book(with_b) == (None, None) and untouched <= set(shop.resting())


@pytest.mark.parametrize("cause", ["start", "age"])
def test_a_frozen_house_cannot_be_picked_off_after_a_start_or_once_its_odds_are_stale(
    open_shop, cause
):
    shop = open_shop(RFS_AT_START="trade")
    house = shop.start("prices.max_age = 7200\nquoting.order_seconds = 3600")
    soon = clock.now().replace(microsecond=0) + timedelta(minutes=10)
    if cause == "start":
        event = Event.objects.get(ticker="EB")
        event.kickoff_at = soon
        save_event(event)
    else:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(clock, "source", lambda: soon - timedelta(seconds=7200))
            reprice("B", "0.51")
    symbol = shop.ask("B C")
    own = shop.resting().filter(contract__symbol=symbol)
    eventually(lambda: [each.expires_at for each in own.all()] == [soon, soon])
    house.kill()
    shop.shows(symbol, None, None)


def test_its_orders_are_renewed_while_it_runs_and_go_when_it_freezes(shop):
    house = shop.start("quoting.order_seconds = 2")
    shop.shows(symbol := shop.ask("B C"), ask="at")
    first = max(shop.resting().values_list("expires_at", flat=True))
    eventually(shop.resting().filter(expires_at__gt=first + timedelta(seconds=2)).exists)
    house.signal("STOP")
    shop.shows(symbol, None, None)
    assert Order.objects.latest("pk").cancel_reason == "Expired"
    house.signal("CONT")
    shop.shows(symbol, ask="at")


def test_a_whole_new_sheet_pulls_and_sets_every_book(open_shop, load):
    def sheet(chance):
        rows = (f"L{n},L{n},E{n},G{n},{chance}" for n in range(16))
        return "\n".join(["symbol,label,event,game,probability", *rows])

    shop = open_shop(sheet(0.5))
    shop.start("quoting.legs = true")
    eventually(lambda: shop.resting().count() == 32)
    load(sheet(0.25), name="later.csv")
    for number in range(16):
        shop.shows(f"L{number}", "at 0.24", "at 0.26")
    assert MassCancel.objects.filter(reason="Requested", group__isnull=False).exists()


def test_a_result_that_is_not_yet_paid_stops_its_game_even_across_a_restart(shop):
    house = shop.start()
    shop.shows(symbol := shop.ask("OVER-3 B"), ask="at")
    resolve_contract("HOME", "yes", delay_seconds=3600)
    shop.shows(symbol, None, None)
    house.kill()
    shop.start().says(", stale): OVER-3")
    reprice("OVER-3", "0.4")
    shop.shows(symbol, ask="at 0.2164")


def test_a_books_middle_stands_in_only_if_asked_and_only_while_it_is_tight_and_deep(shop):
    other = factories.trader("other", maker=True, cash=10**4).on(shop.server)
    shop.start("book_middles.use = true\nquoting.legs = true")
    symbol, bare = shop.ask("B BARE"), find_contract("BARE")
    factories.place(other, bare, "buy 1000 yes 0.19")
    factories.place(other, bare, "sell 1000 yes 0.21")
    shop.shows(symbol, "at 0.0924", "at 0.1082")
    assert shop.take("BARE", quantity=1) == 1
    shop.shows(symbol, None, None)


def test_a_combo_listed_on_a_coarser_tick_is_still_priced(shop, settings):
    settings.RFS_COMBO_TICK_MICROS = 10_000
    factories.combo(find_contract("B"), find_contract("C"))
    shop.start()
    assert shop.accept(shop.auction("B C", quantity=10))["bestQuote"]["price"] == "0.22"
    shop.shows(shop.ask("B C"), "at 0.18", "at 0.22")


def test_a_dry_run_says_what_it_would_quote_and_sends_nothing(shop):
    house = shop.launch("", "--dry-run").says("Rehearsing at")
    shop.ask("B C")
    auctions.start(shop.bettor, find_contract(shop.ask("B !D")))
    deals.request(shop.bettor, find_contract("C"), find_contract("D"))
    house.says("Would quote B + C: ask 116 at 0.2164, bid 31 at 0.1849")
    house.says("Would quote B + D (No): ask 10 at 0.4327 in an auction")
    house.says("Would quote C + D: odds of 11.5473 on $25")
    assert not (Order.objects.exists() or AuctionQuote.objects.exists() or shop.held_cash())
