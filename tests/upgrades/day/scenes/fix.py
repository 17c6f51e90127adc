"""What a FIX session sends. The reports of other doors' orders are heard all day."""

from tests.upgrades.day.bodies import ORDER, fix_order, order
from tests.upgrades.day.scenes.sockets import wait_for_empty_book


def play(venue):
    maker, taker = (venue.listeners[f"FIX all day, {who}"] for who in ("maker", "taker"))

    with venue.step("orders over FIX"):
        maker.send("D", fix_order("f-ask", "GOLD", "sell 10 0.60"))
        maker.send("D", fix_order("f-bid", "GOLD", "buy 10 0.40") | {18: 6})
        taker.send("D", fix_order("f-part", "GOLD", "buy 3 0.60") | {59: 3})
        taker.send("D", fix_order("f-market", "GOLD", "sell 2"))
        taker.send("D", fix_order("f-killed", "GOLD", "buy 99 0.60") | {59: 4})

    with venue.step("FIX orders that are repeated or rejected"):
        maker.send("D", fix_order("f-ask", "GOLD", "sell 10 0.60"))
        maker.send("D", fix_order("f-ask", "GOLD", "sell 11 0.60"))
        maker.send("D", fix_order("f-ask", "GOLD", "sell 10 0.60") | {99: "0.5"})
        maker.send("D", fix_order("f-bad", "NOTHING", "sell 1 0.60"))
        for words in ("buy 99999 0.50", "buy 1.5 0.50", "buy 1 0.505", "buy many 0.50"):
            maker.send("D", fix_order("f-bad", "GOLD", words))
        for fault in ({59: 0}, {44: None}, {40: 3}, {54: 5}, {11: "x" * 37}, {7000: 1}, {11: None}):
            maker.send("D", fix_order("f-bad", "GOLD", "buy 1 0.50") | fault)
        reader = venue.fix("reader", "read-only")
        reader.send("D", fix_order("f-bad", "GOLD", "buy 1 0.50"))
        reader.log_out()

    with venue.step("FIX statuses and cancels"):
        unnamed = venue.rest("maker").post(ORDER, order("GOLD", "buy 4 no 0.20"))["orderId"]
        maker.send("H", {11: "f-ask", 54: 2, 790: "mine"})
        maker.send("H", {11: "any", 37: unnamed, 54: 2})
        maker.send("H", {11: "nothing", 54: 1})
        for name, of in (("c-1", "f-ask"), ("c-2", "f-ask"), ("c-3", "nothing")):
            maker.send("F", {11: name, 41: of, 54: 2})
        maker.send("F", {11: "c-4", 41: "any", 37: unnamed, 54: 2})
        maker.send("q", {11: "m-1", 530: 1, 55: "GOLD", 54: 1})
        maker.send("q", {11: "m-2", 530: 1, 55: "NOTHING"})
        maker.send("q", {11: "m-3", 530: 3})
        taker.send("D", fix_order("f-rests", "GOLD", "buy 1 0.05"))
        taker.send("q", {11: "m-4", 530: 7})

    with venue.step("FIX sessions come and go"):
        venue.fix("stranger", "refused")
        leased = venue.fix("maker", "leased", {9001: "Y"})
        leased.send("D", fix_order("f-leased", "OIL", "buy 1 0.10"))
        leased.send("AH", {644: "nothing", 146: 1, 55: "[N/A]", 263: 2})
        leased.send("AN", {710: "positions"})
        leased.log_out()
        wait_for_empty_book(venue, "OIL")
