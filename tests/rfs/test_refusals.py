import pytest
from hypothesis import given
from hypothesis import settings as examples

from combos.catalog import contracts, halts
from combos.catalog.models import Combo, ExclusionGroup
from combos.catalog.results.resolving import resolve_contract
from combos.feed.models import LogEntry
from rfs.closing import close_requests
from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import COMBOS, RFS
from tests.support.factories import combo_body, rfs_body
from tests.support.observe import run
from tests.support.strategies import any_json, damaged

pytestmark = pytest.mark.usefixtures("rfs_on")

INVALID = {"error": "InvalidInput", "code": "COMBO_VALIDATION_ERROR"}


def assert_rejected(taker, path, body, *, field, naming=(), status=400, shape=INVALID):
    before = Combo.objects.count(), LogEntry.objects.count()
    response = taker.post(path, body)
    message = response.json()["message"]
    assert response.status_code == status
    assert response.json() == shape | {"message": message} | ({"field": field} if field else {})
    assert all(str(name) in message for name in naming), message
    assert (Combo.objects.count(), LogEntry.objects.count()) == before
    row = Rfs.objects.latest("pk")
    assert (row.state, row.combo, row.rejection_reason) == ("REJECTED", None, message)


def assert_ineligible(taker, legs, *, field, naming):
    assert_rejected(taker, RFS, rfs_body(*legs), field=field, naming=naming)
    assert_rejected(taker, COMBOS, combo_body(*legs, rfs={}), field=field, naming=naming)


BAD_TERMS = [
    *(({"size": size}, "size") for size in (0, -1, 10**9 + 1, 1.0, 1.5, "10", True, [1])),
    *(
        ({"notional": notional}, "notional")
        for notional in (
            "0",
            "0.00",
            "-1",
            "1e3",
            "NaN",
            "1.001",
            "1000000000.01",
            "1_0",
            "",
            10,
            1.5,
            True,
        )
    ),
    ({"size": 1, "notional": "1"}, "notional"),
    *(({"side": side}, "side") for side in ("buy", "RFS_SIDE_BUY", "", 1)),
    ({"structureTypes": "BASKET"}, "structureTypes"),
    ({"structureTypes": [str(n) for n in range(17)]}, "structureTypes"),
    *(
        ({"structureTypes": ["ok", tag]}, "structureTypes[1]")
        for tag in (" ", "x" * 65, 12, None, "\x00")
    ),
    *(({"eventId": event}, "eventId") for event in ("x" * 129, 12, "\ud800")),
    *(({"assetClasses": classes}, "assetClasses") for classes in (["CRYPTO"], [])),
]


@pytest.mark.parametrize(("terms", "field"), BAD_TERMS, ids=ascii)
def test_bad_parameters_are_rejected_at_both_doors(taker, legs, terms, field):
    assert_rejected(taker, RFS, rfs_body(*legs[:2], **terms), field=field)
    assert_rejected(taker, COMBOS, combo_body(*legs[:2], rfs=terms), field=f"rfs.{field}")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("direction", each) for each in ("yes", None, 1)),
        *(("ratio", each) for each in (0, 2, -1, "1", True, 1.0)),
        *(("instrumentSymbol", each) for each in (None, 12, "")),
    ],
)
def test_a_bad_leg_is_named_by_its_place(taker, legs, key, value):
    body = rfs_body(*legs[:2])
    body["legs"][1][key] = value
    assert_rejected(taker, RFS, body, field=f"legs[1].{key}")


@pytest.mark.parametrize("contract_id", ["1-2", 1.5, True, -1, 2**63, "١"])  # noqa: RUF001
def test_a_contract_id_is_digits(taker, legs, contract_id):
    body = combo_body(*legs[:2], rfs={})
    body["legs"][0]["contractId"] = contract_id
    assert_rejected(taker, COMBOS, body, field="legs[0].contractId")


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({}, "legs"),
        ({"legs": {}}, "legs"),
        ({"legs": [1, 2]}, "legs[0]"),
        ([], None),
        (b"null", None),
    ],
)
def test_a_body_of_the_wrong_shape_is_rejected(taker, body, field):
    assert_rejected(taker, RFS, body, field=field)


@pytest.mark.parametrize("block", [[], False, "", 0])
def test_an_rfs_block_is_an_object(taker, legs, block):
    assert_rejected(taker, COMBOS, combo_body(*legs[:2], rfs=block), field="rfs")


@pytest.mark.parametrize("raw", [b'{"legs": \x00', b"\xff\xfe", b"[" * 17 + b"]" * 17])
def test_unreadable_json_is_rejected(taker, raw):
    assert_rejected(taker, RFS, raw, field=None, shape={"result": "error", "reason": "InvalidJson"})


def test_a_combo_has_two_to_six_legs(taker, legs):
    assert_ineligible(taker, legs[:1], field="legs", naming=["2 to 6"])
    assert_ineligible(taker, [*legs, factories.contract("G")], field="legs", naming=["not 7"])


def test_a_contract_appears_once_in_either_direction(taker, legs):
    body = rfs_body(legs[0], legs[0])
    body["legs"][1] = {"instrumentSymbol": "gemi-a-up", "direction": "No"}
    assert_rejected(taker, RFS, body, field="legs", naming=["gemi-a-up", "twice"])


def test_an_unknown_leg_is_not_found(taker, legs):
    unknown = {"status": 404, "shape": {"error": "NOT_FOUND", "code": "COMBO_LEG_NOT_FOUND"}}
    legs[1].symbol, legs[1].pk = "NOPE", 10**9
    by_symbol, by_id = rfs_body(*legs[:2]), combo_body(*legs[:2], rfs={})
    assert_rejected(
        taker, RFS, by_symbol, field="legs[1].instrumentSymbol", naming=["NOPE"], **unknown
    )
    assert_rejected(taker, COMBOS, by_id, field="legs[1].contractId", naming=[10**9], **unknown)


def test_a_combo_is_no_leg(taker, legs):
    inner = factories.combo(*legs[:2])
    assert_ineligible(taker, [legs[2], inner], field="legs[1]", naming=[inner])


@pytest.mark.parametrize(
    ("status", "end"),
    [
        ("halted", lambda leg: halts.place_halt(leg, "data_integrity", placed_by="test")),
        ("halted", lambda leg: halts.place_halt(leg.event, "macro_blackout", placed_by="test")),
        ("closed", lambda leg: contracts.close_contract(leg.symbol)),
        ("settled", lambda leg: resolve_contract(leg.symbol, "yes")),
        ("voided", lambda leg: resolve_contract(leg.symbol, "void")),
    ],
)
def test_a_leg_must_be_active(taker, legs, status, end):
    end(legs[1])
    assert_ineligible(taker, legs[:2], field="legs[1]", naming=[legs[1], status])


def test_expiry_binds_at_the_instant_without_a_sweep(taker, legs, frozen):
    frozen.now = legs[0].expires_at
    assert_ineligible(taker, legs[:2], field="legs[0]", naming=[legs[0], "closed"])


def test_a_halted_combo_takes_no_requests(taker, legs):
    combo = factories.combo(*legs[:2])
    run("halt", combo.symbol)
    assert_ineligible(taker, legs[:2], field="legs", naming=[combo, "halted"])


def test_rivals_cannot_both_be_yes_but_can_both_be_no(taker):
    race = factories.event("RACE", exclusive=True)
    rivals = [factories.contract(name, of=race) for name in ("HARE", "TORTOISE")]
    assert_ineligible(taker, rivals, field="legs", naming=[*rivals, "RACE"])
    assert taker.post(RFS, rfs_body(*rivals, direction="No")).status_code == 201


def test_two_legs_of_an_exclusion_group_cannot_combine(taker, legs):
    ExclusionGroup.objects.create(name="twins").contracts.set(legs[:2])
    assert_ineligible(taker, legs[:3], field="legs", naming=[each.label for each in legs[:2]])
    assert taker.post(RFS, rfs_body(*legs[1:3])).status_code == 201


def test_the_yes_only_switch_refuses_no_legs(taker, legs):
    factories.set_switch("CombosYesOnly")
    assert_rejected(
        taker, RFS, rfs_body(*legs[:2], direction="No"), field="legs[0]", naming=legs[:2]
    )


def test_open_requests_are_limited_per_account_until_one_closes(taker, legs, settings):
    settings.RFS_MAX_OPEN_REQUESTS = 1
    assert [taker.post(RFS, rfs_body(*legs[:2])).status_code for _ in range(2)] == [201, 201]
    entries = LogEntry.objects.count()
    response = taker.post(RFS, rfs_body(*legs[2:4]))
    assert (response.status_code, response.json()["reason"]) == (429, "RateLimit")
    assert (Combo.objects.count(), LogEntry.objects.count()) == (1, entries)
    close_requests(Rfs.objects.all(), actor="test", entry_point="admin")
    assert taker.post(RFS, rfs_body(*legs[2:4])).status_code == 201


def test_a_rejection_keeps_a_bounded_copy_for_a_week(taker, legs, frozen):
    taker.post(RFS, rfs_body(*legs[:2]))
    taker.post(RFS, {"junk": "x" * 30_000})
    rejected = Rfs.objects.filter(state="REJECTED")
    assert len(rejected.get().rejected_input) == 2048
    frozen.advance(days=6)
    run("housekeep")
    assert rejected.exists()
    frozen.advance(days=2)
    run("housekeep")
    assert (rejected.count(), Rfs.objects.count()) == (0, 1)


def test_a_wrong_method_is_named(taker):
    response = taker.send("DELETE", RFS)
    assert (response.status_code, response.json()["error"]) == (405, "MethodNotAllowed")


_TERMS = {"side": "Buy", "size": 1, "notional": None, "structureTypes": ["ANY"], "eventId": "e"}
_BY_SYMBOL = [{"instrumentSymbol": f"GEMI-{n}-UP", "direction": "Yes", "ratio": 1} for n in "AB"]
_BY_ID = [{"contractId": n, "requiredOutcome": "No"} for n in (1, 2)]


@given(damaged(_TERMS | {"legs": _BY_SYMBOL}), damaged({"legs": _BY_ID, "rfs": _TERMS}), any_json)
@examples(max_examples=150)
def test_arbitrary_json_never_gives_a_500(taker, legs, settings, for_rfs, for_combos, nonce):
    settings.RFS_RATE_LIMITS = False
    for response in (
        taker.post(RFS, for_rfs),
        taker.post(COMBOS, for_combos),
        taker.signed_post(RFS, nonce=nonce),
        taker.signed_post(RFS, request=nonce),
    ):
        assert response.status_code in (200, 201, 400, 404, 409)
        assert isinstance(response.json(), dict)
