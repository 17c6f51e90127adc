"""A maker's quotes, and its fills under rules where a combo trades on after a leg ends."""

from types import SimpleNamespace

import pytest

from combos.catalog.results.resolving import resolve_contract
from combos.core.money import DOLLAR
from rfs.demo.simulator.record import Record, Sent
from rfs.demo.simulator.scoring import Scorer
from rfs.demo.world import Market, World
from tests.support import auctions, factories, kalshi, rfqs

CHANCES = {"GEMI-A-UP": 0.2, "GEMI-B-UP": 0.1, "GEMI-C-UP": 0.00001}


@pytest.fixture
def sportsbook(settings):
    settings.RFS_COMBO_TICK_MICROS, settings.RFS_VOID_LEGS = 100, "drop"
    settings.RFS_CASH_OUT = settings.RFS_SETTLE_ON_FIRST_LOSS = True


def expected_dollars(maker):
    world = World([Market({symbol: chance}) for symbol, chance in CHANCES.items()], 1)
    score = Scorer(Record(0, 0), world).score(maker.account.pk)
    return [each.expected_micros / DOLLAR for each in score.deals]


def test_a_dropped_leg_counts_at_its_chance_before_and_at_its_price_after(
    sportsbook, frozen, legs, maker, rival
):
    combo = factories.combo((legs[0], "No"), legs[1])
    factories.trade(maker, rival, combo, 10, "0.1")
    frozen.advance(seconds=1)
    resolve_contract("GEMI-A-UP", "void", void_price="0.30")
    factories.trade(maker, rival, combo, 10, "0.1")
    frozen.advance(seconds=1)
    resolve_contract("GEMI-B-UP", "no")
    assert expected_dollars(maker) == pytest.approx([10 * (0.1 - 0.08), 10 * (0.1 - 0.07)])


def test_a_leg_that_came_in_counts_at_its_chance_before_and_as_won_after(
    sportsbook, frozen, legs, maker, rival
):
    combo = factories.combo((legs[0], "No"), legs[1])
    factories.trade(maker, rival, combo, 10, "0.1")
    frozen.advance(seconds=1)
    resolve_contract("GEMI-B-UP", "yes")
    factories.trade(rival, maker, combo, 10, "0.7")
    frozen.advance(seconds=1)
    resolve_contract("GEMI-A-UP", "yes")
    assert expected_dollars(maker) == pytest.approx([10 * (0.1 - 0.08), 10 * (0.8 - 0.7)])


def test_a_long_shot_is_valued_below_a_micro_dollar(sportsbook, legs, rival):
    maker = factories.trader("deep", maker=True, cash=1_000_000)
    factories.trade(maker, rival, factories.combo(*legs[:3]), 1_000_000, "0.0001")
    resolve_contract("GEMI-C-UP", "no")
    assert expected_dollars(maker) == pytest.approx([100 - 0.2])


def test_a_kalshi_makers_quotes_on_the_takers_side_count_and_so_do_its_last_looks(
    kalshi_on, auctions_on, frozen, combo
):
    taker, bot = factories.trader("buyer", cash=100), kalshi.bot("bot", maker=True, cash=100)
    record = Record(0, 0)

    def quoted(no_bid):
        rfq_id = auctions.start(taker, combo, limitPrice="0.50")
        record.sent.append(Sent(SimpleNamespace(is_auction=True), rfq_id, combo.symbol))
        frozen.advance(seconds=0.25)
        quote_id = rfqs.quote(bot, rfq_id, "0.30", no_bid)
        frozen.advance(seconds=0.75)
        auctions.read(taker, rfq_id)
        return quote_id

    quoted("0")
    rfqs.done(rfqs.confirm(bot, quoted("0.60")))
    late = quoted("0.60")
    frozen.advance(seconds=1.5)
    assert kalshi.refusal(rfqs.confirm(bot, late)) == (400, "expired")

    world = World([Market({symbol: chance}) for symbol, chance in CHANCES.items()], 1)
    score = Scorer(record, world).score(bot.account.pk)
    assert (score.responses_ms, len(score.deals)) == ([250, 250], 1)
    assert score.last_looks == {"confirmed": 1, "missed": 1}
