"""The admin and the API reference."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.catalog.listings import kalshi_event, kalshi_market
from tests.e2e.browsing import MARKUP, QuietVenue, needs_chromium
from tests.support.clients import MARKETS

pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    cup = kalshi_event("KXCUP", kalshi_market("KXCUP-OTTERS"), kalshi_market("KXCUP-HERONS"))
    (folder / "cup.json").write_text(json.dumps([cup]))
    with QuietVenue(folder) as venue:
        venue.run("import_catalog", folder / "cup.json")
        yield venue


def test_staff_resolve_wrongly_notice_and_put_it_right(page, chromium):
    def act(button, confirmation=None):
        page.locator(".row-action").get_by_role("button", name=button).click()
        if confirmation:
            page.get_by_role("button", name=confirmation).click()

    chromium.sign_in(page, "admin", "/admin/catalog/contract/?q=KXCUP")
    page.get_by_role("link", name="KXCUP-OTTERS").click()
    act("resolve")
    page.get_by_label("Yes", exact=True).check()
    page.get_by_label("Pay after").fill("600")
    page.keyboard.press("Enter")
    expect(page.get_by_role("row", name="Rival contracts closed")).to_contain_text("1")
    page.get_by_role("button", name="Resolve").click()
    expect(page.locator(".messagelist")).to_contain_text("will pay yes at")

    page.goto("/admin/")
    expect(page.locator(".agenda")).to_contain_text("Équipe KXCUP-HERONS")
    page.get_by_role("link", name="can still be corrected").click()
    page.get_by_role("link", name="KXCUP-OTTERS").click()
    act("withdraw result")
    page.get_by_role("link", name="KXCUP", exact=True).click()
    act("reopen", "Reopen")
    expect(page.locator(".badge-active")).to_have_count(2)
    expect(page.locator(".notice")).to_have_count(0)
    page.locator(".object-tools").get_by_role("link", name="History").click()
    expect(page.locator("#result_list tbody tr")).to_have_count(5)


def test_staff_upload_a_sheet_see_what_it_would_change_and_apply_it(
    page, chromium, venue, tmp_path
):
    def upload(rows):
        (sheet := tmp_path / "fête.csv").write_text(f"Symbol;Event;Label;Closes\n{rows}", "cp1252")
        page.get_by_label("File").set_input_files(sheet)
        page.get_by_role("button", name="Preview").click()

    rows = "".join(f"FETE-{n};FETE;Café {n} {MARKUP};31/12/2099\n" for n in range(1500))
    assert len(rows) > 64 * 1024
    chromium.sign_in(page, "admin", "/admin/catalog/contract/")
    page.get_by_role("link", name="Import", exact=True).click()
    upload(rows * 200)
    assert "16 MiB" in page.get_by_label("File").evaluate("input => input.validationMessage")
    upload(f"{rows}FETE-X;FETE;Late;31/02/2099")
    expect(page.get_by_text("Row 1502: closes")).to_be_visible()
    upload(rows)
    expect(page.get_by_role("row", name="FETE-0 new contract")).to_contain_text(f"Café 0 {MARKUP}")
    assert venue.http.get(f"{MARKETS}/events/FETE").status_code == 404
    page.get_by_role("button", name="Apply").click()
    expect(page.locator(".messagelist")).to_contain_text("1500 listed")
    assert len(venue.http.get(f"{MARKETS}/events/FETE").json()["contracts"]) == 1500

    page.goto("/admin/catalog/contract/?q=FETE-1499")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export xlsx").click()
    page.get_by_role("link", name="Import", exact=True).click()
    page.get_by_label("File").set_input_files(download.value.path())
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_text("It changes nothing.")).to_be_visible()


def double_click(page, button):
    """The second click comes once the first post has left, and the browser drops its answer."""
    posts = []

    def slow_network(route):
        if route.request.method != "POST":
            return route.continue_()
        posts.append(answer := route.fetch(max_redirects=0))
        return route.fulfill(response=answer) if posts[1:] else None

    page.route("**/admin/**", slow_network)
    with page.expect_event("load"):
        page.get_by_role("button", name=button, exact=True).evaluate(
            "button => { button.click(); setTimeout(() => button.click(), 200); }"
        )
    page.unroute_all(behavior="ignoreErrors")
    assert len(posts) == 2


def ask(page, chromium, action):
    chromium.sign_in(page, "admin", "/admin/accounts/account/?q=taker")
    page.get_by_role("link", name="taker", exact=True).click()
    page.locator(".row-action").get_by_role("button", name=action).click()
    page.wait_for_url("**/account/")


def test_a_double_click_deposits_once_and_says_so(page, chromium, venue):
    before = venue.cash()
    ask(page, chromium, "deposit")
    page.get_by_label("Amount").fill("25")
    double_click(page, "Deposit")
    said = ["Deposit $25.00, accounts: 1.", re.compile("carried out only once")]
    expect(page.locator(".messagelist li")).to_have_text(said)
    assert venue.cash() == before + 25

    ask(page, chromium, "withdraw")
    page.get_by_label("Amount").fill("10")
    page.get_by_role("button", name="Withdraw").dblclick(delay=10)
    expect(page.locator(".messagelist .success")).to_have_text("Withdraw $10.00, accounts: 1.")
    assert venue.cash() == before + 15


def test_a_double_click_and_a_reload_issue_one_key_that_works(page, chromium, venue):
    def live_keys():
        chromium.sign_in(page, "admin", "/admin/accounts/account/?q=taker")
        return int(page.locator(".field-live_keys").inner_text())

    before = live_keys()
    ask(page, chromium, "issue key")
    double_click(page, "Issue key")
    token = page.get_by_text("rfs_").inner_text()
    page.reload()
    expect(page.get_by_text("rfs_")).to_have_text(token)
    assert venue.http.post("/v1/balances", json={}, headers={"X-API-Key": token}).status_code == 200
    assert live_keys() == before + 1


def test_the_api_reference_renders(page):
    page.goto("/docs/")
    expect(page.get_by_text("Send a request for stream")).to_be_visible()
