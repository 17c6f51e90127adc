"""A void pays out exactly its escrow, whatever was resold."""

from contextlib import nullcontext

import pytest

from combos.accounts.ledger import withdraw
from combos.accounts.models import House
from combos.catalog import statuses
from combos.catalog.results.previews import preview_result
from combos.catalog.results.resolving import resolve_contract
from combos.core.refusals import Invalid
from combos.feed.writes import Write
from tests.support import deals, factories
from tests.support.clients import MARKETS, ORDER
from tests.support.factories import order_body, place
from tests.support.faults import no_follow_ups, wind_up_in_turns_of
from tests.support.observe import assert_books_balance, fresh, house, logged, run


@pytest.fixture
def people(db):
    yield [factories.trader(name, maker=True, cash=100) for name in "abcd"]
    assert_books_balance()
    assert house(House.VENUE) == "0.00"


@pytest.fixture
def held(settings):
    settings.RFS_HOLD_RESALE_GAINS = True


def sell(seller, buyer, contract, count, price):
    place(buyer, contract, f"buy {count} yes {price}")
    assert place(seller, contract, f"sell {count} yes {price}")["status"] == "filled"


def pump(a, b, c, contract):
    """A takes $98 more out of the contract than it put in."""
    sell(b, a, contract, 100, "0.01")
    sell(a, c, contract, 100, "0.99")


def balances(people):
    return [each.cash()[0] for each in people]


def withdrawable(trader):
    return trader.post("/v1/balances").json()[0]["availableForWithdrawal"]


@pytest.mark.parametrize("is_combo", [False, True])
def test_after_a_pump_and_a_void_all_have_what_they_began_with(people, legs, combo, is_combo):
    pump(*people[:3], combo if is_combo else legs[0])
    assert (people[0].cash(), withdrawable(people[0])) == (("198.00", "198.00"), "100.00")
    run("resolve", legs[0].symbol, "void")
    assert balances(people) == list(map(withdrawable, people)) == ["100.00"] * 4
    assert house(House.ESCROW) == "0.00"


def test_what_is_left_over_goes_back_to_those_who_resold_at_a_loss_pro_rata(people, legs):
    a, b, c, d = people
    for holder, count, resale in ((a, 10, "0.20"), (c, 10, "0.40"), (d, 10, "0.70")):
        sell(b, holder, legs[0], count, "0.50")
        sell(holder, factories.trader(f"for{resale}", cash=10), legs[0], count, resale)
    assert preview_result(legs[0].symbol, "void")["Resale losses returned"] == "$2.00"
    run("resolve", legs[0].symbol, "void")
    # A lost 3 and C lost 1, of which D's gain of 2 is not taken back.
    assert balances(people) == ["98.50", "100.00", "99.50", "102.00"]


def test_what_a_gainer_cannot_pay_is_cut_from_the_refunds_as_previewed(people, legs):
    a, b, c, _ = people
    pump(a, b, c, legs[0])
    place(a, legs[1], "buy 300 yes 0.50")
    place(a, legs[0], "buy 100 yes 0.10")
    foreseen = run("resolve", legs[0].symbol, "void", "--dry-run")
    assert "gains taken back: $48.00\n" in foreseen and "Cut from refunds: $50.00\n" in foreseen
    assert fresh(legs[0]).status == "Active"
    run("resolve", legs[0].symbol, "void")
    assert (a.cash(), balances([b, c])) == (("150.00", "0.00"), ["75.00", "75.00"])
    (settled,) = c.post(f"{MARKETS}/positions/settled").json()["positions"]
    assert (settled["payout"], settled["netProfit"]) == ("74.00", "-25.00")


def test_a_gainer_with_no_cash_pays_out_of_its_own_refund(people, legs):
    a, b, c, d = people
    sell(b, a, legs[0], 50, "0.10")
    sell(a, c, legs[0], 50, "0.90")
    sell(d, a, legs[0], 50, "0.90")
    assert withdrawable(a) == "95.00"
    withdraw(a.account, 95 * 10**6, note="")
    run("resolve", legs[0].symbol, "void")
    assert balances(people) == ["5.00", "100.00", "100.00", "100.00"]
    assert a.post(f"{MARKETS}/positions/settled").json()["positions"][0]["netProfit"] == "0.00"


@pytest.mark.parametrize("result", ["yes", "no", "0.5"])
def test_a_gain_cannot_be_withdrawn_until_its_contract_is_paid(people, legs, result):
    a = people[0]
    pump(*people[:3], legs[0])
    resolve_contract(legs[0].symbol, result, delay_seconds=60)
    with pytest.raises(Invalid, match=r"only \$100.00 available. Resale gains of \$98.00"):
        withdraw(a.account, 100 * 10**6 + 1, note="")
    run("resolve", legs[0].symbol, "--pay-now")
    assert withdraw(a.account, 198 * 10**6, note="")


def test_a_held_gain_funds_no_order_stake_or_lock(people, legs, held, rfq_on):
    a, b, c, d = people
    pump(a, b, c, legs[0])
    assert a.cash() == ("198.00", "100.00")
    assert logged("balances@account", a)[-1]["B"][0]["f"] == "100.00"
    refused = a.post(ORDER, order_body(legs[1], "buy 201 yes 0.50"))
    assert refused.json()["error"] == "InsufficientFunds"
    place(a, legs[1], "buy 200 yes 0.50")
    deals.quote(d, draft := deals.request(a, *legs[2:4], bet=1), 2)
    assert deals.refusal(deals.commit(a, draft)) == (409, "COMMIT_FAILED")
    quoted = deals.put_quote(a, deals.request(d, *legs[2:4], bet=1), 2)
    assert deals.refusal(quoted) == (400, "insufficient_collateral")
    run("resolve", legs[0].symbol, "yes")
    assert logged("balances@account", a)[-1]["B"][0]["f"] == "98.00"


def test_where_fees_have_eaten_into_a_held_gain_the_fee_wallet_bears_them(
    people, legs, held, settings
):
    a, b, c, _ = people
    sell(b, a, legs[0], 100, "0.01")
    withdraw(a.account, 99 * 10**6, note="")
    sell(a, c, legs[0], 2, "0.50")
    withdraw(a.account, 10**6, note="")
    settings.RFS_TAKER_FEE_PPM = 70_000
    sell(a, c, legs[0], 98, "0.50")
    assert (a.cash(), house(House.FEES)) == (("47.28", "0.00"), "1.72")
    assert preview_result(legs[0].symbol, "void")["Cut from refunds"] == "$0.00"
    run("resolve", legs[0].symbol, "void")
    assert (balances([a, b, c]), house(House.FEES)) == (["0.00", "100.00", "100.00"], "0.00")


def test_a_combo_with_a_gain_stays_listed_so_that_it_can_resolve(people, legs, combo, frozen):
    a, b = people[:2]
    sell(b, a, combo, 10, "0.10")
    sell(a, b, combo, 10, "0.90")
    frozen.advance(days=8)
    run("housekeep")
    assert (fresh(combo).status, withdrawable(a)) == ("Active", "100.00")
    run("resolve", legs[0].symbol, "void")
    assert withdrawable(a) == "108.00"


@pytest.mark.parametrize("crashes", [False, True])
def test_a_large_void_takes_turns_and_balances_after_each(people, legs, monkeypatch, crashes):
    wind_up_in_turns_of(monkeypatch, 2)
    buyers = [factories.trader(f"buyer{number}", cash=10) for number in range(7)]
    gainers = [factories.trader(f"gainer{number}", cash=1) for number in range(7)]
    for number, (gainer, buyer) in enumerate(zip(gainers, buyers, strict=True), 1):
        sell(people[0], gainer, legs[0], number, "0.10")
        sell(gainer, buyer, legs[0], number, "0.83")
        place(gainer, legs[0], "buy 1 yes 0.01")
    place(gainers[-1], legs[1], "buy 6 yes 0.99")
    turns, follow_up = [], Write.follow_up
    monkeypatch.setattr(
        Write, "follow_up", lambda write: (turns.append(assert_books_balance()), follow_up(write))
    )
    with no_follow_ups() if crashes else nullcontext():
        resolve_contract(legs[0].symbol, "void")
    run("housekeep")
    assert len(turns) > 12
    assert balances(gainers) == ["1.00"] * 6 + ["5.94"]
    assert house(House.ESCROW) == "0.00"


def test_the_fee_wallet_bears_no_gain_that_was_spent_before_gains_were_held(people, legs, settings):
    a, b, c, d = people
    settings.RFS_TAKER_FEE_PPM = 70_000
    sell(a, d, legs[2], 100, "0.50")
    run("resolve", legs[2].symbol, "0.5")
    settings.RFS_TAKER_FEE_PPM = 0
    pump(a, b, c, legs[0])
    place(a, legs[1], "buy 785 yes 0.25")
    settings.RFS_HOLD_RESALE_GAINS = True
    run("resolve", legs[0].symbol, "void")
    assert (balances([b, c]), house(House.FEES)) == (["51.00", "51.00"], "1.75")


@pytest.mark.parametrize("pumped_is_combo", [False, True])
def test_cash_in_an_order_that_the_same_void_ends_pays_too(
    people, legs, monkeypatch, pumped_is_combo
):
    monkeypatch.setattr(statuses, "BATCH", 1)
    first, last = (factories.combo(legs[0], other) for other in legs[1:3])
    pump(*people[:3], first if pumped_is_combo else legs[0])
    place(people[0], last, "buy 396 yes 0.50")
    assert preview_result(legs[0].symbol, "void")["Cut from refunds"] == "$0.00"
    run("resolve", legs[0].symbol, "void")
    assert list(map(withdrawable, people)) == ["100.00"] * 4
