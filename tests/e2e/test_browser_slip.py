"""Finding markets and filling in a slip, on a venue that charges fees."""

import pytest
from playwright.sync_api import expect

from tests.e2e.browsing import (
    QuietVenue,
    figures,
    forgive,
    get_prices,
    needs_chromium,
    pick,
)

pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]

COLUMNS = "symbol,label,event,title,category"


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with QuietVenue(tmp_path_factory.mktemp("browser"), RFS_TAKER_FEE_RATE="0.07") as venue:
        rows = [
            f"SKY-{each.upper()},{each},SKY,Sky,Weather" for each in ("Rain", "Snow", "Fog", "Hail")
        ]
        others = ("PIE-PLUM,Plum,PIE,Best pie,Fine Food", "TALK-A,Aired,TALK,Food talk,Radio")
        venue.list_markets(*rows, *others, columns=COLUMNS)
        venue.order("maker-legs", "SKY-RAIN", "buy 10 yes 0.39")
        venue.order("maker-legs", "SKY-RAIN", "sell 10 yes 0.41")
        venue.order("maker-legs", venue.combo("SKY-RAIN:Yes", "SKY-SNOW:Yes"), "sell 1000 yes 0.25")
        yield venue


def test_a_dollar_sign_means_dollars_and_the_amount_outlasts_a_reload(page, chromium):
    amount, book = page.get_by_label("Amount"), page.locator("#slip .book")
    chromium.sign_in(page, "taker")
    get_prices(page, "Rain", "Snow", amount="$20")
    expect(page.get_by_label("Dollars")).to_be_checked()
    expect(figures(book)).to_have_text(["25¢", "$20.00", "$76.00"])
    expect(book.locator(".fee")).to_have_text("$1.00")

    page.reload()
    expect(page.locator("#legs li")).to_have_count(2)
    expect(amount).to_have_value("$20")
    expect(page.get_by_label("Dollars")).to_be_checked()
    page.get_by_role("button", name="Get prices").click()
    page.locator("#ask").get_by_text("Contracts").click()
    expect(amount).to_have_value("20")
    expect(figures(book)).to_have_text(["25¢", "$5.27", "$20.00"])
    amount.fill("1,5")
    expect(page.locator("#problem")).to_have_text("Give a whole number of contracts.")
    amount.fill("15")
    page.reload()
    expect(amount).to_have_value("15")
    expect(page.get_by_label("Contracts", exact=True)).to_be_checked()


def test_an_amount_beyond_the_book_or_the_balance_is_warned_of(page, chromium, venue):
    cautions = page.locator("#cautions")
    venue.order("maker-legs", venue.combo("SKY-FOG:Yes", "SKY-SNOW:Yes"), "sell 20000 yes 0.50")
    chromium.sign_in(page, "taker")
    get_prices(page, "Fog", "Snow", amount="50,000")
    expect(cautions).to_contain_text("The book can take only 20,000 of your 50,000 contracts.")
    page.get_by_label("Amount").fill("$50,000")
    expect(cautions).to_contain_text("The book can take only $10,350.00 of your $50,000.00.")
    expect(cautions).to_contain_text("You have only $")
    expect(page.locator("#slip .book .note")).to_have_text("Only 20,000 contracts.")
    page.get_by_label("Amount").fill("$50")
    expect(cautions).to_be_empty()


def test_an_auction_for_twenty_dollars_costs_no_more_with_its_fee(page, chromium, venue):
    maker, auction, before = venue.maker(), page.locator("#slip .auction"), venue.cash()
    chromium.sign_in(page, "taker")
    get_prices(page, "Rain", "Snow", amount="$20")
    auction.get_by_role("button", name="Ask for a price").click()
    maker.quote(page, "0.20")
    expect(figures(auction)).to_have_text(["20¢", "$19.86", "$94.00"])
    auction.get_by_role("button", name="Buy").click()
    maker.answer(page, confirms=True)
    expect(page.locator("#progress")).to_have_text("Bought 94 contracts for $19.86.")
    assert f"{before - venue.cash():.2f}" == "19.86"


def test_odds_are_in_the_style_last_chosen_and_allow_for_the_fee(page, chromium):
    shown = page.locator("[data-leg^=SKY-RAIN] .odds, #legs .odds, #slip .book .odds")
    chromium.sign_in(page, "taker")
    get_prices(page, "Rain", "Snow", amount="$20")
    expect(shown).to_have_text(["2.50", "1.66", "2.50", "", "3.80"])
    page.get_by_label("Odds").select_option("Fractional")
    expect(shown).to_have_text(["3/2", "2/3", "3/2", "", "14/5"])
    page.get_by_label("Odds").select_option("American")
    page.reload()
    page.get_by_role("button", name="Get prices").click()
    expect(shown).to_have_text(["+150", "-150", "+150", "", "+280"])
    page.get_by_label("Odds").select_option("Decimal")


def test_a_slip_states_the_default_rules(page):
    page.goto("/")
    pick(page, "Rain", "Snow")
    page.get_by_text("Rules of this combo").click()
    for words in (
        "refunded, even if another has missed",
        "only until its first leg ends",
        "each fill",
    ):
        expect(page.locator("#slip-rules")).to_contain_text(words)


def test_a_slip_outlasts_signing_in_but_not_signing_out_or_another_account(page, chromium):
    def expect_an_empty_slip():
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.locator("#legs li")).to_have_count(0)

    page.goto("/")
    pick(page, "Rain", "Snow")
    chromium.sign_in(page, "taker")
    expect(page.locator("#legs li")).to_have_count(2)
    page.get_by_label("Amount").fill("77")
    # The page may be loading its positions as its sign-in ends.
    forgive(page, "status of 401")
    page.context.clear_cookies()
    chromium.sign_in(page, "admin")
    expect_an_empty_slip()
    expect(page.get_by_label("Amount")).to_have_value("10")

    pick(page, "Fog")
    with page.expect_navigation():
        page.get_by_role("button", name="Sign out").click()
    page.goto("/")
    expect_an_empty_slip()
    assert "FOG" not in page.evaluate("JSON.stringify(sessionStorage)")


def test_a_kept_leg_that_the_venue_no_longer_has_does_not_stop_the_board(page):
    page.goto("/")
    pick(page, "Rain", "Snow")
    page.evaluate("sessionStorage.slip = sessionStorage.slip.replaceAll('SKY-SNOW', 'GONE')")
    page.reload()
    expect(page.locator("#problem")).to_contain_text("GONE")
    expect(page.locator("#legs .odds")).to_have_text(["2.50", ""])


def test_a_search_finds_a_category_by_name_and_with_other_words(page):
    page.goto("/")
    for text, titles in (
        ("weather", ["Sky"]),
        ("food", ["Best pie", "Food talk"]),
        ("Fine plum", ["Best pie"]),
        ("weather plum", []),
    ):
        page.get_by_role("searchbox").fill(text)
        expect(page.locator(".event h3")).to_have_text(titles)
    expect(page.locator("#events-note")).to_have_text("No open markets match.")


def test_new_and_resumed_markets_appear_without_a_reload(page, venue):
    def yes_on(name):
        return page.get_by_role("button", name=f"Yes on {name}")

    for symbol in ("SKY-HAIL", "PIE-PLUM"):
        venue.run("halt", symbol)
    page.goto("/")
    expect(page.locator("#connection")).to_have_text("Live")
    pick(page, "Rain")
    expect(yes_on("Sky: Hail").or_(yes_on("Best pie"))).to_have_count(0)

    for symbol in ("SKY-HAIL", "PIE-PLUM"):
        venue.run("resume", symbol)
    venue.list_markets("SKY-DEW,Dew,SKY,Sky,Weather", "OAR-A,Ash,OAR,Oars,Boats", columns=COLUMNS)
    for name in ("Sky: Hail", "Best pie: Plum", "Sky: Dew", "Oars: Ash"):
        expect(yes_on(name)).to_be_enabled()
    expect(page.get_by_role("button", name="Boats")).to_be_visible()
    expect(yes_on("Sky: Rain")).to_be_focused()


def test_a_long_list_of_markets_is_shown_a_page_at_a_time(page, venue):
    venue.list_markets(*(f"LAP{n}-A,Ahead,LAP{n},Lap {n}" for n in range(55)))
    page.goto("/")
    page.get_by_role("searchbox").fill("lap")
    expect(page.locator(".event h3").first).to_have_text("Lap 0")
    expect(page.locator(".event")).to_have_count(50)
    page.locator("#more").click()
    expect(page.locator(".event")).to_have_count(55)
    expect(page.locator("#more")).to_be_hidden()
