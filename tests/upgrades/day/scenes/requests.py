"""Requests for stream, by each way in."""

from tests.upgrades.day.bodies import COMBOS, NO_SUCH_ID, RFS, legs


def play(venue):
    taker = venue.rest("taker")

    def by_id(*ids, **extra):
        return {"legs": [{"contractId": str(i), "requiredOutcome": "Yes"} for i in ids], **extra}

    btc, eth = venue.contract_ids.values()

    with venue.step("requests with asset classes hidden"):
        first = taker.post(RFS, legs("BTC ETH", side="Buy", size=10))["request"]
        venue.combo = first["comboSymbol"]
        taker.post(RFS, legs("ETH BTC", side="Buy", size=10))
        terms = {"notional": "12.5", "structureTypes": ["BASKET", "Ours"], "eventId": "Mine"}
        taker.post(RFS, legs("BTC -RAIN HARE", side="Sell", **terms))
        taker.get(f"{RFS}/{first['rfsId']}")

    with venue.step("requests that are refused"):
        taker.post(RFS, legs("BTC ETH", size=11))
        for words in ("BTC NOTHING", "BTC", "BTC -BTC", "HARE SNAIL", "GOLD TIN"):
            taker.post(RFS, legs(words))
        taker.post(RFS, legs("BTC WIND", size=1, notional="1"))
        taker.post(RFS, legs("BTC WIND", assetClasses=["CRYPTO"]))
        taker.post(COMBOS, by_id(btc, 999))
        taker.post(COMBOS, by_id(btc, 999, rfs={}))
        taker.post(COMBOS, by_id(btc, eth, rfs={"size": 12}))
        taker.post(COMBOS, by_id(btc, eth, rfs={"size": 0}))
        taker.get(f"{RFS}/{NO_SUCH_ID}")
        venue.rest("rival").get(f"{RFS}/{first['rfsId']}")

    with venue.step("requests with asset classes shown"):
        venue.staff("set_switch", "RFSAssetClasses")
        batch = [
            legs("RAIN WIND", size=50),
            legs("BTC ETH", size=11),
            legs("BTC NOTHING"),
            legs("ETH SNAIL", notional="100"),
            legs("RAIN WIND", size=50),
        ]
        taker.post(f"{RFS}/batch", {"requests": batch})
        taker.post(f"{RFS}/batch", {"requests": [legs("BTC WIND"), legs("BTC BTC")]})
        taker.get(f"{RFS}/{first['rfsId']}")

    with venue.step("combos by their legs' ids"):
        rival = venue.rest("rival")
        rival.post(COMBOS, by_id(btc, eth))
        rival.post(COMBOS, by_id(btc, eth, rfs={}))
        rival.post(COMBOS, by_id(btc, eth + 2))
        rival.post(COMBOS, by_id(eth, eth + 2, rfs={"side": "Buy", "size": 30}))
        venue.anyone.get(f"{COMBOS}?contractId={eth}&limit=2")
        venue.anyone.get(f"{COMBOS}/{venue.combo.lower()}")
        venue.anyone.get(f"{COMBOS}/GEMI-CMB-0326-000000000000")

    with venue.step("requests over the socket, and one that staff close"):
        socket = venue.socket("taker", "rfs.request")
        closed = socket.call("rfs.request", legs("BTC SOON", size=5))["request"]
        for refused in (legs("BTC SOON"), legs("BTC NOTHING"), {}):
            socket.call("rfs.request", refused)
        venue.staff("close_request", closed["rfsId"])
        socket.call("rfs.request", legs("BTC SOON"))
        socket.close()
        taker.get(RFS)
        taker.get(f"{RFS}?state=RFS_STATE_CLOSED")
        taker.get(f"{RFS}?state=nothing")

    with venue.step("a maker resumes its requests"):
        socket = venue.socket(None, "rfs.subscribe after")
        for params in ({"after": 999}, {"afterr": 1}, {"shard": [2, 2]}, {"after": 6}):
            socket.call("rfs.subscribe", params)
        socket.drain()
        socket.close()
