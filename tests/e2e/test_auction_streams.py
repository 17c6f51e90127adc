"""Who hears what of an auction, over real sockets."""

from combos.core import clock
from rfs.quotes.apps import AUCTIONS_FLAG
from rfs.quotes.models import Auction
from tests.support import auctions, factories
from tests.support.auctions import PATIENT, confirm, quote, words
from tests.support.clients import Anonymous
from tests.support.processes import eventually

PUBLIC = ("requestForQuote", "requestForQuote@sell", "rfqEvents")
UP_TO_THE_LAST_LOOK = "OPEN PENDING_ACCEPTANCE CONFIRMING"
CLOSED, ACCEPTED = "CLOSED PENDING_ACCEPTANCE ACTIVE", "ACCEPTED CONFIRMING WON"
TRADED = ["CONFIRMED FINALIZING WON", "FINALIZED FINALIZED WON"]
WINNING = "rfq_created created accepted pending_end_trade"


class Scene:
    """The taker, the best maker, a dearer one, a maker who only listens, and a stranger."""

    def __init__(self, server, combo):
        names = ("taker", "maker", "rival", "idle")
        people = [factories.trader(name, maker=name != "taker", cash=500) for name in names]
        self.taker, self.maker, self.rival, _ = clients = [each.on(server) for each in people]
        self.sockets = [
            each.socket().subscribe(*PUBLIC, "requestForQuote@account") for each in clients
        ]
        self.sockets.append(Anonymous(server).socket().subscribe(*PUBLIC))
        self.combo = combo

    def offer(self):
        rfq_id = auctions.start(self.taker, self.combo, clientRequestId=f"secret{clock.now()}")
        quote(self.rival, rfq_id, "0.47")
        ids = quote(self.maker, rfq_id, "0.41")
        auctions.close(self.taker, rfq_id)
        return ids

    def win(self):
        auctions.shown(auctions.accept(self.taker, ids := self.offer()))
        return ids

    def heard(self):
        """The public states; then the three parties' deliveries, and their events."""
        eventually(lambda: not Auction.objects.filter(ended_at=None).exists())
        frames = [socket.drain() for socket in self.sockets]
        geminis = [[each for each in own if "r" in each] for own in frames]
        (states,) = {" ".join(each["S"] for each in own if "i" not in each) for own in geminis}
        deliveries = [words(each for each in own if "i" in each) for own in geminis]
        events = [
            " ".join(each["e"].removeprefix("quote_") for each in own if "r" not in each)
            for own in frames
        ]
        assert deliveries[3:] == [[], []]
        assert set(" ".join(events[3:]).split()) <= {"rfq_created", "rfq_expired"}
        secrets = {"secret": [0], "'0.41'": [0, 1], "'0.47'": [2]}
        for secret, allowed in secrets.items():
            assert [n for n, own in enumerate(frames) if secret in str(own)] == allowed
        ids = [each["i"] for own in geminis for each in own if "i" in each]
        assert len(set(ids)) == len(ids)
        return states, deliveries[:3], events[:3]


def test_every_ending_reaches_its_parties_and_no_one_else(auctions_on, legs, start_server):
    scene = Scene(start_server(**PATIENT), factories.combo(*legs[:2]))
    lost = ["FAILED CONFIRMING LOST"]

    confirm(scene.maker, scene.win())
    assert scene.heard() == (
        f"{UP_TO_THE_LAST_LOOK} FINALIZING FINALIZED",
        [[CLOSED, *TRADED], [ACCEPTED, *TRADED], lost],
        [*[f"{WINNING} pending_risk"] * 2, "rfq_created created done_away"],
    )

    assert confirm(scene.maker, scene.win(), False)["result"]["confirmed"] is False
    declined = "DECLINED FAILED WON"
    assert scene.heard() == (
        f"{UP_TO_THE_LAST_LOOK} FAILED",
        [
            [CLOSED, declined, "FAILED FAILED"],
            [ACCEPTED, declined, "FAILED FAILED WITHDRAWN"],
            lost,
        ],
        [*[f"{WINNING} rfq_expired deleted"] * 2, "rfq_created created done_away rfq_expired"],
    )

    auctions.end_last_look(ids := scene.win())
    assert auctions.refusal(confirm(scene.maker, ids)) == (-2010, "expired")
    states, deliveries, events = scene.heard()
    assert (states, deliveries[1]) == (
        f"{UP_TO_THE_LAST_LOOK} FAILED",
        [ACCEPTED, "FAILED FAILED EXPIRED"],
    )
    missed = f"{WINNING} rfq_expired expired"
    assert events[:2] == [missed, f"{missed} status_rejected rfq_action_rejected"]

    auctions.cancel(scene.taker, scene.offer()["rfqId"])
    assert scene.heard() == (
        "OPEN PENDING_ACCEPTANCE CANCELLED",
        [[CLOSED, "FAILED CANCELLED"], *[["FAILED CANCELLED LOST"]] * 2],
        ["rfq_created created passed rfq_expired"] * 3,
    )

    ids = scene.offer()
    assert auctions.refusal(auctions.submit(scene.rival, ids["rfqId"], "0.01"))[0] == -2010
    Auction.objects.filter(pk=ids["rfqId"]).update(expires_at=clock.now())
    expired = "rfq_created created expired rfq_expired"
    assert scene.heard() == (
        "OPEN PENDING_ACCEPTANCE EXPIRED",
        [[CLOSED, "FAILED EXPIRED"], *[["FAILED EXPIRED EXPIRED"]] * 2],
        [expired, expired, "rfq_created created rfq_action_rejected expired rfq_expired"],
    )


def test_the_private_streams(auctions_on, legs, start_server):
    server = start_server(**PATIENT)
    taker, maker = (factories.trader(name, maker=True, cash=50).on(server) for name in "ab")
    both, socket = ["requestForQuote@account", "requestForQuote@session"], maker.socket()
    assert "not both" in socket.call("SUBSCRIBE", both)["error"]["msg"]
    socket.subscribe(both[1], "orders@session")
    assert "not both" in socket.call("SUBSCRIBE", both[:1])["error"]["msg"]
    assert Anonymous(server).socket().call("SUBSCRIBE", both[:1])["status"] == 401

    rfq_id = auctions.start(taker, factories.combo(*legs[:2]), limitPrice="0.50")
    terms = {"rfqId": rfq_id, "price": "0.4", "quantity": "10", "clientId": "mine"}
    socket.call("rfq.submit_quote", terms)
    auctions.close(taker, rfq_id)
    win = socket.until(lambda frame: frame.get("x") == "ACCEPTED")
    assert auctions.refusal(
        socket.call("rfq.confirm_quote", {"rfqId": rfq_id, "quoteId": win["q"]})
    ) == (-1013, "confirm")
    socket.call("rfq.confirm_quote", {"rfqId": rfq_id, "quoteId": win["q"], "confirm": True})
    assert socket.until(lambda frame: frame.get("X") == "FILLED")["c"] == "mine"

    factories.set_flag(AUCTIONS_FLAG, everyone=False)
    dark = maker.socket().subscribe("requestForQuote")
    eventually(lambda: dark.call("rfq.submit_quote", terms)["error"]["code"] == -1020)
    assert dark.call("SUBSCRIBE", both[:1])["error"]["msg"].startswith("Unknown stream")


def test_deadlines_survive_a_restart(auctions_on, legs, start_server):
    server, combo = start_server(**PATIENT), factories.combo(*legs[:2])
    taker, maker = (factories.trader(name, maker=True, cash=50).on(server) for name in "ab")
    missed, kept = (auctions.won(taker, maker, combo) for _ in range(2))
    server.crash()
    auctions.end_last_look(missed)
    server.start()
    eventually(lambda: taker.cash() == ("50.00", "46.00"))
    assert [confirm(maker.on(server), ids)["status"] for ids in (missed, kept)] == [400, 200]
