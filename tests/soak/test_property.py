"""The soak's moves in this process, with `audit` after every few.

A `Table` itself checks each balance and hold against the naive model, that no price outlives a leg,
that each lock covers any mix of prices, and that with gains held no refund is cut.
"""

from collections import Counter

import pytest
from django.db import transaction

from combos.accounts.ledger import wallet_of
from combos.accounts.models import House
from combos.book.cancelling import cancel_expired_orders
from combos.book.models import Position
from combos.catalog.models import PendingResult
from combos.catalog.results.previews import preview_result
from combos.catalog.results.resolving import pay_due_results
from combos.core.money import parse_micros
from rfs.quotes.deadlines import enforce_quote_deadlines
from tests.book.naive import MICRO
from tests.soak.rules import Rules
from tests.soak.table import Table
from tests.support.observe import assert_books_balance
from tests.support.staff import Staff, admin_url

MOVES = 250


def paid_out():
    return sum(Position.objects.values_list("payout_micros", flat=True))


class InProcess:
    fix, signed, repeats = None, None, 0

    def __init__(self, frozen):
        self._staff, self._frozen = Staff(), frozen

    def call(self, trader, path, body=None):
        return trader.post(path, body).json()

    def ask(self, trader, method, params):
        if method == "rfq.confirm_quote":
            assert_books_balance()
        reply = trader.ask(method, params)
        assert reply.get("error", {"code": -2010})["code"] == -2010, reply

    def wait_for(self, check):
        if not check():
            self._frozen.advance(seconds=1)
            enforce_quote_deadlines()
            assert check()

    def staff(self, model, action, pk, is_done=None, **form):
        form |= {"action": action, "_selected_action": pk, "confirmed": 1}
        self._staff.cookies.pop("messages", None)
        pending = PendingResult.objects.filter(contract=pk).first() if action == "pay_now" else None
        foreseen = pending and preview_result(pending.contract.symbol, pending.text)
        paid_before = paid_out()
        assert self._staff.post(admin_url(model, "changelist"), form).status_code == 302
        assert is_done is None or is_done(), form
        if foreseen:
            figures = (foreseen[f"Paid to {side} holders"] for side in ("YES", "NO"))
            total = sum(parse_micros(each.strip("$").replace(",", "")) for each in figures)
            assert total == paid_out() - paid_before

    def let_a_second_pass(self):
        self._frozen.advance(seconds=1)
        pay_due_results()
        cancel_expired_orders()


def play(seed, settings, frozen, *, makes_markets=False):
    rules = Rules.of(seed)
    settings.RFS_RATE_LIMITS = False
    for name, value in rules.settings.items():
        setattr(settings, name, value)
    with transaction.atomic():
        table = Table(
            "t",
            seed,
            rules,
            InProcess(frozen),
            moves_before_results=150 if makes_markets else 40,
            makes_markets=makes_markets,
        )
        for move in range(MOVES):
            table.move()
            assert wallet_of(House.FEES).balance_micros * MICRO == sum(table.book.fees.values())
            if move % 10 == 9:
                assert_books_balance()
        assert wallet_of(House.VENUE).balance_micros == 0
        transaction.set_rollback(True)
    return table.seen


_ALWAYS = {
    *("prices", "yes or no", "tickets written", "withdrawals of a gain refused"),
    *("results refused", "results replaced", "results withdrawn", "contracts reopened"),
    *("auctions finalized", "auctions failed", "auctions that took from the book"),
    *("auctions with fees included", "auctions refused for funds", "orders refused for funds"),
    *("fills below the cent", "fees rounded once", "fees capped"),
    *("long combos paid", "requests with too many legs"),
    *("void legs with a price", "void legs with a fair price", "void legs with no price"),
    *("voids that reversed", "voids whose fair price moved too late"),
    *("related voids that fit", "related voids that do not fit", "combos ended by a later price"),
    *("combos paid without a void leg", "tickets paid without a void leg"),
    *("combos lost despite a void leg", "prices on a complete event"),
    *("part-settled: trades", "part-settled: auctions", "part-settled: firm quotes refused"),
    *("part-settled: requests by legs", "part-settled: requests by comboSymbol"),
    *("orders cancelled as LegEnded", "auctions overtaken by a leg"),
    *("orders cancelled as EventStarted", "starts that close"),
}
_WITH_GAINS_FREE = {
    *("voids with a cut", "prices on a ladder", "second prices refused"),
    *("firm quotes overtaken by a leg", "starts that trade"),
}
_WITH_GAINS_HELD = {"voids at a scaled price", "auctions that passed over the book"}


# Some of these are rare: after a change to the moves, other seeds may be needed to reach them.
@pytest.mark.long
@pytest.mark.parametrize(
    ("seeds", "must_happen"),
    [((8, 10, 22), _WITH_GAINS_FREE), ((1, 11, 651), _WITH_GAINS_HELD)],
    ids=["gains free", "gains held"],
)
def test_no_result_mints_or_loses_money(
    rfs_on, rfq_on, auctions_on, settings, frozen, seeds, must_happen
):
    seen = sum((play(seed, settings, frozen) for seed in seeds), Counter())
    assert (_ALWAYS | must_happen) - seen.keys() == set()


_OF_MAKERS = {
    *(f"groups tripped by {each}" for each in ("contracts", "dollars", "leg", "budget")),
    *("orders refused as GroupTripped", "orders refused as ExceedsBudget", "budgets refused"),
    *("amendments that traded", "amendments refused", "orders expired", "quotes set"),
    *("reduce-only orders cut down", "own orders cancelled by a cross", "quotes refused"),
    *("orders cancelled by a halt", "orders pulled", "auctions retried"),
    "auctions won from a budget",
}


@pytest.mark.long
def test_no_order_of_fills_amendments_and_trips_overdraws(
    rfs_on, rfq_on, auctions_on, settings, frozen
):
    settings.RFS_LAST_LOOK_BAR = True
    played = (play(seed, settings, frozen, makes_markets=True) for seed in (1, 3, 12))
    assert _OF_MAKERS - sum(played, Counter()).keys() == set()
