"""A demo in a browser, and what its tests do behind the page's back."""

import json
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.clients import MARKETS, ORDER, RFS, Socket
from tests.support.demo import Demo
from tests.support.processes import manage


class Venue(Demo):
    def credentials(self, name):
        return {"X-API-Key": json.loads((self.folder / f"demo/{name}.json").read_text())["token"]}

    def post(self, name, path, body):
        return self.http.post(path, json=body, headers=self.credentials(name))

    def socket(self, name):
        return Socket(self, "", self.credentials(name))

    def run(self, *command):
        manage(*command, DATABASE_URL=None, SECRET_KEY=None, RFS_DATA_DIR=self.folder / "demo")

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
            page.problems = problems = []
            page.on("console", lambda said: said.type == "error" and problems.append(said.text))
            page.on("pageerror", problems.append)
            page.on("dialog", problems.append)
            page.on("request", lambda sent: sent.url.startswith(ours) or problems.append(sent.url))
            yield page
        assert problems == []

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


@contextmanager
def launched(venue):
    with sync_playwright() as playwright:
        # With no GPU, emulating one costs more than drawing without.
        flags = ["--no-proxy-server", "--disable-gpu"]
        with playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=flags
        ) as app:
            # One context, so that its pages share a cache.
            context = app.new_context(base_url=venue.url, reduced_motion="reduce")
            # Keeps the window open, since making one for each test's page costs a second.
            context.new_page()
            yield Chromium(context, venue)
