"""Nothing that has begun or ended is undone by a clock that steps back."""

from datetime import timedelta

import pytest

from combos.catalog.models import Contract
from combos.catalog.standing import Standing
from tests.support import factories
from tests.support.clients import ORDER
from tests.support.factories import order_body
from tests.support.observe import run


def refusal(maker, contract):
    return maker.post(ORDER, order_body(contract, "buy 1 yes 0.10")).json().get("error")


@pytest.mark.parametrize("scope", [["GEMI-A-UP"], ["--event", "EV-GEMI-A-UP"], ["--all"]])
def test_a_halt_still_binds_and_can_be_lifted(frozen, legs, maker, scope):
    combo = factories.combo(*legs[:2])
    run("halt", *scope)
    frozen.advance(hours=-1)
    run("housekeep")
    assert refusal(maker, legs[0]) == refusal(maker, combo) == "MarketNotOpen"
    run("halt", *scope)
    assert ": 1." in run("resume", *scope)
    assert refusal(maker, combo) is None


def test_a_halt_that_is_over_does_not_come_back(frozen, legs, maker):
    run("halt", "--all", "--end", (frozen.now + timedelta(hours=1)).isoformat())
    frozen.advance(hours=1)
    run("housekeep")
    frozen.advance(minutes=-30)
    assert refusal(maker, legs[0]) is None


@pytest.mark.parametrize("status", ["Halted", "Closed"])
def test_what_an_order_was_told_stays_true(frozen, legs, maker, status):
    moment = legs[0].expires_at
    if status == "Halted":
        run("halt", legs[0].symbol, "--start", (moment := moment - timedelta(1)).isoformat())
    for frozen.now in (moment, moment - timedelta(hours=1)):
        assert refusal(maker, legs[0]) == "MarketNotOpen"
    assert Standing(frozen.now).of(Contract.objects.get(pk=legs[0].pk)) == status
