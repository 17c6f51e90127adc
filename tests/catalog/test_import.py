import json

import pytest
from django.core.management import CommandError
from hypothesis import given, settings

from combos.catalog.models import Contract, Event, Halt, PendingResult
from combos.feed.models import LogEntry
from tests.catalog.listings import gemini_event, kalshi_event, kalshi_market, polymarket_market
from tests.support import factories
from tests.support.captures import capture
from tests.support.observe import fresh, run
from tests.support.strategies import damaged

pytestmark = pytest.mark.django_db

REGATTA = kalshi_event("KXROW", kalshi_market("KXROW-A"), kalshi_market("KXROW-B"))


@pytest.fixture
def load(tmp_path):
    def load(content, *options):
        path = tmp_path / "listing.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return run("import_catalog", path, *options)

    return load


def everything():
    return [
        list(model.objects.order_by("pk").values()) for model in (Event, Contract, Halt, LogEntry)
    ]


@pytest.mark.captures
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "events", "contracts", "skipped", "results"),
    [
        ("gemini-events-1.json", 1, 1, 0, "0 yes, 0 no"),
        ("gemini-events-2.json", 1, 6, 0, "0 yes, 0 no"),
        ("kalshi-events-1.json", 2, 9, 0, "0 yes, 0 no"),
        ("kalshi-events-2.json", 32, 245, 0, "0 yes, 0 no"),
        ("kalshi-settled-1.json", 22, 44, 0, "21 yes, 21 no, 0 void, 2 undecided"),
        ("polymarket-events-1.json", 2, 8, 1, "0 yes, 5 no"),
        ("polymarket-markets-1.json", 3, 3, 0, "0 yes, 0 no"),
    ],
)
def test_real_captures_import_once(load, encoding, name, events, contracts, skipped, results):
    content = capture(name).read_text().encode(encoding)
    report = load(content)
    assert f"Contracts: {contracts} read" in report
    assert f"Results: {results}" in report
    assert (Event.objects.count(), Contract.objects.count()) == (events, contracts - skipped)
    before = everything()
    assert "0 listed, 0 updated" in load(content)
    assert everything() == before


_TEXT = json.dumps(REGATTA, ensure_ascii=False, indent=1)


@pytest.mark.parametrize(
    "content",
    [
        *(_TEXT.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        _TEXT.replace("\n", "\r\n").encode() + b"\r\n\r\n",
        "\n".join(map(json.dumps, [REGATTA | {"markets": []}, *REGATTA["markets"]])).encode(),
        {"captured": "today", "responses": [{"body": {"events": [REGATTA]}}]},
        {"body": _TEXT},
    ],
    ids=range(8),
)
def test_a_file_reads_the_same_however_it_was_saved_or_wrapped(load, content):
    load(content)
    rows = Contract.objects.order_by("symbol").values_list("label", "event__title", "status")
    assert list(rows) == [(f"Équipe KXROW-{name}", "Regatta", "Active") for name in "AB"]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "is empty"),
        (_TEXT.encode()[:-20], "not valid JSON.*line"),
        (_TEXT.encode("cp1252"), "not UTF-8"),
        (b"[" * 100_000, "not valid JSON"),
        (b'{"hello": 1}', "holds no Gemini"),
    ],
    ids=range(5),
)
def test_an_unreadable_file_changes_nothing(load, tmp_path, content, problem):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(CommandError, match=f"bad.json.*{problem}"):
        load(REGATTA, tmp_path / "bad.json")
    assert not Event.objects.exists()


def test_a_dry_run_reports_the_same_and_changes_nothing(load):
    rehearsed = load(REGATTA, "--dry-run")
    assert not Event.objects.exists()
    assert rehearsed == load(REGATTA) + "Dry run: nothing was changed.\n"


@pytest.mark.parametrize(
    ("record", "status", "resolution"),
    [
        (kalshi_market("K-A", status="finalized", result="yes"), "Settled", "yes"),
        (kalshi_market("K-A", status="determined", result="yes"), "Closed", ""),
        (kalshi_market("K-A", status="inactive"), "Halted", ""),
        (kalshi_market("K-A", close_time="2020-01-01T00:00:00Z"), "Closed", ""),
        (gemini_event("TIN", status="settled", resolutionSide="no"), "Settled", "no"),
        (gemini_event("TIN", status="invalid"), "Voided", "void"),
        (polymarket_market("0x1", ("0", "1"), closed=True), "Settled", "no"),
        (polymarket_market("0x1", ("0", "1"), ("No", "Yes"), closed=True), "Settled", "yes"),
        (polymarket_market("0x1", ("0.5", "0.5"), closed=True), "Settled", "price"),
        (polymarket_market("0x1", ("0.999", "0.001"), closed=True), "Closed", ""),
        (polymarket_market("0x1", ("1", "0")), "Active", ""),
    ],
)
def test_each_venues_states_are_understood(load, record, status, resolution):
    load([record])
    assert Contract.objects.values_list("status", "resolution").get() == (status, resolution)


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (kalshi_market("K-A", mve_selected_legs=[{"side": "yes"}]), "a combo"),
        (kalshi_market("K-A", close_time="01/02/2030"), "close_time"),
        (kalshi_market("K-A B"), "ticker is not"),
        (kalshi_market("GEMI-CMB-0101-A"), "Symbols that begin"),
        (gemini_event("TIN", isCombo=True), "a combo"),
        (polymarket_market(""), "a placeholder"),
    ],
)
def test_a_record_that_cannot_be_listed_is_skipped_with_its_reason(load, record, reason):
    assert f"Skipped 1, {reason}" in load([record, REGATTA])
    assert Contract.objects.count() == 2


def test_a_later_import_applies_results_and_keeps_what_it_does_not_mention(load, legs):
    load(REGATTA)
    combo = factories.combo(Contract.objects.get(symbol="KXROW-A"), legs[0])
    settled = [kalshi_market(f"KXROW-{name}", status="finalized", result="yes") for name in "AB"]
    assert "1 updated, 0 unchanged" in load({"markets": settled[:1]})
    assert fresh(combo).status == "Closed"
    assert Event.objects.filter(
        title="Regatta", category="Sports", mutually_exclusive=True
    ).exists()
    load(REGATTA)
    assert Contract.objects.get(symbol="KXROW-A").resolution == "yes"


def regatta(**results):
    finals = (
        kalshi_market(f"KXROW-{name}", status="finalized", result=result)
        for name, result in results.items()
    )
    return kalshi_event("KXROW", *finals)


def test_a_refused_result_needs_a_person_until_it_is_dismissed(load):
    for _ in range(2):
        with pytest.raises(CommandError, match="Results refused: 1"):
            load(regatta(A="yes", B="yes"))
    loser = Contract.objects.get(symbol="KXROW-B")
    assert (loser.status, loser.history.filter(deed="refused", door="import").count()) == (
        "Closed",
        1,
    )
    run("resolve", "KXROW-B", "--dismiss")
    assert "Skipped 1, its result was refused: KXROW-B" in load(regatta(A="yes", B="yes"))
    load(regatta(A="yes", B="yes") | {"mutually_exclusive": False})
    assert fresh(loser).resolution == "yes"


@pytest.mark.parametrize(
    ("fields", "result"),
    [
        ({"settlement_value_dollars": "0.3500"}, "0.35"),
        ({"settlement_value": 35}, "0.35"),
        ({"settlement_value_dollars": "1.0000"}, "yes"),
        *(({"settlement_value_dollars": each}, "None") for each in ("35", "NaN", [], None)),
    ],
)
def test_a_scalar_result_gives_its_price_or_leaves_the_contract_closed(load, fields, result):
    report = load(kalshi_market("K-A", status="finalized", result="scalar", **fields))
    contract = Contract.objects.get()
    assert (str(contract.result), contract.status == "Closed") == (result, result == "None")
    assert ("Result not taken: K-A" in report) == (result == "None")
    assert ("1 at a price" in report) == (result == "0.35")


def test_an_import_replaces_a_pending_result_but_not_staffs_correction_of_its_own(load, settings):
    def pending():
        return dict(PendingResult.objects.values_list("contract__ticker", "text"))

    settings.RFS_SETTLEMENT_DELAY_SECONDS = 600
    load(regatta(B="no", A="yes"))
    assert "0 updated, 2 unchanged" in load(regatta(B="no", A="yes"))
    load(regatta(B="yes", A="no"))
    assert pending() == {"KXROW-A": "no", "KXROW-B": "yes"}
    tie = {"status": "finalized", "result": "scalar", "settlement_value_dollars": "0.5"}
    load(kalshi_event("KXROW", *(kalshi_market(f"KXROW-{name}", **tie) for name in "AB")))
    assert pending() == {"KXROW-A": "0.50", "KXROW-B": "0.50"}
    load(regatta(B="yes", A="no"))
    run("resolve", "KXROW-B", "void")
    with pytest.raises(CommandError, match="Results refused: 1"):
        load(regatta(B="yes", A="no"))
    assert pending() == {"KXROW-A": "no", "KXROW-B": "void"}


def test_exclusivity_set_by_staff_survives_a_gemini_import(load):
    load([gemini_event("TIN") | {"type": "categorical"}])
    assert Event.objects.filter(mutually_exclusive=False).update(mutually_exclusive=True)
    load([gemini_event("TIN")])
    assert Event.objects.get().mutually_exclusive


def test_the_sources_pause_ends_without_lifting_a_staff_halt(load):
    load([kalshi_market("K-A", status="inactive"), kalshi_market("K-B", status="inactive")])
    run("halt", "K-B")
    load([kalshi_market("K-A"), kalshi_market("K-B")])
    assert dict(Contract.objects.values_list("symbol", "status")) == {
        "K-A": "Active",
        "K-B": "Halted",
    }


def test_an_import_cannot_take_over_another_events_contract(load, legs):
    report = load([kalshi_market("GEMI-A-UP", status="finalized", result="yes")])
    assert "listed under another event" in report
    assert fresh(legs[0]).status == "Active"


@given(
    damaged(
        [gemini_event("TIN"), {"slug": "s", "markets": [polymarket_market("0x1", closed=True)]}]
    ),
    damaged(REGATTA),
)
@settings(max_examples=60)
def test_damaged_records_never_crash_an_import(load, others, regatta):
    assert "Contracts:" in load([others, regatta, kalshi_market("SOUND-A")])
