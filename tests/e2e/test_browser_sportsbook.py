"""A parlay from slip to cash-out, on `demo --rules sportsbook` as it comes."""

import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.e2e.browsing import DemoVenue, get_prices, launched, needs_chromium, position
from tests.support.processes import eventually

pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]

_CLIPPED_LABELS = """svg => [...svg.querySelectorAll("text")].filter(label => {
    const { x, width } = label.getBBox();
    return x < -1 || x + width > svg.viewBox.baseVal.width + 1;
}).map(label => label.textContent)"""


def dollars_in(locator):
    return Decimal(re.search(r"\$([\d,.]*\d)", locator.inner_text())[1].replace(",", ""))


def cashes_out(page):
    """Makers quote afresh after each result, so a price may go just as it is pressed."""
    page.locator("#sale .book").get_by_role("button", name="Cash out $").click()
    expect(page.locator("#sale-problem:visible, #sale:not([open])")).to_have_count(1)
    return page.locator("#sale").is_hidden()


def test_a_bettor_places_ten_legs_sees_one_win_and_one_drop_out_and_cashes_out(tmp_path):
    with (
        DemoVenue(tmp_path, "--rules", "sportsbook") as demo,
        launched(demo) as chromium,
        chromium.page() as page,
    ):
        chromium.sign_in(page, "taker")
        # The legs and the results that the demo suggests.
        outcomes = re.search(r"Yes on these 10.*\n +(.*)", demo.log())[1].split("; ")
        wins, drops = re.findall(r"resolve (\S+) (yes|void)", demo.log())
        get_prices(page, *outcomes, amount="$20")
        expect((chart := page.locator("#slip .depth")).locator("path")).to_have_count(2)
        assert chart.evaluate(_CLIPPED_LABELS) == []
        page.get_by_role("button", name="Buy now").click()
        row = position(page, "open", "10 legs")
        expect(row).to_contain_text("10 legs: 10 open")
        payout = dollars_in(row.locator(".payable"))

        demo.run("resolve", *wins)
        expect(row).to_contain_text("1 hit, 9 open")
        demo.run("resolve", *drops, "--at", "0.50")
        expect(row.locator(".verdict.dropped")).to_have_text("Dropped at 50¢")
        expect(row.locator(".payable")).to_have_text(f"can now pay ${payout / 2:,.2f}")

        before = demo.cash()
        row.get_by_role("button", name="Cash out $").click()
        eventually(lambda: cashes_out(page))
        expect(news := page.locator("#positions-news")).to_contain_text("Cashed out")
        expect(row).to_have_count(0)
        assert abs(demo.cash() - before - dollars_in(news)) <= Decimal("0.005")
