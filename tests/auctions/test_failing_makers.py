"""The bar on makers that keep failing their last look, and opening an auction again."""

import pytest

from rfs.quotes.auctions import arrivals
from rfs.quotes.models import Auction, LastLookRecord
from tests.support import auctions, factories
from tests.support.auctions import confirm, quote, read, refusal, start, submit, won
from tests.support.clients import AUCTIONS
from tests.support.staff import Staff

BARRED = (-2010, "TooManyFailedLastLooks")


@pytest.fixture
def takers(taker, settings):
    settings.RFS_LAST_LOOK_BAR = True
    return [taker, *(factories.trader(f"taker{n}", cash=100) for n in range(4))]


def fail(takers, maker, combo):
    for each in takers:
        confirm(maker, won(each, maker, combo), False)


def is_barred(taker, maker, combo):
    reply = submit(maker, start(taker, combo), "0.40")
    assert reply["status"] == 200 or refusal(reply) == BARRED
    return reply["status"] != 200


def test_five_takers_in_a_row_earn_a_minute_that_doubles_within_a_day(takers, maker, combo, frozen):
    for pause, seconds in ((0, 60), (23, 120), (0, 240), (24, 60)):
        frozen.advance(hours=pause)
        fail(takers, maker, combo)
        frozen.advance(seconds=seconds - 1)
        assert is_barred(takers[0], maker, combo)
        frozen.advance(seconds=1)
        assert not is_barred(takers[0], maker, combo)


def test_fewer_takers_must_be_failed_in_over_half_of_the_last_twenty(takers, maker, combo):
    fail(takers[:4], maker, combo)
    auctions.trade(takers[0], maker, combo)
    fail([takers[4]] * 6, maker, combo)
    assert not is_barred(takers[0], maker, combo)
    fail(takers[:1], maker, combo)
    assert is_barred(takers[0], maker, combo)


@pytest.mark.parametrize("is_by_hand", [False, True])
def test_all_that_a_limits_trip_spoils_counts_once(takers, maker, combo, is_by_hand):
    maker.ask("group.set", {"groupId": "g", "maxContracts": 1})
    wins = [(e, quote(maker, start(e, combo), "0.40", groupId="g")) for e in [*takers, takers[0]]]
    for taker, ids in wins:
        auctions.close(taker, ids["rfqId"])
        auctions.accept(taker, ids)
    maker.ask("group.trip", {"groupId": "g"}) if is_by_hand else confirm(maker, wins[-1][1])
    maker.ask("group.reset", {"groupId": "g"})
    assert {auctions.state(taker, ids["rfqId"]) for taker, ids in wins[:5]} == {"FAILED"}
    assert is_barred(takers[0], maker, combo) == is_by_hand


def test_a_bar_is_opt_in(takers, maker, combo, settings):
    settings.RFS_LAST_LOOK_BAR = False
    fail(takers * 3, maker, combo)
    assert not is_barred(takers[0], maker, combo)


@pytest.mark.parametrize(("away_ms", "counts"), [(1000, True), (5000, False)])
def test_a_miss_counts_unless_the_venue_was_away(takers, maker, combo, frozen, away_ms, counts):
    wins = [won(each, maker, combo, retry=True) for each in takers]
    frozen.advance(milliseconds=away_ms)
    ended = read(takers[0], wins[0]["rfqId"])
    assert (ended["reason"], "retriedAs" in ended) == ("MakerTooLate", counts)
    assert is_barred(takers[0], maker, combo) == counts


def test_a_winner_cannot_put_off_its_verdict_by_keeping_its_socket_busy(
    taker, maker, combo, frozen
):
    rfq_id, states = won(taker, maker, combo, retry=True)["rfqId"], []
    with arrivals.in_hand(maker.account.pk):
        for _ in range(6):
            frozen.advance(milliseconds=500)
            states.append(auctions.state(taker, rfq_id))
    assert states == ["CONFIRMING"] * 4 + ["FAILED"] * 2
    assert "retriedAs" in read(taker, rfq_id)


def test_a_bar_withdraws_standing_quotes_and_staff_lift_it(takers, maker, rival, combo):
    rfq_id = start(takers[0], combo)
    quote(maker, rfq_id, "0.01")
    quote(rival, rfq_id, "0.40")
    fail(takers, maker, combo)
    assert auctions.close(takers[0], rfq_id)["bestQuote"]["price"] == "0.40"

    record, viewer = LastLookRecord.objects.get(), Staff("view_lastlookrecord")
    assert "Barred" in viewer.page(record)
    viewer.act("lift", record, confirmed=1)
    assert is_barred(takers[0], maker, combo)
    Staff("view_lastlookrecord", "lift_bar").act("lift", record, confirmed=1)
    assert not is_barred(takers[0], maker, combo)


def test_a_retry_leaves_out_whoever_failed_and_keeps_the_limit(taker, maker, rival, combo):
    first = start(taker, combo, retry=True, limitPrice="0.45", clientRequestId="mine")
    cheap = quote(maker, first, "0.01")
    auctions.close(taker, first)
    confirm(maker, cheap, False)
    second = read(taker, first)["retriedAs"]
    assert auctions.delivered(taker)[-1]["retriedAs"] == second
    assert all("retriedAs" not in each for each in auctions.delivered(maker))
    assert start(taker, combo, retry=True, limitPrice="0.45", clientRequestId="mine") == first

    assert refusal(submit(maker, second, "0.01")) == (-2010, "ExcludedFromRetry")
    fair = quote(rival, second, "0.40")
    assert auctions.close(taker, second)["state"] == "CONFIRMING"
    confirm(rival, fair)
    assert (read(taker, second)["state"], taker.cash()) == ("FINALIZED", ("96.00", "96.00"))


def test_it_is_tried_three_times_at_most(taker, maker, rival, combo):
    makers = [maker, rival, factories.trader("third", maker=True, cash=100)]
    rfq_id = start(taker, combo, retry=True, limitPrice="0.45")
    for number, each in enumerate(makers):
        assert all(submit(failed, rfq_id, "0.4")["status"] == 400 for failed in makers[:number])
        ids = quote(each, rfq_id, "0.40")
        auctions.close(taker, rfq_id)
        confirm(each, ids, False)
        rfq_id = read(taker, rfq_id).get("retriedAs")
    assert (rfq_id, Auction.objects.count()) == (None, 3)


def test_nothing_else_is_retried(taker, maker, combo):
    confirm(maker, won(taker, maker, combo), False)
    auctions.close(taker, start(taker, combo, retry=True))
    quote(maker, too_dear := start(taker, combo, retry=True, quantity=500, limitPrice="0.5"), "0.4")
    assert auctions.close(taker, too_dear)["reason"] == "InsufficientFunds"
    assert ["retriedAs" in each for each in taker.get(AUCTIONS).json()["rfqs"]] == [False] * 3
