import signal
import subprocess
import sys
from decimal import Decimal

import pytest

from combos.accounts.ledger import wallet_of
from combos.book.models import Order
from combos.catalog.fair_prices import set_fair_price
from combos.catalog.selectors import find_contract
from combos.core.money import parse_micros
from tests.catalog.conftest import load  # noqa: F401
from tests.support import auctions, factories
from tests.support.clients import AUCTIONS, ORDER, RFS
from tests.support.processes import ROOT, environment, eventually

SHEET = """\
symbol,label,event,title,game,sport,starts,complete,measure,above,below,probability
HOME,Home,WIN,Home v Away,G1,soccer,2099-05-01 15:00,yes,MARGIN,0,,0.5
AWAY,Away,WIN,,G1,soccer,2099-05-01 15:00,yes,MARGIN,,0,0.5
OVER-1,Over 1.5,GOALS,Goals,G1,soccer,2099-05-01 15:00,,TOTAL,1.5,,0.7
OVER-3,Over 3.5,GOALS,,G1,soccer,2099-05-01 15:00,,TOTAL,3.5,,0.3
B,B,EB,B,G2,soccer,2099-05-01 15:00,,,,,0.5
C,C,EC,C,G3,soccer,2099-05-01 15:00,,,,,0.4
D,D,ED,D,G4,soccer,2099-05-01 15:00,,,,,0.2
BARE,Bare,EBARE,Bare,G5,soccer,2099-05-01 15:00,,,,,
"""
SPORTSBOOK = {"RFS_RULES": "sportsbook", "RFS_RATE_LIMITS": "off", "RFS_CONFIRMATION_SECONDS": 60}


class HouseRun:
    """`combo-rfs house`, with its output."""

    def __init__(self, folder, url, token, config, *arguments):
        folder.mkdir()
        (folder / "house.toml").write_text(config)
        self._log = folder / "log"
        command = [sys.executable, "-m", "rfs.house", "--url", url, *map(str, arguments)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "--config", folder / "house.toml"],
                env=environment(TOKEN=token),
                cwd=ROOT,
                stdout=log,
                stderr=log,
            )

    def log(self):
        return self._log.read_text()

    def says(self, text, times=1):
        def has_said():
            is_running = self.process.poll() is None
            assert is_running or text in self.log(), self.log()
            return self.log().count(text) >= times

        eventually(has_said, 60)
        return self

    def signal(self, name):
        self.process.send_signal(getattr(signal, f"SIG{name}"))

    def kill(self):
        self.process.kill()
        self.process.wait()


class Shop:
    """A venue with tonight's odds, the house's account, and a bettor."""

    def __init__(self, server, folder):
        self.server, self._folder, self.runs = server, folder, []
        self.owner = factories.trader("house", maker=True, employee=True, cash=10**6).on(server)
        self.bettor = factories.trader("bettor", cash=100_000).on(server)

    def launch(self, config="", *arguments, token=None):
        folder, token = self._folder / f"house-{len(self.runs)}", token or self.owner.issued.token
        self.runs.append(HouseRun(folder, self.server.url, token, config, *arguments))
        return self.runs[-1]

    def start(self, config="", *arguments):
        return self.launch(config, *arguments).says("Quoting at")

    def ask(self, slip, **terms):
        reply = self.bettor.post(RFS, {"legs": legs_of(slip), **terms})
        return reply.raise_for_status().json()["request"]["comboSymbol"]

    def book(self, symbol):
        book = self.server.http.get(f"/v1/book/{symbol}").json()
        sides = (book["bids"], book["asks"])
        return tuple(f"{e[0]['amount']} at {e[0]['price']}" if e else None for e in sides)

    def shows(self, symbol, bid=..., ask=...):
        """Waits for it. A side may be given in part, and None is no order."""

        def matches():
            return all(
                wanted is ... or (shown is None if wanted is None else wanted in (shown or "-"))
                for wanted, shown in zip((bid, ask), self.book(symbol), strict=True)
            )

        try:
            eventually(matches)
        except AssertionError:
            pytest.fail(f"{self.book(symbol)} is not {bid, ask}:\n{self.runs[-1].log()}")

    def take(self, symbol, side="buy", quantity=10**5, price=None):
        """How many it got."""
        price = price or ("0.9" if side == "buy" else "0.01")
        order = {"symbol": symbol, "side": side, "outcome": "yes", "orderType": "limit"}
        order |= {"quantity": str(quantity), "price": price, "timeInForce": "immediate-or-cancel"}
        return int(self.bettor.post(ORDER, order).json().get("filledQuantity", 0))

    def auction(self, slip, **terms):
        """Its id, once the house has quoted."""
        reply = self.bettor.post(AUCTIONS, {"legs": legs_of(slip), **terms})
        rfq_id = auctions.shown(reply, 201)["rfqId"]
        eventually(auctions.AuctionQuote.objects.filter(auction=rfq_id).exists)
        return rfq_id

    def accept(self, rfq_id):
        """The auction as it ends."""
        best = auctions.close(self.bettor, rfq_id)["bestQuote"]
        auctions.shown(auctions.accept(self.bettor, {"rfqId": rfq_id, **best}))
        eventually(lambda: auctions.state(self.bettor, rfq_id) in ("FINALIZED", "FAILED"))
        return auctions.read(self.bettor, rfq_id)

    def resting(self):
        return Order.objects.filter(account=self.owner.account, ended_at=None)

    def held_cash(self):
        wallet = wallet_of(self.owner.account.pk)
        return Decimal(wallet.balance_micros - wallet.available_micros) / 10**6


def legs_of(slip):
    return [
        {"instrumentSymbol": each.lstrip("!"), "direction": "No" if each[0] == "!" else "Yes"}
        for each in slip.split()
    ]


def reprice(symbol, text):
    set_fair_price(find_contract(symbol), text and parse_micros(text))


@pytest.fixture
def open_shop(start_server, load, rfs_on, rfq_on, auctions_on, tmp_path):  # noqa: F811
    shops = []

    def open_it(sheet=SHEET, **variables):
        load(sheet, name="tonight.csv")
        shops.append(Shop(start_server(**auctions.PATIENT | SPORTSBOOK | variables), tmp_path))
        return shops[-1]

    yield open_it
    for run in (run for shop in shops for run in shop.runs):
        run.kill()
        assert "Traceback" not in run.log(), run.log()


@pytest.fixture
def shop(open_shop):
    return open_shop()
