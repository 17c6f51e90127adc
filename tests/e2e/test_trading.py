import itertools
import random
import subprocess
import time
from decimal import Decimal

import pytest
from django.db import connection

from combos.accounts import terms
from combos.accounts.models import House, Terms
from combos.book.models import Lease, Order, Position, Trade
from combos.book.placing import Instruction, Submission, place_orders
from combos.catalog.models import Combo, Sweep
from combos.feed.writes import writing
from tests.support import factories
from tests.support.clients import ORDER, RFS, Anonymous
from tests.support.factories import order_body, place, rfs_body, socket_order
from tests.support.observe import assert_books_balance, at_once, house, logged, run
from tests.support.processes import MANAGE, environment, eventually


@pytest.fixture
def maker(transactional_db):
    return factories.trader("maker", maker=True, cash=10_000)


def random_order(chance, *, most, spread):
    cents = 50 + chance.randint(-spread, spread)
    return f"{chance.choice(['buy', 'sell'])} {chance.randint(1, most)} yes 0.{cents}"


def send(socket, symbol, words, **extra):
    reply = socket.call("order.place", socket_order(symbol, words, **extra))
    assert reply["status"] == 200, reply
    return reply["result"]["orderId"]


def test_the_maker_and_taker_flows_with_every_channel(rfs_on, legs, maker, server):
    taker = factories.trader("taker", cash=100).on(server)
    quoting = (
        maker.on(server)
        .socket(headers=maker.sign_upgrade())
        .subscribe("requestForStream", "orders@account")
    )
    taker.signed_post(RFS, rfs_body(*legs[:2], size=10))
    symbol = quoting.frame()["s"]
    quoting.subscribe(f"{symbol}@depth", f"{symbol}@trade")

    names = [
        f"{symbol.lower()}@{kind}"
        for kind in ("bookTicker", "depth@100ms", "depth5", "depth10@100ms", "depth20")
    ]
    names += ["orders@account", "positions@account", "balances@account", "contractStatus"]
    watching = {
        name.split("@", 1)[name.startswith("gemi")]: taker.socket().subscribe(name)
        for name in names
    }
    empty = watching["bookTicker"].frame()
    assert empty == {"u": 0, "E": empty["E"], "s": symbol, "b": "", "B": "", "a": "", "A": ""}
    assert empty["E"] == pytest.approx(time.time_ns(), abs=60e9)
    assert watching["positions"].frame()["P"] == []

    send(quoting, symbol, "buy 50 yes 0.22")
    ask = send(quoting, symbol, "buy 50 no 0.74", clientOrderId="ask")
    assert (
        watching["bookTicker"].until(lambda frame: frame["a"]).items()
        >= {"b": "0.22", "a": "0.26"}.items()
    )
    assert watching["depth@100ms"].until(lambda frame: frame["a"])["a"] == [["0.26", "50"]]
    bought = send(watching["orders"], symbol, "buy 10 yes")

    fill = watching["orders"].until(lambda frame: frame["X"] == "FILLED")
    trade = Trade.objects.get().pk
    assert fill == {
        "e": "orderUpdate",
        "E": fill["E"],
        "T": fill["E"],
        "s": symbol,
        "i": bought,
        "S": "BUY",
        "o": "MARKET",
    } | {
        "X": "FILLED",
        "O": "YES",
        "q": "10",
        "z": "0",
        "Z": "10",
        "L": "0.26",
        "n": "0.00",
        "m": False,
        "t": trade,
    }
    assert (
        quoting.until(lambda frame: "Z" in frame and "t" in frame).items()
        >= {"i": ask, "c": "ask"}.items()
    )
    assert quoting.until(lambda frame: "e" not in frame) == {
        "E": fill["E"],
        "s": symbol,
        "t": trade,
        "p": "0.26",
        "q": "10",
        "m": False,
    }
    assert watching["bookTicker"].frame().items() >= {"A": "40", "c": "0.26", "C": "10"}.items()
    book = {"lastUpdateId": 3, "bids": [["0.22", "50"]], "asks": [["0.26", "40"]]}
    assert quoting.call("depth", {"symbol": symbol})["result"] == book
    for kind in ("depth5", "depth10@100ms", "depth20"):
        assert watching[kind].until(lambda frame: frame["lastUpdateId"] == 3) == book | {
            "s": symbol
        }

    position, balance = (
        [{"t": "ec", "s": symbol, "a": [{"t": "position", "v": "10"}]}],
        [{"a": "USD", "f": "97.40", "c": "97.40"}],
    )
    assert (watching["positions"].frame()["P"], watching["balances"].frame()["B"]) == (
        position,
        balance,
    )
    positions, balances = (
        taker.socket().subscribe(f"{name}@account@1s") for name in ("positions", "balances")
    )
    assert [(positions.frame()["P"], balances.frame()["B"]) for _ in range(2)] == [
        (position, balance)
    ] * 2

    for leg in legs[:2]:
        run("resolve", leg.symbol, "yes")
    assert [frame["n"] for frame in watching["contractStatus"].drain() if frame["s"] == symbol] == [
        "Closed",
        "Settled",
    ]
    assert watching["positions"].frame()["P"][0]["a"][1]["v"] == "10.00"
    positions.until(lambda frame: frame["P"] == [])
    balances.until(lambda frame: frame["B"][0]["f"] == "107.40")


def test_orders_are_private_to_their_account_and_session(legs, maker, server):
    symbol, streams = legs[0].symbol, ["orders@account", "orders@session", "balances@account"]
    placing, sibling = (maker.on(server).socket().subscribe("orders@session") for _ in range(2))
    stranger = factories.trader("stranger", cash=5).on(server).socket().subscribe(*streams)
    order_id = send(placing, symbol, "buy 1 yes 0.10")

    assert stranger.call("order.cancel", {"orderId": order_id})["error"]["code"] == -2010
    for socket, method in ((stranger, "order.cancel_all"), (sibling, "order.cancel_session")):
        assert socket.call(method)["result"] == {"cancelled": 0}
    assert stranger.drain() == sibling.drain() == []
    assert sibling.call("order.cancel_all")["result"] == {"cancelled": 1}
    assert [frame["X"] for frame in placing.drain()] == ["NEW", "OPEN", "CANCELED"]

    reader, public = (
        factories.trader("reader", can_trade=False).on(server).socket(),
        Anonymous(server).socket(),
    )
    order = socket_order(symbol, "buy 99 yes 0.10")
    errors = [each.call("order.place", order)["error"] for each in (public, reader, stranger)]
    assert [error["code"] for error in errors] == [-1002, -1004, -2010]
    assert errors[2]["msg"].startswith("InsufficientFunds")
    assert {
        public.call("SUBSCRIBE", [name])["status"] for name in [*streams, "positions@account"]
    } == {401}


def test_a_book_built_from_the_snapshot_and_updates_is_the_servers(legs, maker, start_server):
    server = start_server(RFS_RATE_LIMITS="off")
    traders = [maker.on(server), factories.trader("other", cash=10_000).on(server)]
    sockets, contract = [], legs[0]

    def trade(seed):
        chance = random.Random(seed)
        for _ in range(60):
            words = random_order(chance, most=9, spread=6)
            order = place(traders[seed], contract, words)
            if chance.random() < 0.3:
                traders[seed].post(f"{ORDER}/cancel", {"orderId": order["orderId"]})

    def join():
        for kind in ("depth", "depth@100ms") * 6:
            sockets.append(
                Anonymous(server).socket("?snapshot=-1").subscribe(f"{contract.symbol}@{kind}")
            )
            time.sleep(0.1)

    at_once(lambda: trade(0), lambda: trade(1), join)
    truth = Anonymous(server).socket().call("depth", {"symbol": contract.symbol})["result"]
    assert truth["bids"] and truth["asks"]
    for socket in sockets:
        book, version = {"b": {}, "a": {}}, None
        while version != truth["lastUpdateId"]:
            frame = socket.frame()
            assert frame["U"] == (frame["u"] if version is None else version)
            version = frame["u"]
            for side, levels in book.items():
                levels.update(frame[side])
        built = [
            {price: size for price, size in levels.items() if size != "0"}
            for levels in book.values()
        ]
        assert built == [dict(truth["bids"]), dict(truth["asks"])]
    top = Anonymous(server).socket("?snapshot=1").subscribe(f"{contract.symbol}@depth").frame()
    assert (top["b"], top["a"]) == (truth["bids"][:1], truth["asks"][:1])
    assert_books_balance()


def test_cancel_on_disconnect_holds_through_a_close_a_drain_and_a_crash(legs, maker, server):
    def open_orders():
        return set(Order.objects.filter(status="open").values_list("pk", flat=True))

    def leased_order():
        socket = maker.on(server).socket("?cancelOnDisconnect=true")
        return socket, send(socket, legs[0].symbol, "buy 1 yes 0.10")

    lasting = send(maker.on(server).socket(), legs[0].symbol, "buy 1 yes 0.10")
    (leaving, _), (_, staying) = leased_order(), leased_order()
    leaving.raw.close()
    eventually(lambda: open_orders() == {lasting, staying})
    first_expiry = Lease.objects.latest("expires_at").expires_at
    eventually(lambda: Lease.objects.filter(expires_at__gt=first_expiry).exists())

    assert server.stop() == 0
    assert open_orders() == {lasting}
    server.start()
    leased_order()
    server.crash()
    server.start()
    eventually(lambda: open_orders() == {lasting})
    assert logged("orders@account", maker)[-1]["r"] == "Disconnected"


@pytest.mark.postgres
def test_two_processes_trade_without_deadlock_overdraft_or_double_fill(legs, start_server):
    servers = [start_server(RFS_RATE_LIMITS="off", RFS_TAKER_FEE_RATE="0.07") for _ in range(2)]
    books = [legs[0], *(factories.combo(legs[0], other) for other in legs[1:4])]
    traders = [factories.trader(f"t{number}", maker=True, cash=25) for number in range(8)]

    def trade(seed):
        chance, client, statuses = random.Random(seed), traders[seed % 8].on(servers[seed // 8]), []
        for _ in range(30):
            words = random_order(chance, most=20, spread=3)
            reply = client.post(ORDER, order_body(chance.choice(books), words))
            statuses.append(reply.status_code)
            if reply.status_code == 201 and chance.random() < 0.4:
                statuses.append(
                    client.post(f"{ORDER}/cancel", {"orderId": reply.json()["orderId"]}).status_code
                )
        return statuses

    *results, _ = at_once(
        *(lambda seed=seed: trade(seed) for seed in range(16)),
        lambda: [assert_books_balance() for _ in range(20)],
    )
    assert {status for statuses in results for status in statuses} == {200, 201, 422}
    assert Trade.objects.count() > 30
    assert_books_balance()


def test_a_settlement_killed_midway_is_finished_once_by_the_servers(maker, start_server):
    buyer = factories.trader("buyer", cash=1000)
    shared, *others = (factories.contract(f"LEG{number}") for number in range(36))
    with writing():
        combos = [factories.combo(shared, *pair) for pair in itertools.combinations(others, 2)]
    for trader, side, count in ((maker, "sell", 2), (buyer, "buy", 1)):
        terms = side, "yes", "GTC", Decimal(count), Decimal("0.3")
        orders = [Instruction(each.symbol, *terms) for each in combos]
        place_orders(Submission(trader.account, orders))

    with subprocess.Popen(
        [*MANAGE, "resolve", shared.symbol, "void"], env=environment()
    ) as resolving:
        eventually(Sweep.objects.filter(done_through__gt=0).exists)
        resolving.kill()
    assert 0 < Combo.objects.filter(status="Voided").count() < len(combos)
    assert_books_balance()

    for _ in range(1 + (connection.vendor == "postgresql")):
        start_server()
    eventually(lambda: not Sweep.objects.exists())
    assert (maker.cash(), buyer.cash()) == (("10000.00",) * 2, ("1000.00",) * 2)
    assert house(House.ESCROW) == "0.00"
    assert Position.objects.filter(settled_at=None).count() == 0
    assert len(logged("contractStatus")) == 1 + 2 * len(combos)
    assert_books_balance()


def test_the_socket_refuses_a_stop_and_asks_for_the_terms(server, legs):
    trader = factories.trader("trader", cash=10)
    socket = trader.on(server).socket()
    order = factories.socket_order(legs[0].symbol, "sell 1 yes 0.10")
    assert "stopPrice" in socket.call("order.place", order | {"stopPrice": "0.15"})["error"]["msg"]
    terms.publish(Terms(content="Be fair."))
    assert socket.call("order.place", order)["error"]["msg"].startswith("TERMS_NOT_ACCEPTED: ")
    assert not Order.objects.exists()
    terms.accept_terms(trader.account)
    assert socket.call("order.place", order)["status"] == 200
