"""Finding an account's records, and reading them."""

import re

import pytest
from django.utils.html import strip_tags

from combos.accounts.ledger import deposit, withdraw
from combos.accounts.models import Account, Transfer
from combos.book.models import Order, Position, Trade
from combos.core.money import DOLLAR
from combos.staff.admins import CappedPaginator
from rfs.models import Rfs
from rfs.quotes.models import Auction, Draft, Rfq, Ticket
from tests.support import auctions, deals, factories
from tests.support.clients import MARKETS, RFS
from tests.support.factories import place
from tests.support.observe import run
from tests.support.operator import csv_rows
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.usefixtures("rfs_on", "rfq_on", "auctions_on", "frozen")
LEDGER = admin_url(Transfer, "changelist")


@pytest.fixture
def buyer():
    return factories.trader("buyer", cash=100)


def lists_linked(staff, account):
    urls = dict(staff.get(admin_url(Account, "change", account.pk)).context["its_lists"])
    assert all(url in staff.page(account) for url in urls.values())
    return {name: list(staff.get(url).context["cl"].result_list) for name, url in urls.items()}


def test_an_accounts_page_links_to_its_own_rows_alone(buyer, maker, rival, combo, legs):
    other = factories.trader("other", cash=100)
    for taker, seller in ((buyer, maker), (other, rival)):
        factories.trade(seller, taker, combo, 2, "0.40")
        deals.ticket(taker, seller, *legs[:2], bet=5)
    for account in (buyer.account, maker.account):
        found = lists_linked(Staff(), account)
        assert found["orders"] == [Order.objects.get(account=account)]
        assert found["positions"] == [Position.objects.get(account=account)]
        assert found["trades"] == [Trade.objects.earliest("pk")]
        assert found["tickets"] == [Ticket.objects.earliest("pk")]
        assert {*found["ledger"]} == {*account.wallet.debits.all(), *account.wallet.credits.all()}
    assert list(lists_linked(Staff("view_account", "view_trade"), buyer.account)) == ["trades"]
    for nobody in ("999", "x", "9" * 30):
        assert Staff().get(LEDGER, {"account": nobody}).status_code == 302


def test_a_trade_shows_each_side_as_it_was_asked_for(buyer, maker, combo):
    place(maker, combo, "sell 2 no 0.60")
    place(buyer, combo, "buy 2 no 0.60")
    staff = Staff()
    for page in (staff.get(admin_url(Trade, "changelist")).text, staff.page(Trade.objects.get())):
        assert "makerSell NO at $0.60" in (text := strip_tags(page))
        assert "buyerBuy NO at $0.60" in text


def test_a_voided_resellers_profit_is_the_apis(buyer, maker, rival, combo, legs):
    factories.trade(maker, buyer, combo, 10, "0.20")
    place(rival, combo, "buy 5 yes 0.70")
    place(buyer, combo, "sell 5 yes 0.70")
    run("resolve", legs[0].symbol, "void")
    position = Position.objects.get(account=buyer.account)
    (reply,) = buyer.post(f"{MARKETS}/positions/settled", {}).json()["positions"]
    assert position.reversed_micros
    listed = Staff().get(admin_url(Position, "changelist"), {"q": "buyer"}).text
    assert f'"field-realized">${reply["realizedPnl"]}<' in listed
    shown = " ".join(strip_tags(Staff().page(position)).split())
    assert f"Realized: ${reply['realizedPnl']}" in shown
    assert f"Net profit: ${reply['netProfit']}" in shown


@pytest.fixture
def days(frozen, buyer, maker):
    """After the first deposits, the buyer deposits on one day and withdraws on the next."""
    frozen.go_to_midnight()
    deposit(buyer.account, 30 * DOLLAR, note="=1+1")
    first = frozen.now.date()
    frozen.go_to_midnight()
    withdraw(buyer.account, 50 * DOLLAR, note="")
    return first, frozen.now.date()


def test_the_ledger_is_narrowed_by_days_that_include_both_ends(days):
    staff, (first, second) = Staff("view_transfer"), days

    def amounts(**query):
        return [each.micros // DOLLAR for each in staff.rows(Transfer, **query)]

    assert amounts(**{"from": first, "to": first}) == [30]
    assert amounts(**{"from": first, "to": ""}) == [50, 30]
    assert amounts(to=first, q="buyer") == [30, 100]
    assert amounts(**{"from": second, "to": "9999-12-31"}) == [50]
    assert "is not a day" in staff.get(LEDGER, {"to": "soon"}, follow=True).text
    assert '<input type="hidden" name="q" value="buyer">' in staff.get(LEDGER, {"q": "buyer"}).text


def test_the_ledger_adds_up_what_it_lists(days, buyer):
    def sums(**query):
        table = Staff().get(LEDGER, query).context["sums"]
        return {caption: dict(zip(table.headings, row, strict=True)) for caption, row in table.rows}

    assert sums() == {"Moved": {"Deposit": "$230.00", "Withdrawal": "$50.00", "All": "$280.00"}}
    assert sums(q="buyer") == sums(account=buyer.account.pk)
    assert sums(q="buyer")["Net"] == {
        "Deposit": "$130.00",
        "Withdrawal": "-$50.00",
        "All": "$80.00",
    }
    assert sums(q="buyer", **{"from": days[0]})["Net"]["All"] == "-$20.00"


def test_a_long_ledger_is_added_up_only_on_request(days, monkeypatch):
    monkeypatch.setattr(CappedPaginator, "cap", 2)
    page = Staff().get(LEDGER, {"q": "buyer"}).text
    assert "$80.00" not in page
    assert "$80.00" in Staff().get(re.search(r'href="([^"]*)">Add up', page)[1]).text


def test_the_ledgers_export_holds_what_it_lists(days):
    url = admin_url(Transfer, "csv")
    download = Staff("view_transfer").get(url, {"from": days[0]})
    columns = ("source", "target", "amount", "note")
    assert [tuple(map(row.get, columns)) for row in csv_rows(download)] == [
        ("Outside world", "buyer", "30.00", "'=1+1"),
        ("buyer", "Outside world", "50.00", ""),
    ]
    for page in (url, admin_url(Transfer, "sums")):
        assert Staff("view_account").get(page).status_code == 403


def test_rejected_requests_are_found_by_a_leg(taker, legs, monkeypatch):
    taker.post(RFS, factories.rfs_body(legs[0]))
    taker.post(f"{MARKETS}/combos", factories.combo_body(legs[0], rfs={}))
    taker.post(RFS, {"legs": [{"instrumentSymbol": "GEMI-A-UP(2)", "direction": "Yes"}]})
    by_symbol, by_id, unknown = Rfs.objects.filter(state="REJECTED").order_by("pk")
    searches = {"gemi-a-up": [by_id, by_symbol], "GEMI-A-UP(2)": [unknown], "yes": [], "GEMI": []}
    staff = Staff()
    assert {term: staff.rows(Rfs, q=term) for term in searches} == searches
    monkeypatch.setattr("rfs.admin._REJECTED_SEARCHED", 2)
    taker.post(RFS, factories.rfs_body(*legs[:2]))
    assert staff.rows(Rfs, q="GEMI-A-UP") == [Rfs.objects.get(state="OPEN"), by_id]


def test_what_makers_quote_on_is_found_by_maker_quote_and_leg(buyer, maker, rival, legs):
    staff, quote_ids = Staff(), {}
    for seller, pair in ((rival, legs[2:4]), (maker, legs[:2])):
        quote_ids[Rfq] = deals.quote_rfq(seller, deals.open_rfq(buyer, *pair), 3)
        quote_ids[Draft] = deals.quote(seller, deals.request(buyer, *pair), 3)["id"]
        auction = auctions.start(buyer, factories.combo(*pair))
        quote_ids[Auction] = auctions.quote(seller, auction, "0.40")["quoteId"]
    for model, quote_id in quote_ids.items():
        row = model.objects.get(quotes=quote_id)
        for term in ("Maker", quote_id, quote_id[:8], legs[0].symbol, row.symbol, str(row.pk)):
            assert staff.rows(model, q=term) == [row], (model, term)
        assert len(staff.rows(model, q="buyer")) == 2


def test_rows_are_found_by_the_ids_that_their_lists_show(buyer, maker, rival, legs):
    deals.ticket(buyer, rival, *legs[2:4], bet=5)
    deals.ticket(buyer, maker, *legs[:2], bet=5)
    staff, ticket, entry = Staff(), Ticket.objects.latest("pk"), Transfer.objects.latest("pk")
    for term in (ticket.pk, ticket.rfq_id, "maker", legs[0].symbol, ticket.combo.symbol):
        assert staff.rows(Ticket, q=term) == [ticket], term
    assert staff.rows(Transfer, q=entry.pk) == [entry]
    assert staff.rows(Account, q=maker.account.pk) == [maker.account]
