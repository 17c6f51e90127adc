"""What a maker that keeps its own copy of the catalogue is told."""

import json

import pytest
from websockets import ConnectionClosed

from combos.catalog.contracts import amend_contract, save_event
from combos.catalog.fair_prices import set_fair_price
from combos.catalog.importing.files import ReadingOptions
from combos.catalog.importing.following import Follower
from combos.catalog.importing.sources import read_sources
from combos.catalog.importing.store import store
from combos.catalog.models import FairPrice
from combos.catalog.results.resolving import resolve_contract
from tests.catalog.listings import kalshi_event, kalshi_market
from tests.support import factories
from tests.support.clients import MARKETS, Anonymous


def test_only_an_employee_follows_fair_prices_and_only_while_it_is_one(server, legs, maker):
    assert Anonymous(server).socket().call("SUBSCRIBE", ["fairPrices"])["status"] == 401
    assert maker.on(server).socket().call("SUBSCRIBE", ["fairPrices"])["status"] == 403
    employee = factories.trader("employee", employee=True, can_trade=False).on(server)
    roles = employee.get(f"{MARKETS}/roles").json()
    assert roles == {"isMaker": False, "isEmployee": True, "canTrade": False}

    socket = employee.socket().subscribe("fairPrices")
    for price in (450_000, None):
        set_fair_price(legs[0], price)
    assert [each["prices"] for each in socket.drain()] == [{"GEMI-A-UP": e} for e in ("0.45", None)]
    employee.account.user.is_staff = False
    employee.account.user.save()
    with pytest.raises(ConnectionClosed, match="4001"):
        socket.frame()


def test_an_edit_a_new_contract_and_a_voids_price_each_name_their_event(server, legs, settings):
    settings.RFS_VOID_LEGS = "drop"
    factories.combo(*legs[2:4])
    socket = Anonymous(server).socket().subscribe("eventChanges")
    legs[0].event.game = "FINAL"
    save_event(legs[0].event)
    amend_contract(legs[1])
    resolve_contract(legs[2].symbol, "void", void_price="0.3")
    factories.contract("LATE", of=legs[3].event)
    tickers = [ticker for each in socket.drain() for ticker in each["tickers"]]
    assert tickers == [each.event.ticker for each in legs[:4]]

    query = f"eventTicker={tickers[2].lower()}&eventTicker=unknown"
    (event,) = Anonymous(server).get(f"{MARKETS}/events?{query}").json()["data"]
    assert event["contracts"][0]["voidPrice"] == "0.30"


@pytest.mark.parametrize(
    ("name", "is_followed", "minutes", "is_renewed"),
    [
        ("a.csv", False, 1, True),
        ("a.csv", True, 60, False),
        ("a.json", True, 4, False),
        ("a.json", True, 6, True),
    ],
)
def test_a_price_that_is_stated_again_is_renewed(
    db, frozen, tmp_path, name, is_followed, minutes, is_renewed
):
    market = kalshi_market("KX-A", yes_bid_dollars="0.40", yes_ask_dollars="0.42")
    sheet = "symbol,label,event,probability\nA,A,E,0.41"
    (path := tmp_path / name).write_text(
        sheet if "csv" in name else json.dumps(kalshi_event("KX", market))
    )
    store(read_sources([str(path)]))
    frozen.advance(minutes=minutes)
    if is_followed:
        report = Follower([str(path)], 60, ReadingOptions(), dry_run=False).take_pass().report
    else:
        report = store(read_sources([str(path)]))
    assert (FairPrice.objects.get().set_at == frozen.now) is is_renewed and not report.repriced
