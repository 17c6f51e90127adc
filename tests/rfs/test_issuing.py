import hashlib
from datetime import UTC, datetime
from uuid import UUID

import pytest
from django.db import IntegrityError
from hypothesis import given, settings
from hypothesis import strategies as st

from combos.catalog import symbols
from combos.catalog.models import Combo
from combos.core import clock
from combos.core.clock import rfc3339
from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import COMBOS, RFS
from tests.support.factories import combo_body, rfs_body
from tests.support.observe import logged

pytestmark = pytest.mark.usefixtures("rfs_on")


def test_a_request_is_answered_and_announced_in_full(taker, legs, frozen):
    body = rfs_body(legs[1], legs[0], side="Buy", size=1000, structureTypes=["BASKET"])
    body["legs"][0]["direction"] = "No"
    response = taker.post(RFS, body)

    digest = hashlib.sha256(b"GEMI-A-UP:Yes|GEMI-B-UP:No").hexdigest()[:12].upper()
    symbol, rfs_id = f"GEMI-CMB-{frozen.now:%m%y}-{digest}", response.json()["request"]["rfsId"]
    assert response.status_code == 201
    assert UUID(rfs_id).version == 4
    assert response.json() == {
        "request": {
            "rfsId": rfs_id,
            "comboSymbol": symbol,
            "legs": [
                {"instrumentSymbol": "GEMI-A-UP", "direction": "Yes", "ratio": 1},
                {"instrumentSymbol": "GEMI-B-UP", "direction": "No", "ratio": 1},
            ],
            "side": "Buy",
            "size": 1000,
            "notional": None,
            "structureTypes": ["BASKET"],
            "assetClasses": [],
            "eventId": None,
            "state": "RFS_STATE_OPEN",
            "comboCreatedAt": rfc3339(frozen.now),
            "comboContractId": Combo.objects.get().pk,
        }
    }
    assert logged("requestForStream") == [
        {
            "e": "requestForStream",
            "E": clock.milliseconds(frozen.now),
            "r": rfs_id,
            "s": symbol,
            "l": [
                {"i": "GEMI-A-UP", "d": "RFS_LEG_DIRECTION_YES"},
                {"i": "GEMI-B-UP", "d": "RFS_LEG_DIRECTION_NO"},
            ],
            "sd": "RFS_SIDE_BUY",
            "sz": 1000,
            "st": ["BASKET"],
            "S": "RFS_STATE_OPEN",
            "c": clock.milliseconds(frozen.now),
        }
    ]
    assert [(frame["s"], frame["o"], frame["n"]) for frame in logged("contractStatus")] == [
        (symbol, "", "Active")
    ]


def test_a_frame_omits_what_the_taker_did_not_share(taker, legs):
    nulls = dict.fromkeys(["side", "size", "notional", "structureTypes", "eventId", "unknown"])
    assert taker.post(RFS, rfs_body(*legs, **nulls)).status_code == 201
    assert set(logged("requestForStream")[0]) == {"e", "E", "r", "s", "l", "S", "c"}


def test_parameters_are_tidied(taker, legs):
    body = rfs_body(*legs[:2], notional="0012.500", structureTypes=[" ANY ", "mine", "ANY"])
    body["legs"][0] |= {"instrumentSymbol": "  gemi-a-up ", "ratio": 1}
    body["legs"][1]["ratio"] = None
    reply = taker.post(RFS, body).json()["request"]
    assert (reply["notional"], reply["structureTypes"]) == ("12.50", ["ANY", "mine"])
    assert reply["legs"][0]["instrumentSymbol"] == "GEMI-A-UP"
    assert logged("requestForStream")[0]["n"] == "12.50"


@pytest.mark.parametrize("largest", [{"size": 10**9}, {"notional": "1000000000.00"}])
def test_the_limits_themselves_are_accepted(taker, legs, largest):
    tags = [f"{n:064}" for n in range(16)]
    body = rfs_body(*legs, structureTypes=tags, eventId="e" * 128, **largest)
    assert taker.post(RFS, body).json()["request"].items() >= largest.items()


def test_the_event_id_is_the_takers_or_the_legs_shared_event(taker):
    game = factories.event("GAME")
    a, b, c = (factories.contract(f"G-{name}", of=game) for name in "ABC")
    assert taker.post(RFS, rfs_body(a, b)).json()["request"]["eventId"] == "GAME"
    assert taker.post(RFS, rfs_body(a, c, eventId="mine")).json()["request"]["eventId"] == "mine"
    assert [frame["ev"] for frame in logged("requestForStream")] == ["GAME", "mine"]


def test_asset_classes_reach_the_wire_only_with_their_switch(taker, legs):
    factories.set_switch("RFSAssetClasses")
    sport = factories.contract("A-SPORT", category="Sports")
    reply = taker.post(RFS, rfs_body(sport, *legs[:2])).json()["request"]
    assert reply["assetClasses"] == logged("requestForStream")[0]["ac"] == ["CRYPTO", "SPORTS"]


def test_combos_lists_without_asking_and_asks_with_an_empty_block(taker, legs):
    a, b = legs[:2]
    created = taker.post(COMBOS, combo_body(b, a, rfs=None))
    summary = created.json()["combo"]
    assert (created.status_code, set(created.json())) == (201, {"combo", "alreadyExisted"})
    assert summary["canonicalLegKey"] == f"{a.pk}:Yes|{b.pk}:Yes"
    assert (summary["legCount"], summary["instrumentRegistered"]) == (2, True)
    assert summary["latestExpiryDate"] == rfc3339(b.expires_at)
    assert [(leg["legIndex"], leg["contractId"]) for leg in summary["legs"]] == [
        (0, str(a.pk)),
        (1, str(b.pk)),
    ]
    assert logged("requestForStream") == []

    body = combo_body(a, b, rfs={})
    body["legs"][0]["contractId"] = a.pk
    asked = taker.post(COMBOS, body)
    assert (asked.status_code, asked.json()["alreadyExisted"]) == (200, True)
    assert asked.json()["combo"] == summary
    assert [frame["r"] for frame in logged("requestForStream")] == [asked.json()["rfs"]["rfsId"]]


def test_the_same_request_through_either_door_is_one_request(taker, legs):
    a, b = legs[:2]
    first = taker.post(RFS, rfs_body(a, b, notional="1000", structureTypes=["BASKET", "ANY"]))
    terms = {"notional": "1000.00", "structureTypes": ["ANY", "BASKET"]}
    again = taker.post(RFS, rfs_body(b, a, **terms))
    assert (again.status_code, again.json()) == (201, first.json())
    assert taker.post(COMBOS, combo_body(b, a, rfs=terms)).json()["rfs"] == first.json()["request"]
    assert Rfs.objects.count() == len(logged("requestForStream")) == 1


@pytest.mark.parametrize(
    "different",
    [{"size": 2}, {"side": "Sell"}, {"structureTypes": ["ANY"]}, {"eventId": "x"}, {"size": None}],
)
def test_different_parameters_conflict_with_the_open_request(taker, legs, different):
    open_id = taker.post(RFS, rfs_body(*legs[:2], size=1)).json()["request"]["rfsId"]
    response = taker.post(RFS, rfs_body(*legs[:2], size=1) | different)
    assert response.status_code == 409
    expected = {"error": "Conflict", "code": "RFS_ALREADY_ACTIVE", "rfsId": open_id}
    assert response.json().items() >= expected.items()
    assert Rfs.objects.count() == len(logged("requestForStream")) == 1


def test_the_database_itself_allows_one_open_request(taker, legs):
    taker.post(RFS, rfs_body(*legs[:2]))
    twin = Rfs.objects.values("account_id", "combo_id", "state", "created_at").get()
    with pytest.raises(IntegrityError):
        Rfs.objects.create(**twin)


def test_a_later_taker_joins_the_combo_under_its_first_month(taker, frozen):
    frozen.now = datetime(2031, 1, 31, 23, 59, tzinfo=UTC)
    body = rfs_body(factories.contract("X"), factories.contract("Y"))
    taker.post(RFS, body)
    frozen.advance(minutes=2)
    factories.trader("later").post(RFS, body)
    first, second = logged("requestForStream")
    assert first["s"] == second["s"]
    assert first["s"].startswith("GEMI-CMB-0131-")
    assert (second["c"], second["E"] - second["c"]) == (first["c"], 120_000)


@given(st.data())
@settings(max_examples=40)
def test_the_symbol_ignores_leg_order_and_nothing_else(taker, legs, data):
    chosen = data.draw(st.lists(st.sampled_from(legs), min_size=2, max_size=6, unique=True))
    wanted = [
        {"instrumentSymbol": leg.symbol, "direction": data.draw(st.sampled_from(["Yes", "No"]))}
        for leg in chosen
    ]

    def symbol_of(order):
        return taker.post(RFS, {"legs": order}).json()["request"]["comboSymbol"]

    flipped = wanted[0] | {"direction": "No" if wanted[0]["direction"] == "Yes" else "Yes"}
    assert symbol_of(wanted) == symbol_of(data.draw(st.permutations(wanted)))
    assert symbol_of(wanted) != symbol_of([flipped, *wanted[1:]])


def test_leg_sets_whose_hashes_collide_get_separate_books(legs, monkeypatch):
    monkeypatch.setattr(
        symbols, "combo_symbol", lambda _, at, attempt: f"GEMI-CMB-0101-{attempt:012}"
    )
    first, second = factories.combo(*legs[:2]), factories.combo(*legs[2:4])
    assert first.symbol != second.symbol
    assert factories.combo(*legs[2:4]) == second


def test_a_taker_lists_only_their_own_requests(taker, legs):
    ids = [taker.post(RFS, rfs_body(legs[0], leg)).json()["request"]["rfsId"] for leg in legs[1:4]]
    taker.post(RFS, {})
    stranger = factories.trader("stranger")

    page = taker.get(f"{RFS}?state=RFS_STATE_OPEN&limit=2&offset=1").json()
    assert [each["rfsId"] for each in page["requests"]] == [ids[1], ids[0]]
    assert page["pagination"] == {"limit": 2, "offset": 1, "total": 3}
    assert taker.get(f"{RFS}/{ids[0]}").json()["request"] == page["requests"][1]
    assert taker.get(RFS).json()["requests"][0]["state"] == "RFS_STATE_REJECTED"
    assert stranger.get(RFS).json()["requests"] == []
    assert stranger.get(f"{RFS}/{ids[0]}").status_code == 404


def test_issuing_is_audited(taker, legs, frozen):
    taker.post(COMBOS, combo_body(*legs[:2], rfs={}))
    step = Rfs.objects.get().history.get()
    assert (step.old_state, step.new_state, step.at) == ("REQUESTED", "OPEN", frozen.now)
    assert (step.actor, step.entry_point) == (f"taker with {taker.key.key}", "combos")
