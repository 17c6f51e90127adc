"""The columns for relations and fair prices."""

import pytest
from django.core.management import CommandError

from combos.catalog.models import Contract, FairPrice, Revision
from tests.catalog.importing import everything, everything_but_prices, named
from tests.relations.slips import combo
from tests.support.observe import run
from tests.support.staff import Staff, admin_url


def prices():
    return dict(FairPrice.objects.values_list("contract__symbol", "price_micros"))


@pytest.mark.parametrize(
    ("column", "spellings", "micros"),
    [
        (
            "probability",
            ["0.45", "45%", "45 %", "0,45", ".45", "45,0%", "4.5E-01", "$0.45"],
            450_000,
        ),
        ("Decimal Odds", ["2.5", "2,50", "2.500", "2,500", " 2.5 "], 400_000),
        ("american_odds", ["+150", "150", "+ 150", "150.0"], 400_000),
        ("american odds", ["-300", "\u2212300", "(300)", "'-300"], 750_000),
        ("american odds", ["+1,900", "1.900", "1 900"], 50_000),
        ("fractional odds", ["3/2", "6-4", "3:2", "3 to 2", "3 / 2", "1.5"], 400_000),
        ("fractional odds", ["Evens", "EVS", "1/1"], 500_000),
    ],
)
def test_a_price_reads_as_people_type_it(load, column, spellings, micros):
    for number, each in enumerate(spellings):
        load(f"symbol;event;{column}\nC{number};E;{each}")
    assert list(prices().values()) == [micros] * len(spellings)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["45.5", "-3", "\u22122.5", "+7", "1E+05", "45\u00bd"], "45.5 -3 -2.5 7 100000 45.5"),
        (["45,5", "1.000", "1,125", "1.000.000,5"], "45.5 1000 1.125 1000000.5"),
        (["$100,000", "2.5", "1,000,000", "2.125"], "100000 2.5 1000000 2.125"),
        (["100 000", "100'001", "0,125", "(4)"], "100000 100001 0.125 -4"),
    ],
)
def test_a_bound_reads_as_the_rest_of_the_sheet_is_spelled(load, cells, numbers):
    rows = (f"C{number};E;M;{each}\n" for number, each in enumerate(cells))
    load("symbol;event;measure;above\n" + "".join(rows))
    stored = Contract.objects.order_by("pk").values_list("bounds", flat=True)
    assert [each.removeprefix(">") for each in stored] == numbers.split()


@pytest.mark.parametrize(
    ("columns", "rows", "fault"),
    [
        ("measure;above;below", "M;5;5", "2: the bounds cross: no number is above 5 and below 5"),
        ("measure;above;at least", "M;5;6", '2: give "above" or "at least", not both'),
        ("measure;at most", ";5", '2: it has the bound "at most 5", but no measure'),
        ("measure", "M", "2: it has the measure M, but no bound"),
        ("measure;above", "M;many", '2: above "many" is not a number'),
        ("measure;above", "M;NaN", "2: above .* is not a number"),
        ("measure;above", "M;2.5%", "2: above .* is not a number"),
        ("measure;above", "M;1e99", "2: A number may have 24 digits"),
        ("measure;above", "M;1,500", "2: above .* could be in thousands or have decimals"),
        ("measure;above", f"{'M' * 161};1", "2: its measure is longer than 160"),
        ("probability", "45", "2: probability .* Write 0.45 or 45%"),
        ("probability", "0.0000001", "2: probability .* too near to 0 or 1"),
        ("decimal odds", "0.8", "2: decimal odds .* are not above 1"),
        ("decimal odds", "+150", "2: decimal odds .* look American"),
        ("american odds", "+50", "2: american odds .* are between -100 and"),
        ("fractional odds", "5/0", "2: fractional odds .* are not a fraction"),
        ("fractional odds", "05-Feb", "2: fractional odds .* made a date of them"),
        ("fractional odds", "46058", "2: fractional odds .* made a date of them"),
        ("probability;decimal odds", "0.3;2", "2: its probability and its decimal odds give diff"),
        ("starts", "soon", '2: starts "soon" is not a date'),
        ("game", "A|B", "3: game differs from row 2"),
        ("complete", "yes", "2: E cannot be complete with fewer than two contracts"),
        ("complete", "yes|", "3: complete differs from row 2"),
        ("complete;exclusive", "yes;no", "2: it is complete but not exclusive"),
        ("exclusive;measure;above", "x;M;1|x;M;2", "3: C1 could never win: when M is above 2"),
        ("measure;above;result", "M;1;no|M;2;yes", "3: C1 cannot resolve yes: with C0 no"),
        ("complete;result", "x;no|x;no", "3: C1 cannot resolve no"),
    ],
)
def test_a_bad_row_is_named_with_its_cause_and_nothing_changes(load, columns, rows, fault):
    lines = (f"C{number};E;{each}\n" for number, each in enumerate(rows.split("|")))
    with pytest.raises(CommandError, match=f"Bad rows: 1.\nRow {fault}"):
        load(f"symbol;event;{columns}\n{''.join(lines)}")
    assert not any(everything())


@pytest.mark.parametrize(
    ("sheet", "fault"),
    [
        ("symbol,event\nOFF,WINNER", "WINNER is complete, and the combo .* relies on that"),
        ("symbol,event,complete\nHOME,WINNER,no", "DRAW is paid, so its relations are fixed"),
        ("symbol,event,measure,above\nDRAW,WINNER,M,1", "DRAW is paid, so its measure"),
        (
            "symbol,event,game,measure,above\nX,NEW,SEMI,total,1",
            "TOTAL is also used in the game FINAL",
        ),
        ("symbol,event,measure,at least,at most\nNIL,NEW,MARGIN,0,0\n", None),
    ],
)
def test_a_sheet_is_checked_against_what_is_stored(game, load, sheet, fault):
    combo("HOME RAIN")
    run("resolve", "DRAW", "no")
    before = everything()
    if fault:
        with pytest.raises(CommandError, match=f"Row 2: .*{fault}"):
            load(sheet)
        assert everything() == before
    else:
        load(sheet)
        assert named("NIL").status == "Closed"


def test_two_games_cannot_share_a_measure(load):
    with pytest.raises(CommandError, match=r"Row 3: .* used in the game ONE. .* such as TWO-TOTAL"):
        load("symbol,event,game,measure,above\nA,E,ONE,TOTAL,1\nB,F,TWO,TOTAL,2")


def test_a_sheet_may_turn_a_ladder_into_exclusive_bands(load):
    load("symbol,event,measure,above\nA,E,M,1\nB,E,M,2")
    load("symbol,event,exclusive,measure,above,at most\nA,E,x,M,1,2\nB,E,x,M,2,\nC,E,x,M,,1")
    assert named("A").event.mutually_exclusive and named("C").measure_in_words == "M at most 1"


def test_odds_in_a_complete_event_add_up_to_one_unless_some_are_missing(game, load):
    assert sum(prices()[each] for each in ("HOME", "DRAW", "AWAY")) == 10**6
    report = load("symbol,event,decimal odds\nHOME,WINNER,2\nDRAW,WINNER,4")
    assert "Odds not scaled" in report and prices()["HOME"] == 500_000
    load("symbol,event,probability\nHOME,WINNER,0.6\nDRAW,WINNER,0.3\nAWAY,WINNER,0.3")
    assert prices()["HOME"] == 600_000


@pytest.mark.parametrize(
    ("columns", "rows", "remark"),
    [
        ("complete;decimal odds", "E;x;21|E;x;3.4|E;x;3.6", "far from 1, 1: E (0.62)"),
        ("complete;decimal odds", "E;x;1.8|E;x;3|E;x;3.2", None),
        ("complete;probability", "E;x;60%|E;x;60%", "far from 1, 1: E (1.20)"),
        ("complete;measure;above;below", "E;x;M;0;|E;x;M;;0", "such as a draw, 1: E (M at 0)"),
        ("complete;measure;at least;at most", "E;x;M;79;|E;x;M;;77", "E (M at 78)"),
        ("complete;measure;at least;at most", "E;x;M;78;|E;x;M;0;77", None),
        ("complete;measure;above;below", "E;x;M;0;|E;x;M;;0|E;x;;;", None),
        ("game;starts", "E;G;2099-01-01|F;G;", "does not bind them, 1: F"),
        ("game;starts", "E;G;2099-01-01|E;G;|F;G;-|H;OTHER;", None),
        ("game", "PROPS;final|TOTALS;final", "does not bind them, 1: PROPS"),
    ],
)
def test_a_likely_slip_is_imported_with_a_remark(game, load, columns, rows, remark):
    lines = (f"C{number};{each}\n" for number, each in enumerate(rows.split("|")))
    report = load(f"symbol;event;{columns}\n{''.join(lines)}").splitlines()
    remarks = [each for each in report if each.startswith(("Complete events", "Events with no"))]
    assert [each.endswith(remark) for each in remarks] == [True] * bool(remark)
    assert named("C0").status == "Active"


def test_a_new_price_is_no_change_of_the_catalogue(game, load, frozen):
    mark, before = Revision.objects.get().mark, everything_but_prices()
    frozen.advance(seconds=5)
    sheet = "symbol,event,probability\nRAIN,SKY,0.3\nHOME-BY-2,HANDICAP,-\nHOME,WINNER,"
    assert "Fair prices changed: 2" in load(sheet, "--dry-run") and "RAIN" not in prices()
    assert "3 unchanged" in load(sheet)
    assert (prices()["RAIN"], prices()["HOME-BY-2"], prices()["HOME"]) == (300_000, None, 470_588)
    assert named("RAIN").fair_price.set_at == frozen.now
    assert (Revision.objects.get().mark, everything_but_prices()) == (mark, before)


def test_a_start_with_no_time_is_the_beginning_of_its_day(load):
    load("symbol,event,kick-off,closes\nA,E,4/7/2099,25/7/2099", "--timezone", "Europe/Paris")
    assert named("A").event.kickoff_at.isoformat() == "2099-07-03T22:00:00+00:00"
    load("symbol,event,starts\nA,E,none")
    assert named("A").event.kickoff_at is None


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_carries_every_relation_and_imports_unchanged(game, load, kind):
    load("symbol,event,measure,above,at most\nCOLD,FROST,LOW,-12.125,-0.5")
    exported = b"".join(Staff().get(admin_url(Contract, kind)).streaming_content)
    before = everything_but_prices(), prices()
    assert "8 unchanged" in load(exported, name=f"out.{kind}")
    assert (everything_but_prices(), prices()) == before

    Contract.objects.update(measure=None, bounds="")
    type(named("HOME").event).objects.update(game="", sport="", kickoff_at=None, is_complete=False)
    FairPrice.objects.all().delete()
    load(exported, name=f"out.{kind}")
    assert (everything()[:2], prices()) == (before[0][:2], before[1])
