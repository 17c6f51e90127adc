"""A venue in a browser, and what its tests do behind the page's back."""

import json
import shutil
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import pytest
from django.conf import settings
from playwright.sync_api import expect, sync_playwright
from waffle.models import Flag

from combos.accounts.services import issue_key
from rfs.flags import RFS_FLAG
from rfs.quotes.apps import AUCTIONS_FLAG
from tests.support import factories, migrated
from tests.support.clients import MARKETS, ORDER, RFS, Socket
from tests.support.demo import Demo
from tests.support.processes import MANAGE, Server, eventually, manage

MARKUP = "<img src=x onerror=alert(1)>"
PASSWORD = "correct horse"
# Only the time for quoting is always waited out; the rest is slack for a busy machine.
LAST_LOOK_SECONDS = 30
_SETTINGS = {
    "RFS_RATE_LIMITS": "off",
    "RFS_AUCTION_QUOTING_MS": 1500,
    "RFS_AUCTION_ACCEPTANCE_MS": 60_000,
    "RFS_AUCTION_LAST_LOOK_MS": LAST_LOOK_SECONDS * 1000,
}

needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
expect.set_options(timeout=20_000)


class Backstage:
    """For a server with its data, and each account's token, in `folder`/demo."""

    def credentials(self, name):
        return {"X-API-Key": json.loads((self.folder / f"demo/{name}.json").read_text())["token"]}

    def post(self, name, path, body):
        return self.http.post(path, json=body, headers=self.credentials(name))

    def socket(self, name):
        return Socket(self, "", self.credentials(name))

    def run(self, *command):
        return manage(*command, **self.variables | _own_data(self.folder))

    def list_markets(self, *rows, columns="symbol,label,event,title"):
        (sheet := self.folder / "markets.csv").write_text("\n".join([columns, *rows]))
        self.run("import_catalog", sheet)

    def request(self, *symbols, **terms):
        legs = [{"instrumentSymbol": symbol, "direction": "Yes"} for symbol in symbols]
        return self.post("taker", RFS, {"legs": legs, **terms})

    def combo(self, *legs):
        """Lists it without telling the makers, so its book is empty. A leg is SYMBOL:Yes or :No."""
        named = []
        for symbol, outcome in (leg.split(":") for leg in legs):
            event = self.http.get(f"{MARKETS}/events/{symbol.rpartition('-')[0]}").json()
            (contract,) = (c for c in event["contracts"] if c["instrumentSymbol"] == symbol)
            named.append({"contractId": contract["id"], "requiredOutcome": outcome})
        reply = self.post("taker", f"{MARKETS}/combos", {"legs": named})
        return reply.raise_for_status().json()["combo"]["instrumentSymbol"]

    def order(self, name, symbol, words):
        terms = dict(zip(("side", "quantity", "outcome", "price"), words.split(), strict=True))
        self.post(name, ORDER, {"symbol": symbol, "orderType": "limit", **terms}).raise_for_status()

    def give_taker(self, symbol, words):
        """A position such as "10 yes 0.40", which leaves nothing on the book."""
        self.order("maker-legs", symbol, f"sell {words}")
        self.order("taker", symbol, f"buy {words}")

    def withdraw_orders(self, symbol):
        for order in self.post("maker-legs", f"{MARKETS}/orders/active", {"symbol": symbol}).json()[
            "orders"
        ]:
            self.post(
                "maker-legs", f"{ORDER}/cancel", {"orderId": order["orderId"]}
            ).raise_for_status()

    def cash(self):
        return Decimal(self.post("taker", "/v1/balances", {}).json()[0]["amount"])


def _own_data(folder):
    return {"DATABASE_URL": None, "SECRET_KEY": None, "RFS_DATA_DIR": folder / "demo"}


class DemoVenue(Backstage, Demo):
    def __init__(self, folder, *arguments, **variables):
        super().__init__(folder, *arguments, **_SETTINGS | variables)


class QuietVenue(Backstage, Server):
    """It has no markets and no bots, so every price on it is the test's own."""

    def __init__(self, folder, command=(*MANAGE, "serve"), **variables):
        (folder / "demo").mkdir(mode=0o700)
        shutil.copy(migrated.template(), folder / "demo/venue.sqlite3")
        variables = _SETTINGS | _own_data(folder) | variables
        super().__init__(folder / "venue.log", command=command, **variables)
        self.folder = folder
        self.run("shell", "-c", f"from {__name__} import open_accounts; open_accounts()")

    def password(self, name):
        return PASSWORD

    def maker(self):
        return Maker(self)


def open_accounts():
    """Run on a quiet venue's own database."""
    Flag.objects.filter(name__in=[RFS_FLAG, AUCTIONS_FLAG]).update(everyone=True)
    for name in ("taker", "admin", "maker-legs"):
        is_maker = name == "maker-legs"
        account = factories.trader(name, maker=is_maker, cash=10**7 if is_maker else 5000).account
        account.user.is_staff = account.user.is_superuser = name == "admin"
        account.user.set_password(None if is_maker else PASSWORD)
        account.user.save()
        token = json.dumps({"token": issue_key(account).token})
        Path(settings.RFS_DATA_DIR, f"{name}.json").write_text(token)


class Maker:
    """Takes part in one auction at a time."""

    def __init__(self, venue):
        streams = ("requestForQuote", "requestForQuote@sell", "requestForQuote@account")
        self._socket = venue.socket("maker-legs").subscribe(*streams)
        self._frames = []

    def until(self, page, **wanted):
        """Keeps the page's routes running meanwhile, since they wait on this thread."""

        def heard():
            page.title()
            self._frames += self._socket.drain()
            while self._frames:
                if wanted.items() <= (frame := self._frames.pop(0)).items():
                    return frame
            return None

        return eventually(heard)

    def quote(self, page, price):
        self._auction = {"rfqId": self.until(page, S="OPEN")["r"]}
        terms = {"price": price, "quantity": "100000"}
        assert self._socket.call("rfq.submit_quote", self._auction | terms)["status"] == 200

    def answer(self, page, *, confirms):
        win = self._auction | {"quoteId": self.until(page, x="ACCEPTED")["q"]}
        self._socket.call("rfq.confirm_quote", win | {"confirm": confirms})


class Chromium:
    def __init__(self, context, venue):
        self._context, self._venue = context, venue
        # Hashing a password is slow on purpose, so each name signs in once.
        self._cookies = {}

    @contextmanager
    def page(self):
        """Signed out. Fails if it reports an error, runs injected code or asks another host."""
        self._context.clear_cookies()
        ours = (self._venue.url, "data:")
        with self._context.new_page() as page:
            problems, page.forgiven = [], []
            page.on("console", lambda said: said.type == "error" and problems.append(_text(said)))
            page.on("pageerror", problems.append)
            page.on("dialog", problems.append)
            page.on("request", lambda sent: sent.url.startswith(ours) or problems.append(sent.url))
            yield page
        problems = [each for each in problems if not any(map(str(each).count, page.forgiven))]
        assert not problems, problems

    def sign_in(self, page, name, path="/"):
        if name in self._cookies:
            page.context.add_cookies(self._cookies[name])
            page.goto(path)
            return
        page.goto("/login/" if path == "/" else path)
        page.fill("[name=username]", name)
        page.fill("[name=password]", self._venue.password(name))
        with page.expect_navigation():
            page.keyboard.press("Enter")
        self._cookies[name] = page.context.cookies()


def _text(said):
    return f"{said.text} ({said.location['url']})"


@contextmanager
def bare_chromium():
    with sync_playwright() as playwright:
        # With no GPU, emulating one costs more than drawing without.
        flags = ["--no-proxy-server", "--disable-gpu"]
        with playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=flags
        ) as app:
            yield app


@contextmanager
def launched(venue):
    with bare_chromium() as app:
        # One context, so that its pages share a cache.
        context = app.new_context(base_url=venue.url, reduced_motion="reduce")
        # Keeps the window open, since making one for each test's page costs a second.
        context.new_page()
        yield Chromium(context, venue)


def pick(page, *outcomes, side="Yes"):
    for outcome in outcomes:
        row = page.locator("#events li").filter(has_text=outcome)
        row.get_by_role("button", name=f"{side} on").click()


def get_prices(page, *outcomes, amount):
    """An amount is in dollars if it has a dollar sign, and otherwise in contracts."""
    pick(page, *outcomes)
    page.locator("#ask").get_by_text("Contracts").click()
    page.get_by_label("Amount").fill(amount)
    page.get_by_role("button", name="Get prices").click()


def position(page, kind, leg):
    subject = page.locator(".results, summary").filter(has_text=leg)
    return page.locator(f"#{kind}-positions > li").filter(has=subject)


def forgive(page, failure):
    """Chromium itself reports each call that fails, even one that the page deals with."""
    page.forgiven.append(failure)


@contextmanager
def stopped(venue, page):
    """A call that meets the stop is answered 503, cut off or refused, as its timing falls."""
    for failure in ("status of 503", "net::ERR_", "WebSocket connection to"):
        forgive(page, failure)
    venue.stop()
    try:
        expect(page.locator("#connection")).to_have_text("Reconnecting…")
        yield
    finally:
        venue.start()


def figures(card):
    """Its price, the cash, and the payout or profit."""
    return card.locator(".price, .cash, .result")
