"""The example maker, on Kalshi's public clients: it quotes, is accepted, confirms and is paid."""

import json
import signal
import subprocess
from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.conf import global_settings
from playwright.sync_api import expect

from combos.accounts.audit import audit
from combos.catalog.results.resolving import resolve_contract
from rfs.demo.bots import http_client
from rfs.demo.simulator.leg_books import keep_books
from tests.e2e.browsing import PASSWORD, figures, get_prices, launched, needs_chromium
from tests.support import factories, kalshi, rfqs
from tests.support.processes import eventually, running

pytestmark = kalshi.needs_clients

CASH = 1000
# Only the time for quoting is waited out. The rest is slack for a busy machine.
UNHURRIED = {
    "RFS_RULES": "sportsbook",
    "RFS_AUCTION_QUOTING_MS": 3000,
    "RFS_AUCTION_ACCEPTANCE_MS": 60_000,
    "RFS_AUCTION_LAST_LOOK_MS": 60_000,
    "RFS_OPEN_AUCTION_LAST_LOOK_MS": 60_000,
}


@pytest.fixture
def server(start_server, rfs_on, auctions_on):
    return start_server(**UNHURRIED)


@pytest.fixture
def set_books(server):
    token = factories.trader("legs", maker=True, cash=10**5).issued.token
    with http_client(server.address, token) as http:
        yield lambda **cents: keep_books(http, cents)


@pytest.fixture
def weather(set_books):
    """Together they are worth 0.20, so the maker bids 0.19 for YES and 0.79 for NO."""
    contracts = [factories.contract(name) for name in ("RAIN", "WIND")]
    set_books(RAIN=50, WIND=40)
    return contracts


@pytest.fixture
def maker(server, weather, tmp_path):
    bot = kalshi.bot("maker", algorithm=kalshi.Algorithm.RSA, maker=True, cash=CASH).on(server)
    script, log = bot.outside("maker.py", tmp_path), tmp_path / "maker.log"
    with (
        log.open("w") as output,
        running(script.pop("args"), **script, stdout=output, stderr=output) as process,
    ):

        def has_said(text):
            assert process.poll() is None, log.read_text()
            return text in log.read_text()

        bot.process, bot.says = process, lambda text: eventually(lambda: has_said(text), 60)
        bot.says("Following 2 books.")
        yield bot
    assert not any(audit().values())


def settlement_of(maker, wind):
    """Its only one, and what its balance has gained in all."""
    resolve_contract("RAIN", "yes")
    resolve_contract("WIND", wind)
    (paid,) = eventually(lambda: maker.read("/portfolio/settlements")["settlements"])
    return paid, Decimal(maker.read("/portfolio/balance")["balance_dollars"]) - CASH


@pytest.mark.parametrize(("buys", "makers", "bid"), [("yes", "no", "0.79"), ("no", "yes", "0.19")])
def test_it_trades_with_a_taker_on_the_official_client(server, maker, tmp_path, buys, makers, bid):
    taker = kalshi.bot("taker", cash=100).on(server)
    script = taker.outside("taker.py", tmp_path, buys, "RAIN", "WIND")
    quote = json.loads(subprocess.run(**script, stdout=subprocess.PIPE, check=True).stdout)
    assert (quote["yes_bid_dollars"], quote["no_bid_dollars"]) == ("0.1900", "0.7900")
    maker.says(f"Traded {quote['market_ticker']}.")

    paid, gain = settlement_of(maker, wind=makers)
    count = Decimal(quote[f"{makers}_contracts_fp"])
    assert (paid["ticker"], paid["market_result"]) == (quote["market_ticker"], makers)
    assert (Decimal(paid[f"{makers}_count_fp"]), paid["revenue"]) == (count, 100 * count)
    assert gain == count * (1 - Decimal(bid)) > 0


@needs_chromium
@pytest.mark.xdist_group("browser")
def test_it_trades_with_a_bettor_on_the_board(server, maker, settings):
    # The server cannot check a password that the tests' quick hasher made.
    settings.PASSWORD_HASHERS = global_settings.PASSWORD_HASHERS
    user = factories.trader("bettor", cash=100).account.user
    user.set_password(PASSWORD)
    user.save()
    venue = SimpleNamespace(url=server.url, password=lambda name: PASSWORD)
    with launched(venue) as chromium, chromium.page() as page:
        chromium.sign_in(page, "bettor")
        # The book stays empty, so the board opens an auction.
        get_prices(page, "RAIN", "WIND", amount="20")
        auction = page.locator("#slip .auction")
        expect(figures(auction)).to_have_text(["21¢", "$4.20", "$20.00"])
        auction.get_by_role("button", name="Buy").click()
        expect(page.locator("#progress")).to_have_text("Bought 20 contracts for $4.20.")

    paid, gain = settlement_of(maker, wind="no")
    assert (paid["no_count_fp"], paid["revenue"], gain) == ("20.00", 2000, Decimal("4.20"))


def test_it_lets_a_quote_lapse_once_the_books_have_passed_it(server, maker, weather, set_books):
    taker = kalshi.bot("taker", cash=100).on(server)
    rfq_id = rfqs.ask(taker, weather[0])
    (quote,) = eventually(lambda: taker.read(rfqs.QUOTES, rfq_id=rfq_id)["quotes"])
    assert (quote["yes_bid_dollars"], quote["no_bid_dollars"]) == ("0.4900", "0.4900")

    # So that it reads the change and the acceptance in one go.
    maker.process.send_signal(signal.SIGSTOP)
    set_books(RAIN=60)
    rfqs.done(rfqs.accept(taker, quote["id"], "no"))
    maker.process.send_signal(signal.SIGCONT)
    maker.says("Let a quote on RAIN lapse.")
    assert rfqs.read_quote(taker, quote["id"])["status"] == "accepted"
