"""The `communications` channel, on a real server."""

import pytest

from tests.support import auctions, factories
from tests.support.observe import at_once
from tests.support.rfqs import QUOTES, accept, ask, confirm, done, offer, quote, read_quote, trade


@pytest.fixture
def venue(transactional_db, start_server):
    patient = {f"RFS_OPEN_AUCTION{name}_MS": 120_000 for name in ("", "_LAST_LOOK")}
    return start_server(**auctions.PATIENT, **patient)


def listening(client, **params):
    socket = client.socket()
    socket.subscribe("communications", **params)
    return socket


def kinds(frames):
    return [each["type"] for each in frames]


def test_everyone_hears_of_an_rfq_and_only_its_parties_of_a_quote(
    venue, taker, maker, rival, combo
):
    taker, maker, rival = (each.on(venue) for each in (taker, maker, rival))
    sockets = [listening(each) for each in (taker, maker, rival)]
    rfq_id = ask(taker, combo, target_cost_dollars="10")
    quote_id = quote(maker, rfq_id, "0.20", "0.75")
    done(accept(taker, quote_id))
    done(confirm(maker, quote_id))
    takers, makers, rivals = (each.drain() for each in sockets)
    assert kinds(rivals) == ["rfq_created", "rfq_deleted"]
    assert kinds(takers) == kinds(makers)
    assert all(each["sid"] == 1 and "seq" not in each for each in makers)
    created, made, accepted, *endings = (each["msg"] for each in makers)
    assert (created["id"], created["contracts_fp"]) == (rfq_id, "0.00")
    assert created["mve_selected_legs"][0]["event_ticker"] == "EV-GEMI-A-UP"
    assert (made["yes_contracts_offered_fp"], made["no_contracts_offered_fp"]) == ("12.00", "40.00")
    assert (accepted["accepted_side"], accepted["contracts_accepted_fp"]) == ("no", "40.00")
    assert made["quote_creator_id"] == maker.read("/communications/id")["communications_id"]
    assert made["rfq_creator_id"] == created["creator_id"] != takers[1]["msg"]["rfq_creator_id"]
    (executed,) = (each for each in endings if "order_id" in each)
    assert executed["client_order_id"] == f"quote:{rfq_id[:8]}:{quote_id}"
    assert executed["order_id"] == read_quote(maker, quote_id)["creator_order_id"]
    (own,) = (each["msg"] for each in takers if each["type"] == "quote_executed")
    assert own["order_id"] == read_quote(taker, quote_id)["rfq_creator_order_id"]


def test_an_rfq_that_opens_again_is_created_and_deleted_once(venue, taker, maker, rival, combo):
    taker, maker, rival = (each.on(venue) for each in (taker, maker, rival))
    socket = listening(maker)
    ids = auctions.quote(maker.trader, rfq_id := ask(taker, combo), "0.40")
    done(accept(taker, ids["quoteId"]))
    assert auctions.confirm(maker.trader, ids, False)["status"] == 200
    done(accept(taker, other := quote(rival, rfq_id)))
    done(confirm(rival, other))
    assert kinds(socket.drain()) == ["rfq_created", "rfq_deleted"]


def test_a_sealed_auction_is_not_deleted_under_its_winner(venue, taker, maker, combo):
    taker, maker = taker.on(venue), maker.on(venue)
    makers, takers = listening(maker), listening(taker)
    rfq_id = auctions.start(taker.trader, combo, side="Sell", limitPrice="0.10")
    quote_id = quote(maker, rfq_id)
    auctions.close(taker.trader, rfq_id)
    frames = makers.drain()
    assert kinds(frames) == ["rfq_created", "quote_created", "quote_accepted"]
    assert frames[-1]["msg"]["accepted_side"] == "yes"
    done(confirm(maker, quote_id))
    assert sorted(kinds(makers.drain())) == ["quote_executed", "rfq_deleted"]
    assert kinds(takers.drain()) == ["rfq_created", "rfq_deleted"]


@pytest.mark.parametrize(("resting", "left"), [(4, ["6.00"]), (10, [])])
def test_a_winner_is_told_only_of_what_the_book_left_it(
    venue, taker, maker, rival, combo, resting, left
):
    taker, maker = taker.on(venue), maker.on(venue)
    sockets = listening(taker), listening(maker)
    factories.place(rival.trader, combo, f"sell {resting} yes 0.35")
    quote_id = trade(taker, maker, combo)
    takers, makers = (
        [each["msg"]["contracts_fp"] for each in socket.drain() if each["type"] == "quote_executed"]
        for socket in sockets
    )
    assert (takers, makers) == (["10.00"], left)
    assert read_quote(maker, quote_id)["contracts_fp"] == f"{10 - resting}.00"
    assert read_quote(taker, quote_id)["contracts_fp"] == "10.00"


def test_shards_share_out_the_markets(venue, taker, maker, legs):
    markets = [*legs, *(factories.combo(legs[0], each) for each in legs[1:])]
    shards = [listening(maker.on(venue), shard_factor=3, shard_key=key) for key in range(3)]
    for market in markets:
        ask(taker.on(venue), market)
    heard = [[each["msg"] for each in shard.drain()] for shard in shards]
    events = {each["market_ticker"]: each["event_ticker"] for shard in heard for each in shard}
    assert sum(map(len, heard)) == len(events) == len(markets) > max(map(len, heard))
    assert events[legs[0].symbol] == "EV-GEMI-A-UP"


def test_racing_calls_leave_one_quote_standing_and_one_accepted(venue, taker, maker, rival, combo):
    taker, maker, rival = (each.on(venue) for each in (taker, maker, rival))
    rfq_id = ask(taker, combo)
    at_once(*[lambda who=who: offer(who, rfq_id) for who in (maker, rival) * 5])
    standing = taker.read(QUOTES, rfq_id=rfq_id, status="open")["quotes"]
    answers = at_once(*[lambda each=each: accept(taker, each["id"]) for each in standing])
    assert sorted(each.status_code for each in answers) == [204, 409]
    assert taker.trader.cash() == ("100.00", "96.00")
