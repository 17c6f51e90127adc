from datetime import timedelta

import pytest

from combos.accounts.models import House
from combos.catalog.results.resolving import resolve_contract
from combos.feed.writes import Write
from tests.support import factories
from tests.support.clients import MARKETS, ORDER
from tests.support.factories import order_body, place
from tests.support.observe import assert_books_balance, fresh, house, logged, run


@pytest.fixture
def traded(frozen, combo, maker, buyer):
    """The buyer is long 10 at 0.30, and the maker still offers 5."""
    place(maker, combo, "sell 15 yes 0.30")
    place(buyer, combo, "buy 10 yes 0.30")
    yield combo
    assert_books_balance()


def refusal(trader, combo):
    return trader.post(ORDER, order_body(combo, "buy 1 yes 0.30")).json().get("error")


def test_a_halt_stops_new_orders_but_not_cancels(traded, legs, maker, buyer):
    other = place(maker, traded, "buy 1 yes 0.10")["orderId"]
    run("halt", legs[0].symbol)
    assert refusal(buyer, traded) == "MarketNotOpen"
    assert maker.post(f"{ORDER}/cancel", {"orderId": other}).status_code == 200
    run("resume", legs[0].symbol)
    assert place(buyer, traded, "buy 5 yes 0.30")["status"] == "filled"


def test_schedules_and_expiries_bind_without_a_sweep(traded, legs, buyer, frozen):
    start = frozen.now + timedelta(hours=1)
    run(
        "halt",
        "--all",
        "--start",
        start.isoformat(),
        "--end",
        (start + timedelta(hours=1)).isoformat(),
    )
    moments = (frozen.now, start, start + timedelta(hours=1), legs[0].expires_at)
    refusals = []
    for frozen.now in moments:
        refusals.append(refusal(buyer, traded))
    assert refusals == [None, "MarketNotOpen", None, "MarketNotOpen"]


def test_nobody_trades_on_a_result_that_has_yet_to_reach_the_combo(
    traded, legs, buyer, monkeypatch
):
    monkeypatch.setattr(Write, "then", lambda self, follow_up: None)
    resolve_contract(legs[0].symbol, "yes")
    assert (fresh(traded).status, refusal(buyer, traded)) == ("Active", "MarketNotOpen")


@pytest.mark.parametrize(
    ("last", "buyer_cash", "maker_cash"), [("yes", "107.00", "93.00"), ("no", "97.00", "103.00")]
)
def test_closing_cancels_orders_and_the_last_leg_pays(
    traded, legs, maker, buyer, last, buyer_cash, maker_cash
):
    run("resolve", legs[0].symbol, "yes")
    assert logged("orders@account", maker)[-1].items() >= {"r": "MarketClosed", "Z": "10"}.items()
    assert maker.cash() == ("93.00", "93.00")
    for _ in range(2):
        run("resolve", legs[1].symbol, last)
    assert (buyer.cash()[1], maker.cash()[1], house(House.ESCROW)) == (
        buyer_cash,
        maker_cash,
        "0.00",
    )

    (settled,) = maker.post(f"{MARKETS}/positions/settled").json()["positions"]
    payout, profit = ("0.00", "-7.00") if last == "yes" else ("10.00", "3.00")
    expected = {"position": "-10", "outcome": "no", "payout": payout, "resolutionSide": last}
    assert settled.items() >= (expected | {"costBasis": "7.00", "netProfit": profit}).items()
    assert logged("positions@account", maker)[-1]["P"][0]["a"] == [
        {"t": "position", "v": "0"},
        {"t": "settlement_payout", "v": payout, "c": "usd", "o": last.upper()},
    ]


def test_a_price_pays_yes_its_value_and_no_the_rest(traded, legs, maker, buyer):
    run("resolve", legs[0].symbol, "0.35")
    run("resolve", legs[1].symbol, "0.5")
    assert (buyer.cash(), maker.cash()) == (("98.75", "98.75"), ("101.25", "101.25"))
    (settled,) = maker.post(f"{MARKETS}/positions/settled").json()["positions"]
    expected = {"payout": "8.25", "resolutionSide": None, "settlementValue": "0.175"}
    assert settled.items() >= (expected | {"netProfit": "1.25"}).items()
    assert logged("positions@account", maker)[-1]["P"][0]["a"][1]["o"] == "UNSPECIFIED"


def test_orders_and_positions_keep_a_combo_listed(frozen, legs, maker, buyer):
    resting, held, idle = (factories.combo(legs[0], other) for other in legs[1:4])
    order_id = place(maker, resting, "buy 1 yes 0.10")["orderId"]
    place(maker, held, "sell 1 yes 0.10")
    place(buyer, held, "buy 1 yes 0.10")

    def statuses_after(days):
        frozen.advance(days=days)
        run("housekeep")
        return [fresh(each).status for each in (resting, held, idle)]

    assert statuses_after(8) == ["Active", "Active", "Delisted"]
    assert refusal(maker, idle) == "MarketNotOpen"
    frozen.advance(days=5)
    maker.post(f"{ORDER}/cancel", {"orderId": order_id})
    assert statuses_after(6)[0] == "Active"
    assert statuses_after(1)[:2] == ["Delisted", "Active"]
