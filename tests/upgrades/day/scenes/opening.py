"""The accounts, the catalogue, the documents, and those who listen all day."""

import hashlib
import json

from tests.upgrades.day import changes, rpc
from tests.upgrades.day.bodies import AUCTIONS, COMBOS, MAKER_STREAM, MARKETS, RFS, legs, slip
from tests.upgrades.day.listeners import compact

_FLAGS = ("RFS", "RFQ", "Auctions")
FILTERS = {
    "assetClasses": ["sports"],
    "structureTypes": ["basket"],
    "eventIds": ["sky"],
    "symbols": ["hare"],
    "maxLegs": 2,
    "minSize": 20,
    "minNotional": "20",
    "shard": [1, 2],
}
_STREAMS = {
    None: [
        "requestForStream",
        "contractStatus",
        "requestForQuote",
        "requestForQuote@sell",
        "rfqEvents",
        "BTC@bookTicker",
        "BTC@trade",
    ],
    "taker": [
        "orders@account",
        "balances@account",
        "positions@account",
        "requestForQuote@account",
        "rfqEvents",
    ],
    "maker": [
        "orders@account",
        "balances@account",
        "positions@account",
        "requestForQuote@account",
        "rfqEvents",
    ],
    "rival": ["requestForQuote@session", "rfqEvents@account"],
    "poor": ["orders@account", "requestForQuote@account", "rfqEvents@account"],
}
# On one socket, so that the order of their frames is held too.
_OWN = ["orders@account", "balances@account", "positions@account"]
_TOGETHER = {
    "Gemini's streams": [
        *_OWN,
        *("requestForStream", "contractStatus", "BTC@bookTicker", "BTC@trade"),
        *("requestForQuote", "requestForQuote@sell", "requestForQuote@account"),
    ],
    "RFQ events and money": [*_OWN, "rfqEvents"],
}


def set_up(venue):
    venue.open_account("taker", cash=1000)
    for name in ("maker", "rival"):
        venue.open_account(name, maker=True, cash=1000)
    venue.contract_ids = venue.staff("list_event", "COINS", ["BTC", "ETH"])
    venue.staff("list_event", "SKY", ["RAIN", "WIND"], category="Weather")
    venue.staff("list_event", "RACE", ["HARE", "SNAIL"], category="Sports", exclusive=True)


def switch_on(venue):
    for name in _FLAGS:
        venue.staff("set_flag", f"PredictionMarkets{name}Enabled", everyone=True)


def play(venue):
    with venue.step("the flags are off"):
        set_up(venue)
        venue.open_account("poor", maker=True, cash=10)
        venue.open_account("reader", can_trade=False)
        taker = venue.rest("taker")
        taker.post(RFS, legs("BTC ETH"))
        taker.post(AUCTIONS, legs("BTC ETH", quantity=1))
        taker.post("/v1/rfqs", slip("BTC ETH"))
        socket = venue.socket("maker", "with the flags off")
        socket.call("rfs.request", legs("BTC ETH"))
        socket.call("rfq.submit_quote", {})
        socket.call("SUBSCRIBE", ["requestForQuote@account"])
        socket.close()
        switch_on(venue)

    with venue.step("listeners connect"):
        for who, streams in _STREAMS.items():
            for stream in streams:
                venue.follow(who, stream)
        for who in ("taker", "maker", "rival"):
            for purpose, streams in _TOGETHER.items():
                venue.socket(who, purpose).call("SUBSCRIBE", streams, tick=False)
        venue.socket(None, "rfs.subscribe").call("rfs.subscribe")
        for name, value in FILTERS.items():
            venue.socket(None, f"rfs.subscribe by {name}").call("rfs.subscribe", {name: value})
        venue.fix("maker", "all day", {9100: 0}).subscribe()
        venue.fix("taker", "all day").subscribe("HARE")
        for who in ("maker", "rival"):
            venue.events(who, "all day", MAKER_STREAM).wait_for("snapshot_complete")
        rpc.RfqEvents(venue, "taker")

    with venue.step("the catalogue"):
        venue.staff("list_event", "GOODS", ["GOLD", "OIL", "TIN"], category="Commodities")
        venue.staff("list_event", "BRIEF", ["SOON"], days=0.5, category="Politics")
        venue.staff("bar_from_combining", "GOLD", "TIN")
        for path in (
            "events?limit=2",
            "events?category=sports&search=race&status=active",
            "events?limit=501",
            "events/sky",
            "events/NOTHING",
            "events/SKY/strike",
            "events/newly-listed?limit=1",
            "events/upcoming",
            "categories",
            "combos/check?leg=BTC:Yes&leg=RAIN:No",
            "combos/check?leg=HARE:Yes&leg=SNAIL:Yes",
            "combos/check?leg=BTC:Yes&leg=NOTHING:No",
            "terms",
        ):
            venue.anyone.get(f"{MARKETS}/{path}")
        for path in ("symbols", "symbols/details/btc", "symbols/details/NOTHING", "nothing"):
            venue.anyone.get(f"/v1/{path}")

    with venue.step("calls that no route takes"):
        venue.anyone.send("POST", "/v1/balances", with_headers=True)
        venue.rest("stranger").post("/v1/balances")
        taker.send("POST", "/v1/balances", with_headers=True)
        taker.send("DELETE", COMBOS, with_headers=True)
        taker.post(RFS, b"{")
        venue.rest("reader").post(RFS, legs("BTC ETH"))

    with venue.step("the OpenAPI document"):
        document = venue.server.http.get("/docs/openapi.json").json()
        changes.strip_additions(document)
        parts = document.pop("paths") | document["components"].pop("schemas")
        for name, part in sorted((parts | {"the rest": document}).items()):
            digest = hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()
            venue.anyone.note(compact({name: digest[:12]}))
