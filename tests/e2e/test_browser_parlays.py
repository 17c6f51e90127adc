"""Under a sportsbook's rules, with fees: long slips, long shots, void legs and cashing out."""

import pytest
from playwright.sync_api import expect

from tests.e2e.browsing import (
    QuietVenue,
    figures,
    forgive,
    get_prices,
    needs_chromium,
    pick,
    position,
)

pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    rules = {"RFS_RULES": "sportsbook", "RFS_TAKER_FEE_RATE": "0.07", "RFS_HOLD_RESALE_GAINS": "on"}
    with QuietVenue(tmp_path_factory.mktemp("browser"), **rules) as venue:
        venue.list_markets(
            *(f"SHOT{n}-A,Shot {n},SHOT{n},Range {n},,,," for n in range(1, 5)),
            *(f"GOALS-{n},Over {n}.5,GOALS,Goals,,DERBY,TOTAL,{n}.5" for n in (1, 3)),
            "CARD-RED,Red card,CARD,Cards,,DERBY,,",
            *(f"RACE-{each.upper()},{each},RACE,Race,yes,,," for each in ("Hare", "Mole")),
            *(f"LEG{n // 6}-{n:02},Leg {n:02},LEG{n // 6},Round {n // 6},,,," for n in range(41)),
            columns="symbol,label,event,title,exclusive,game,measure,above",
        )
        for symbol in ("SHOT1-A", "SHOT2-A", "SHOT3-A", "GOALS-1", "GOALS-3", "CARD-RED"):
            venue.order("maker-legs", symbol, "buy 10 yes 0.04")
            venue.order("maker-legs", symbol, "sell 10 yes 0.06")
        yield venue


@pytest.mark.parametrize(
    ("legs", "offer", "warning"),
    [
        (
            "SHOT1-A SHOT2-A SHOT3-A",
            "0.027",
            "is worth about 1 in 8,000, but it is offered at 1 in 37.",
        ),
        ("SHOT1-A SHOT2-A", "0.003", ""),
        # A leg with no book, an implied leg, and two legs of one game.
        ("SHOT1-A SHOT2-A SHOT4-A", "0.027", "is worth at most about 1 in 400,"),
        ("SHOT1-A GOALS-1 GOALS-3", "0.027", "is worth about 1 in 400,"),
        ("GOALS-3 CARD-RED", "0.02", ""),
        ("GOALS-1 CARD-RED", "0.04", "Some legs are related, so it may be worth more."),
    ],
)
def test_an_offer_far_above_the_legs_own_books_is_warned_of(
    page, chromium, venue, legs, offer, warning
):
    keys = [f"{symbol}:Yes" for symbol in legs.split()]
    venue.order("maker-legs", venue.combo(*keys), f"sell 100000 yes {offer}")
    chromium.sign_in(page, "taker")
    for key in keys:
        page.locator(f'[data-leg="{key}"]').click()
    get_prices(page, amount="$1")
    expect(page.get_by_role("button", name="Buy now")).to_be_enabled()
    expect(page.locator("#legs .odds")).to_have_text(
        ["" if "SHOT4" in key else "20.00" for key in keys]
    )
    if warning:
        expect(page.locator("#cautions")).to_contain_text(warning)
    else:
        expect(page.locator("#cautions")).to_be_empty()


def test_forty_legs_fit_a_laptop_and_a_phone_and_one_more_is_refused(page, chromium, venue):
    book = page.locator("#slip .book")
    symbol = venue.combo(*(f"LEG{n // 6}-{n:02}:Yes" for n in range(40)))
    for words in ("sell 1001 yes 0.0001", "sell 100000 yes 0.0003"):
        venue.order("maker-legs", symbol, words)
    page.set_viewport_size({"width": 1366, "height": 700})
    chromium.sign_in(page, "taker")
    expect(buttons := page.locator("[data-leg^=LEG].yes")).to_have_count(41)
    buttons.evaluate_all("all => all.slice(0, 40).forEach(each => each.click())")
    pick(page, "Leg 40")
    expect(page.locator("#why")).to_have_text("A combo has at most 40 legs.")
    expect(page.locator("#leg-count")).to_have_text("40 of 40 legs")
    expect(page.get_by_role("button", name="Get prices")).to_be_in_viewport(ratio=1)

    get_prices(page, amount="2000")
    # Rounded up for each of the two fills, the fee would be 4 cents.
    expect(figures(book)).to_have_text(["0.02¢", "$0.43", "$2,000.00"])
    expect(book.locator(".odds")).to_have_text("4,653")
    expect(book.get_by_role("button")).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#legs").bounding_box()["height"] < 370
    book.get_by_role("button").click()
    expect(page.locator("#progress")).to_have_text("Bought 2,000 contracts for $0.43.")
    row = position(page, "open", "Leg 39")
    expect(row.locator(".verdict").last).to_be_hidden()
    row.get_by_text("40 legs: 40 open").click()
    expect(row.locator(".verdict").last).to_be_visible()


def test_a_void_leg_waits_drops_out_and_the_rest_is_cashed_out_both_ways(page, chromium, venue):
    maker, row, auction = (
        venue.maker(),
        position(page, "open", "3 legs"),
        page.locator("#sale .auction"),
    )
    symbol = venue.combo("LEG0-00:Yes", "LEG0-01:No", "LEG0-02:Yes")
    venue.give_taker(symbol, "100 yes 0.05")
    chromium.sign_in(page, "taker")
    expect(row).to_contain_text("$5.00 at 20.00can pay $100.00")
    row.get_by_text("Rules of this combo").click()

    venue.run("resolve", "LEG0-00", "yes")
    venue.run("resolve", "LEG0-01", "void")
    expect(row.locator(".verdict")).to_have_text(["Hit", "Void, price awaited", "Open"])
    expect(row).to_contain_text("Paused until the void leg has its price.")
    expect(row.get_by_role("button")).to_have_count(0)
    requests = venue.socket("maker-legs").subscribe("requestForStream")
    venue.run("resolve", "LEG0-01", "void", "--at", "0.40")
    expect(row.locator(".verdict")).to_have_text(["Hit", "Dropped at 60¢", "Open"])
    expect(row).to_contain_text("can now pay $60.00")
    expect(row.get_by_text("A void leg drops out")).to_be_visible()

    # The board asks for bids itself, and its figure allows for their depth and for the fee.
    requests.until(lambda frame: (frame.get("s"), frame.get("S")) == (symbol, "RFS_STATE_OPEN"))
    venue.order("maker-legs", symbol, "buy 50 yes 0.30")
    expect(row).to_contain_text("No bid for all of it yet.")
    venue.order("maker-legs", symbol, "buy 50 yes 0.20")
    row.get_by_role("button", name="Cash out $23.70").click()
    expect(page.locator("#sale-gain")).to_contain_text("cannot be withdrawn or bet again")
    before = venue.cash()
    page.get_by_role("button", name="Half").click()
    page.locator("#sale").get_by_role("button", name="Cash out $14.26").click()
    expect(page.locator("#positions-news")).to_contain_text("Cashed out 50 contracts for $14.26.")
    expect(page.locator("#held")).to_have_text("+ $10.00 held")

    venue.withdraw_orders(symbol)
    expect(row).to_contain_text("50 YES")
    expect(row).to_contain_text("No bid for all of it yet.")
    row.get_by_role("button", name="Cash out").click()
    maker.quote(page, "0.25")
    auction.get_by_role("button", name="Cash out $11.84").click()
    maker.answer(page, confirms=True)
    expect(page.locator("#positions-news")).to_contain_text("Cashed out 50 contracts for $11.84.")
    assert f"{venue.cash() - before:.2f}" == "26.10"


def test_a_price_on_show_goes_when_a_leg_ends_and_the_payout_says_what_dropped(
    page, chromium, venue
):
    maker, auction = venue.maker(), page.locator("#sale .auction")
    venue.give_taker(venue.combo("LEG1-06:Yes", "LEG1-07:Yes"), "100 yes 0.20")
    chromium.sign_in(page, "taker")
    position(page, "open", "2 legs").get_by_role("button", name="Cash out").click()
    maker.quote(page, "0.15")
    expect(auction.locator(".price")).to_have_text("15¢")
    # The next auction may be refused by a result that the page has yet to hear of.
    forgive(page, "status of 400")
    venue.run("resolve", "LEG1-06", "yes")
    expect(page.locator("#sale .verdict")).to_have_text(["Hit", "Open"])
    expect(auction.locator(".price")).to_have_text("\N{EN DASH}")

    venue.run("resolve", "LEG1-07", "void", "--at", "0.50")
    expect(page.locator("#sale")).to_be_hidden()
    expect(page.locator("#positions-news")).to_contain_text(
        "Won: your $20.00 on Round 1: Leg 06 + Round 1: Leg 07. "
        "Round 1: Leg 07 dropped out. Paid $50.00."
    )


def test_a_void_leg_that_cannot_drop_out_promises_a_refund_and_no_payout(page, chromium, venue):
    venue.give_taker(venue.combo("RACE-HARE:Yes", "SHOT4-A:Yes"), "100 yes 0.10")
    chromium.sign_in(page, "taker")
    venue.run("resolve", "RACE-HARE", "void", "--at", "0.30")
    venue.run("resolve", "RACE-MOLE", "yes")
    row = position(page, "open", "Hare")
    expect(row).to_contain_text("this is refunded unless a leg misses")
    expect(row.locator(".payable")).to_be_empty()
