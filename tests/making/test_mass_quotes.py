import itertools
from decimal import Decimal
from uuid import uuid4

import pytest

from combos.book import quoting
from combos.book.mass_cancelling import Selection, cancel_selected, prune_mass_cancels
from combos.book.models import MassCancel, Order
from combos.book.quoting import MassQuote, QuoteSide, TwoWayQuote
from combos.catalog.halts import place_halt
from combos.core.threads import inline
from tests.support import factories
from tests.support.clients import MARKETS
from tests.support.factories import place
from tests.support.making import in_ms, lift, reason, resting, set_group, set_quotes, two_way
from tests.support.observe import logged, turns


def rejections(reply):
    return [(each["side"], each["reason"]) for each in reply["rejected"]]


def test_it_keeps_one_order_a_side_and_leaves_an_unchanged_one_alone(maker, rival, buyer, combo):
    def post(entry):
        return maker.post(f"{MARKETS}/quotes", {"quotes": [entry]}).json()

    assert post(two_way(combo)) == {"accepted": 2, "rejected": []}
    place(rival, combo, "sell 10 yes 0.40")
    heard = len(logged("orders@account", maker))
    post(two_way(combo, bid="0.31"))
    assert [each["X"] for each in logged("orders@account", maker)[heard:]] == ["MODIFIED"]
    lift(buyer, combo, 4)
    assert resting(combo) == ["buy 10 0.31", "sell 6 0.40", "sell 10 0.40"]

    assert post(two_way(combo, bid=None))["accepted"] == 1
    assert resting(combo) == ["sell 10 0.40", "sell 10 0.40"]
    assert Order.objects.filter(account=maker.account).count() == 2


@pytest.mark.parametrize(
    "prices", [("0.50", "0.60"), ("0.10", "0.20"), ("0.40", None), (None, "0.3")]
)
def test_a_new_price_never_meets_the_old_one_on_the_other_side(maker, combo, prices):
    set_quotes(maker, two_way(combo))
    assert set_quotes(maker, two_way(combo, *prices))["rejected"] == []
    assert len(resting(combo)) == len(list(filter(None, prices)))


@pytest.mark.parametrize(
    ("fault", "rejected"),
    [
        ({"bid": "0.40"}, [("bid", "CrossedQuote"), ("ask", "CrossedQuote")]),
        ({"bid": "0.305"}, [("bid", "LimitPriceOffTick")]),
        ({"bid": 0.3}, [("bid", "InvalidPrice")]),
        ({"ask": "1"}, [("ask", "InvalidPrice")]),
        ({"askSize": None}, [("ask", "InvalidQuantity")]),
        ({"askSize": "0"}, [("ask", "InvalidQuantity")]),
        ({"askSize": "1000"}, [("ask", "InsufficientFunds")]),
        ({"bid": "0.90", "ask": "0.95"}, [("bid", "MakerOrCancelWouldTake")]),
    ],
)
def test_a_bad_side_is_named_and_removed_and_the_rest_stand(maker, rival, legs, fault, rejected):
    place(rival, legs[1], "sell 1 yes 0.90")
    set_quotes(maker, *map(two_way, legs[:3]))
    moved = [two_way(each, "0.31", "0.39") for each in legs[:3]]
    moved[1] |= fault
    reply = maker.post(f"{MARKETS}/quotes", {"quotes": moved}).json()
    assert (rejections(reply), reply["accepted"]) == (rejected, 6 - len(rejected))
    assert {each["symbol"] for each in reply["rejected"]} == {legs[1].symbol}
    assert len(resting(legs[1])) == 3 - len(rejected)
    assert resting(legs[0]) == resting(legs[2]) == ["buy 10 0.31", "sell 10 0.39"]


def test_entries_that_name_no_book_stop_nothing(maker, combo):
    reply = set_quotes(maker, None, {"symbol": 5}, {"symbol": "NO", "bidsize": 1}, two_way(combo))
    assert {each["reason"] for each in reply["rejected"]} == {"UnknownInstrument"}
    assert (reply["accepted"], reply["ignored"]) == (2, ["quotes[2].bidsize"])


def test_a_fault_in_what_all_share_changes_nothing(maker, buyer, combo):
    set_quotes(maker, two_way(combo))
    moved = {"quotes": [two_way(combo, "0.10")]}
    assert reason(maker.ask("quotes.set", moved | {"expireTime": in_ms(-1)})) == "InvalidExpiry"
    assert reason(maker.ask("quotes.set", moved | {"groupId": "none"})) == "UnknownGroup"
    assert "501" in maker.ask("quotes.set", {"quotes": moved["quotes"] * 501})["error"]["msg"]
    assert resting(combo) == ["buy 10 0.30", "sell 10 0.40"]
    assert rejections(set_quotes(buyer, two_way(combo, ask=None))) == [
        ("bid", "MakerAccountRequired")
    ]


def test_a_halt_cancels_them_and_an_expiry_can_be_renewed(frozen, maker, buyer, legs, combo):
    for _ in range(2):
        set_quotes(maker, two_way(combo), expireTime=in_ms(1000))
        frozen.advance(milliseconds=900)
    assert (lift(buyer, combo, 1), Order.objects.filter(is_quote=True).count()) == (1, 2)
    place_halt(legs[1], "data_integrity", placed_by="test")
    assert resting(combo) == []
    assert {why for _, why in rejections(set_quotes(maker, two_way(combo)))} == {"MarketNotOpen"}


def test_it_does_not_put_back_what_a_later_pull_has_cancelled(frozen, maker, legs, combo):
    side, connection = QuoteSide(Decimal("0.40"), Decimal(1)), uuid4()
    quotes = [TwoWayQuote(each.symbol, ask=side) for each in (combo, legs[2])]
    under_way = MassQuote(maker.account.pk, quotes, session=connection)
    frozen.advance(milliseconds=1)
    maker.ask("order.cancel_all", {"leg": legs[0].symbol})
    inline(cancel_selected(maker.account.pk, Selection(), sender=connection))
    pulled, other = inline(quoting.set_quotes(under_way))
    assert (pulled.ask.error, other.ask.status) == ("CancelledMeanwhile", "open")
    assert set_quotes(maker, two_way(combo), two_way(combo, bid=None))["accepted"] == 1

    frozen.advance(minutes=6)
    prune_mass_cancels()
    assert not MassCancel.objects.exists()


def test_a_change_of_group_replaces_the_orders(maker, combo):
    set_quotes(maker, two_way(combo))
    set_group(maker, budget="10")
    set_quotes(maker, two_way(combo), groupId="g")
    assert (len(resting(combo)), maker.cash()[1]) == (2, "90.00")


def test_a_long_one_takes_short_turns_and_counts_once_for_each_fifty(rival, settings):
    legs = [factories.contract(f"L{n}") for n in range(16)]
    entries = [two_way(factories.combo(*e), size="1") for e in itertools.combinations(legs, 2)]
    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = 5
    with turns() as sizes:
        assert rival.post(f"{MARKETS}/quotes", {"quotes": entries}).json()["accepted"] == 240
    assert len(sizes) == 4
    assert rival.post(f"{MARKETS}/quotes", {"quotes": entries}).status_code == 429

    settings.RFS_SOCKET_MESSAGES_PER_SECOND = 1
    assert rival.ask("quotes.set", {"quotes": entries})["status"] == 429
