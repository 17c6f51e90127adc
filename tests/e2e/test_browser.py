import json
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.catalog.listings import kalshi_event, kalshi_market
from tests.support.clients import MARKETS, RFS
from tests.support.demo import Demo
from tests.support.processes import eventually, manage

# One worker runs them all, in order, on one demo.
pytestmark = pytest.mark.xdist_group("browser")

MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on PATH")
    folder = tmp_path_factory.mktemp("browser")
    listing = kalshi_event(
        "KXODD", kalshi_market("KXODD-A", yes_sub_title=MARKUP), title=f"Odd {MARKUP}"
    )
    cup = kalshi_event("KXCUP", kalshi_market("KXCUP-OTTERS"), kalshi_market("KXCUP-HERONS"))
    (folder / "odd.json").write_text(json.dumps([listing, cup]))
    with Demo(folder) as demo:
        manage(
            "import_catalog",
            folder / "odd.json",
            DATABASE_URL=None,
            SECRET_KEY=None,
            RFS_DATA_DIR=folder / "demo",
        )
        yield demo


@pytest.fixture
def page(demo):
    """Fails the test if the page reports an error, runs injected code or asks another host."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-proxy-server"]
        )
        page = browser.new_page(base_url=demo.url)
        page.problems = problems = []
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on(
            "request",
            lambda sent: sent.url.startswith((demo.url, "data:")) or problems.append(sent.url),
        )
        yield page
        browser.close()
    assert problems == []


def sign_in(page, demo, name, path):
    page.goto(path)
    page.fill("[name=username]", name)
    page.fill("[name=password]", demo.password(name))
    with page.expect_navigation():
        page.keyboard.press("Enter")


def send_request(demo, *symbols, **terms):
    legs = [{"instrumentSymbol": symbol, "direction": "Yes"} for symbol in symbols]
    return demo.http.post(RFS, json={"legs": legs, **terms}, headers={"X-API-Key": demo.token})


def test_from_picking_legs_to_a_position(page, demo):
    sign_in(page, demo, "taker", "/login/")
    for outcome in ("Harbor City wins", "Summit wins"):
        page.get_by_role("listitem").filter(has_text=outcome).get_by_role(
            "button", name="Yes on"
        ).click()
    expect(page.get_by_role("alert")).to_contain_text("Summit wins” cannot both be Yes")
    expect(page.get_by_role("button", name="Get prices")).to_be_disabled()
    page.locator("#legs li").last.get_by_role("button").click()

    page.get_by_role("searchbox").fill("policy rate")
    expect(page.locator(".event")).to_have_count(1)
    page.get_by_role("listitem").filter(has_text="Hold").get_by_role(
        "button", name="Yes on"
    ).click()
    page.get_by_text("Dollars").click()
    page.get_by_label("Amount").fill("29")

    held = []
    page.route(f"**{RFS}", lambda route: held.append(route))
    page.get_by_role("button", name="Get prices").click()
    expect(page.locator("#progress")).to_have_text("Fetching prices…")
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()
    expect(page.locator("#best")).to_have_text("29¢")
    expect(page.locator("#payout")).to_have_text("$100.00")
    expect(page.locator("#depth path")).to_have_count(2)

    page.get_by_role("button", name="Accept").click()
    expect(page.locator("#progress")).to_have_text("Filled: 100 contracts for $29.00.")
    expect(page.locator("#positions li").first).to_contain_text("100 YES at 29¢")
    expect(page.locator("#tape")).to_contain_text("Buy $29.00")


def test_by_keyboard_alone_on_a_phone(page, demo):
    def tab_to(text):
        for _ in range(120):
            page.keyboard.press("Tab")
            if text in page.evaluate(
                "document.activeElement.ariaLabel ?? document.activeElement.textContent"
            ):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab never reached {text}")

    page.set_viewport_size({"width": 360, "height": 740})
    sign_in(page, demo, "taker", "/login/")
    expect(page.locator("#connection")).to_have_text("Live")
    tab_to("No on Bitcoin")
    tab_to("Yes on Solana")
    expect(page.locator("#request")).to_be_enabled()
    tab_to("Get prices")
    expect(page.locator("#accept")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    tab_to("Accept")
    expect(page.locator("#progress")).to_contain_text("Filled: 100")


def test_markup_stays_text_on_the_board_and_through_the_admin(page, demo):
    page.goto("/")
    rfs_id = send_request(demo, "KXODD-A", "GEMI-ETH-EOY26-HI5000", structureTypes=[MARKUP]).json()[
        "request"
    ]["rfsId"]
    send_request(demo, MARKUP, "KXODD-A")
    expect(page.locator("#tape .tags").first).to_have_text(MARKUP)
    expect(page.get_by_role("heading", name="Odd")).to_have_text(f"Odd {MARKUP}")

    sign_in(page, demo, "admin", "/admin/")
    page.get_by_role("link", name="Overview").first.click()
    expect(page.locator(".rankings table")).to_contain_text([MARKUP, MARKUP])
    page.get_by_role("link", name="Requests", exact=True).click()
    page.locator("#changelist-filter").get_by_text("Rejected").click()
    page.locator("#result_list th a").first.click()
    expect(page.locator(".field-input")).to_contain_text(MARKUP)

    page.goto("/admin/rfs/rfs/")
    page.fill("#searchbar", "kxodd-a")
    page.keyboard.press("Enter")
    expect(page.locator("#result_list tbody tr")).to_have_count(1)
    page.get_by_role("link", name=rfs_id[:8]).click()
    expect(page.locator(".field-tags")).to_contain_text(MARKUP)
    for _ in range(2):
        page.get_by_role("button", name="close").click()
    expect(page.locator("#history-group")).to_contain_text("Closed by staff")


def test_staff_resolve_wrongly_notice_and_put_it_right(page, demo):
    def act(button, confirmation=None):
        page.locator(".row-action").get_by_role("button", name=button).click()
        if confirmation:
            page.get_by_role("button", name=confirmation).click()

    sign_in(page, demo, "admin", "/admin/catalog/contract/?q=KXCUP")
    page.get_by_role("link", name="KXCUP-OTTERS").click()
    act("resolve")
    page.get_by_label("Yes", exact=True).check()
    page.get_by_label("Pay after").fill("600")
    page.keyboard.press("Enter")
    expect(page.get_by_role("row", name="Rival contracts closed")).to_contain_text("1")
    page.get_by_role("button", name="Resolve").click()
    expect(page.locator(".messagelist")).to_contain_text("will pay yes at")

    page.goto("/admin/")
    page.get_by_role("link", name="can still be corrected").click()
    page.get_by_role("link", name="KXCUP-OTTERS").click()
    act("withdraw result")
    page.get_by_role("link", name="KXCUP", exact=True).click()
    act("reopen", "Reopen")
    expect(page.locator(".badge-active")).to_have_count(2)
    expect(page.locator(".notice")).to_have_count(0)
    page.locator(".object-tools").get_by_role("link", name="History").click()
    expect(page.locator("#result_list tbody tr")).to_have_count(5)


def test_staff_upload_a_sheet_see_what_it_would_change_and_apply_it(page, demo, tmp_path):
    def upload(rows):
        (sheet := tmp_path / "fête.csv").write_text(f"Symbol;Event;Label;Closes\n{rows}", "cp1252")
        page.get_by_label("File").set_input_files(sheet)
        page.get_by_role("button", name="Preview").click()

    rows = "".join(f"FETE-{n};FETE;Café {n} {MARKUP};31/12/2099\n" for n in range(1500))
    assert len(rows) > 64 * 1024
    sign_in(page, demo, "admin", "/admin/catalog/contract/")
    page.get_by_role("link", name="Import", exact=True).click()
    upload(rows * 200)
    assert "16 MiB" in page.get_by_label("File").evaluate("input => input.validationMessage")
    upload(f"{rows}FETE-X;FETE;Late;31/02/2099")
    expect(page.get_by_text("Row 1502: closes")).to_be_visible()
    upload(rows)
    expect(page.get_by_role("row", name="FETE-0 new contract")).to_contain_text(f"Café 0 {MARKUP}")
    assert demo.http.get(f"{MARKETS}/events/FETE").status_code == 404
    page.get_by_role("button", name="Apply").click()
    expect(page.locator(".messagelist")).to_contain_text("1500 listed")
    assert len(demo.http.get(f"{MARKETS}/events/FETE").json()["contracts"]) == 1500

    page.goto("/admin/catalog/contract/?q=FETE-1499")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export xlsx").click()
    page.get_by_role("link", name="Import", exact=True).click()
    page.get_by_label("File").set_input_files(download.value.path())
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_text("It changes nothing.")).to_be_visible()


def test_the_api_reference_renders(page):
    page.goto("/docs/")
    expect(page.get_by_text("Send a request for stream")).to_be_visible()


def test_the_board_reconnects_and_misses_nothing(page, demo):
    page.goto("/")
    rows = page.locator("#tape li")
    expect(rows.last).to_contain_text("Buy 100")
    demo.stop()
    expect(page.locator("#connection")).to_have_text("Reconnecting…")
    demo.start()
    send_request(demo, "GEMI-BTC-EOY26-HI150000", "GEMI-ETH-EOY26-HI7500", size=777)
    expect(rows.first).to_contain_text("Price 777")
    expect(rows.filter(has_text="Closed").first).to_be_visible()
    expect(rows.filter(has_text="Price 777")).to_have_count(1)
    # Chromium itself reports each refused attempt.
    page.problems[:] = [each for each in page.problems if "ERR_CONNECTION_REFUSED" not in each]


def test_the_board_shows_terms_until_they_are_accepted(page, demo):
    """Last, since the other tests' accounts have yet to accept them."""
    sign_in(page, demo, "admin", "/admin/login/")
    page.goto("/admin/accounts/terms/add/")
    page.fill("[name=content]", f"Be fair. {MARKUP}")
    with page.expect_navigation():
        page.click("[name=_save]")
    page.goto("/")
    expect(page.locator("#agreement-text")).to_have_text(f"Be fair. {MARKUP}")
    page.get_by_role("button", name="I agree").click()
    expect(page.locator("#agreement")).to_be_hidden()
    assert page.request.get(f"{MARKETS}/terms/status").json()["acceptedVersion"] == 1
    maker = {"X-API-Key": json.loads((demo.folder / "demo/maker-tight.json").read_text())["token"]}
    eventually(
        lambda: demo.http.get(f"{MARKETS}/terms/status", headers=maker).json()["hasAcceptedLatest"]
    )
