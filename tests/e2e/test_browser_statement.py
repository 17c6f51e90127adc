import csv

import pytest
from playwright.sync_api import expect

from tests.e2e.browsing import MARKUP, QuietVenue, launched, needs_chromium

pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]


def test_the_statement_follows_the_balance_pages_and_downloads(tmp_path):
    with QuietVenue(tmp_path) as venue, launched(venue) as chromium, chromium.page() as page:
        venue.list_markets(f"WOOD-OAK,{MARKUP},WOOD,Wood")
        for _ in range(21):
            venue.give_taker("WOOD-OAK", "10 yes 0.30")
        chromium.sign_in(page, "taker")
        page.get_by_text("Statement", exact=True).click()
        expect(entries := page.locator("#entries > li")).to_have_count(20)
        expect(entries.first).to_contain_text(f"Bought-$3.00Wood: {MARKUP}")

        venue.run("resolve", "WOOD-OAK", "yes")
        expect(entries.first).to_contain_text("Payout+$210.00")
        expect(entries.first).to_contain_text("Balance $5,147.00")
        page.locator("#more-entries").click()
        expect(entries).to_have_count(23)
        expect(page.locator("#more-entries")).to_be_hidden()

        with page.expect_download() as download:
            page.get_by_role("button", name="Download as CSV").click()
        with download.value.path().open(encoding="utf-8-sig", newline="") as file:
            balances = [row["balance"] for row in csv.DictReader(file)]
        assert (len(balances), balances[0], balances[-1]) == (23, "5000.00", "5147.00")
