"""Each race is run several times across two servers, and must end in exactly one outcome."""

from datetime import timedelta

import pytest

from combos.catalog.results.resolving import resolve_contract
from combos.core import clock
from rfs.quotes.models import Quote, Rfq, Ticket
from tests.e2e.races import ROUNDS, accounts_on_two_servers, after
from tests.support import deals, factories
from tests.support.deals import answer, statuses
from tests.support.observe import assert_books_balance, at_once

pytestmark = pytest.mark.postgres


@pytest.fixture
def both(rfq_on, start_server):
    yield accounts_on_two_servers(start_server, RFS_CONFIRMATION_SECONDS=60)
    assert_books_balance()


def test_commit_against_edit_and_against_itself(both, legs):
    (here, there), (maker, _) = both("taker", cash=1000), both("maker", maker=True, cash=1000)
    for turn in ROUNDS:
        deals.quote(maker, draft := deals.request(here, *legs[:2]), 4)
        first, second, edit = at_once(
            lambda: deals.commit(here, draft),
            lambda: deals.commit(there, draft),
            after(
                turn * 0.004,
                lambda: there.send(
                    "PATCH", f"/v1/quote-requests/{draft['id']}", {"bet_amount": 99}
                ),
            ),
        )
        assert (first.status_code, edit.status_code) in ((201, 409), (409, 200))
        assert first.json() == second.json()
    assert here.cash()[1] == f"{1000 - 25 * Rfq.objects.count()}.00"


def test_confirm_against_decline_and_the_time_out(both, legs):
    (taker, _), (here, there) = both("taker", cash=1000), both("maker", maker=True, cash=1000)
    for turn in ROUNDS:
        acceptance = deals.accepted(taker, here, *legs[:2])
        deadline = clock.now() + timedelta(milliseconds=turn * 15)
        Quote.objects.filter(pk=acceptance["quote_id"]).update(confirmation_deadline=deadline)
        confirm, decline = at_once(
            lambda: answer(here, acceptance),
            after(turn % 2 * 0.03, lambda: answer(there, acceptance, "decline")),
        )
        assert (confirm.status_code, decline.status_code) in ((200, 409), (409, 200), (409, 409))
        won = confirm.status_code == 200
        assert statuses(taker, acceptance["rfq_id"]) == (
            ["executed"] * 2 if won else ["open", "withdrawn"]
        )
    assert taker.cash()[1] == f"{1000 - 25 * Ticket.objects.count()}.00"


@pytest.mark.parametrize(("side", "expected"), [("yes", [200, 409]), ("no", [200, 200])])
def test_two_confirms_on_a_makers_last_funds(both, legs, side, expected):
    taker, _ = both("taker", cash=1000)
    for turn in ROUNDS:
        here, there = both(f"maker{turn}", maker=True, cash=75)
        first = deals.accepted(taker, here, legs[0], legs[1])
        second = deals.accepted(taker, here, (legs[0], side), legs[2])
        replies = at_once(lambda: answer(here, first), lambda: answer(there, second))
        assert sorted(reply.status_code for reply in replies) == expected
        assert here.cash() == ("75.00", "0.00")


def test_confirm_against_a_legs_resolution(both, legs):
    (taker, _), (maker, _) = both("taker", cash=1000), both("maker", maker=True, cash=1000)
    for turn in ROUNDS:
        leg = factories.contract(f"DOOMED{turn}")
        acceptance = deals.accepted(taker, maker, leg, legs[0])
        confirm, _ = at_once(
            lambda: answer(maker, acceptance),
            after(turn * 0.02, lambda: resolve_contract(leg.symbol, "void")),
        )
        ended = statuses(taker, acceptance["rfq_id"])[0]
        assert (confirm.status_code, ended) in ((200, "settled"), (409, "expired"))
        assert taker.cash() == maker.cash() == ("1000.00", "1000.00")
