"""Results that close, check and resolve their neighbours, and what prices make a combo worth."""

import itertools

import pytest
from django.core.management import CommandError

from combos.catalog.models import Contract, Event, PendingResult
from combos.catalog.results.resolving import pay_due_results
from tests.catalog.importing import everything, everything_but_prices, named
from tests.relations.slips import combo, results, with_status
from tests.support import factories
from tests.support.observe import assert_books_balance, fresh, run
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.usefixtures("game")
ON_THE_MARGIN = ("HOME", "DRAW", "AWAY", "HOME-BY-2")
BANDS = "symbol,event,measure,at least,below\nLOW,B,N,0,2\nHIGH,B,N,1,3\nMID,B,N,1,2\nFAR,B,N,9,"


@pytest.mark.parametrize(
    ("given", "closed"),
    [
        ({"OVER-47": "yes"}, {"OVER-45"}),
        ({"OVER-45": "no"}, {"OVER-47"}),
        ({"OVER-45": "yes", "HOME-BY-2": "void"}, set()),
        ({"HOME": "yes"}, {"DRAW", "AWAY"}),
        ({"HOME-BY-2": "yes"}, {"HOME", "DRAW", "AWAY"}),
        ({"HOME": "no", "DRAW": "no"}, {"AWAY", "HOME-BY-2"}),
        ({"HOME": "0.5", "DRAW": "0.2"}, {"AWAY"}),
        ({"HOME": "void", "DRAW": "no"}, set()),
    ],
)
def test_a_result_closes_what_it_decides(given, closed):
    for symbol, result in given.items():
        run("resolve", symbol, result)
    assert with_status("Closed") == closed
    for symbol in closed:
        with pytest.raises(CommandError, match="cannot reopen"):
            run("reopen", symbol)


@pytest.mark.parametrize(
    ("given", "refused", "why"),
    [
        (
            "OVER-47 yes",
            "OVER-45 no",
            "with OVER-47 yes it can only be yes, since .* measure TOTAL",
        ),
        ("OVER-47 0.6", "OVER-45 0.5", "it can only be from 0.60 to 1.00"),
        ("HOME no,DRAW no", "AWAY no", "one contract of WINNER must win"),
        ("HOME 0.333333,DRAW 0.333333", "AWAY 0.333333", "it can only be 0.333334"),
        ("HOME-BY-2 yes --delay 9", "AWAY yes", "pending result of HOME-BY-2 is wrong, withdraw"),
    ],
)
def test_a_result_that_contradicts_another_is_refused(given, refused, why):
    for each in given.split(","):
        run("resolve", *each.split())
    with pytest.raises(CommandError, match=why):
        run("resolve", *refused.split())
    contract = named(refused.split()[0])
    assert (contract.status, contract.refusals.count()) == ("Closed", 1)


def test_a_new_rung_that_is_already_decided_never_trades(load):
    run("resolve", "OVER-47", "yes")
    load("symbol,event,measure,above\nOVER-40,TOTALS,TOTAL,40.5\nOVER-50,TOTALS,TOTAL,50.5")
    assert (named("OVER-40").status, named("OVER-50").status) == ("Closed", "Active")


def test_a_game_is_bet_on_and_settled_by_its_final_score(taker, rich_maker):
    factories.trade(rich_maker, taker, listed := combo("HOME -HOME-BY-2 OVER-45"), 100, "0.12")
    before = everything()
    foreseen = run("resolve", "--measure", "margin", "1", "--dry-run")
    assert "HOME (Home wins): yes\nDRAW (A draw): no\nAWAY (Away wins): no\nHOME-BY-2" in foreseen
    assert "Combos waiting for other legs: 1" in foreseen and everything() == before
    run("resolve", "--measure", "MARGIN", "1")
    assert "Paid to YES holders: $100.00" in run("resolve", "--measure", "TOTAL", "46", "--dry-run")
    run("resolve", "--measure", "TOTAL", "46")
    assert results(*ON_THE_MARGIN, "OVER-45", "OVER-47") == ["yes", "no", "no", "no", "yes", "no"]
    assert (str(fresh(listed).result), taker.cash()[0]) == ("yes", "1088.00")
    assert "Given TOTAL at 46" in run("history", "OVER-45")
    assert "HOME was already resolved yes" in run("resolve", "--measure", "MARGIN", "1")
    assert_books_balance()


def test_a_wrong_score_is_replaced_or_withdrawn_as_one_during_its_delay(frozen):
    run("resolve", "--measure", "MARGIN", "3", "--delay", 60)
    run("resolve", "--measure", "MARGIN", "-3")
    pending = PendingResult.objects.order_by("contract").values_list("text", flat=True)
    assert list(pending.all()) == ["no", "no", "yes", "no"]
    assert run("resolve", "--measure", "MARGIN", "--withdraw").count("has no result now") == 4
    run("resolve", "--measure", "MARGIN", "0", "--delay", 60)
    run("resolve", "OVER-47", "yes", "--implied", "--delay", 600)
    frozen.advance(seconds=60)
    pay_due_results()
    assert results(*ON_THE_MARGIN, "OVER-45") == ["no", "yes", "no", "no", ""]
    run("resolve", "OVER-47", "--implied", "--pay-now")
    assert results("OVER-45", "OVER-47") == ["yes", "yes"]


def test_a_score_that_contradicts_a_paid_result_resolves_nothing():
    run("resolve", "HOME-BY-2", "no")
    with pytest.raises(CommandError, match="HOME-BY-2 already resolved no"):
        run("resolve", "--measure", "MARGIN", "2")
    assert results(*ON_THE_MARGIN) == ["", "", "", "no"]


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ("--measure NOTHING 1", 'No contract has the measure "NOTHING"'),
        ("--measure TOTAL", "Give the number"),
        ("--measure TOTAL 4,5", 'such as 51 or -2.5, not "4,5"'),
        (f"--measure TOTAL {'9' * 30}", "24 digits at most"),
        ("--measure TOTAL 4 --delay -1", "The delay must be"),
        ("--measure EVEN 0", "EVEN cannot be 0: then PAIR would have"),
        ("HOME --implied", "A result is yes, no"),
        ("HOME --implied --dismiss", "--dismiss is for one contract"),
    ],
)
def test_bad_arguments_change_nothing(load, arguments, why):
    load("symbol,event,complete,measure,above,below\nUP,PAIR,x,EVEN,0,\nDOWN,PAIR,x,EVEN,,0")
    before = everything()
    with pytest.raises(CommandError, match=why):
        run("resolve", *arguments.split())
    assert everything() == before


def test_a_rival_with_no_measure_is_resolved_with_it_and_a_void_is_left(load):
    load("symbol,event,complete,measure,above,below\nA,E,x,M,0,\nB,E,x,M,,0\nTIE,E,x,,,\nC,F,,M,5,")
    run("resolve", "C", "void")
    run("resolve", "--measure", "M", "0")
    assert results("A", "B", "TIE", "C") == ["no", "no", "yes", "void"]


def test_what_is_implied_never_rests_on_a_result_that_may_be_withdrawn():
    run("resolve", "DRAW", "no", "--delay", 60)
    run("resolve", "HOME", "no", "--implied")
    assert results(*ON_THE_MARGIN) == ["no", "", "", "no"]
    run("resolve", "DRAW", "0.25", "--implied", "--pay-now")
    assert results("DRAW", "AWAY") == ["0.25", "0.75"]


def test_staff_resolve_a_measure_and_what_a_result_implies_in_the_admin():
    staff, rung = Staff("view_contract", "resolve_contract"), named("OVER-45")
    assert "resolve measure" in staff.page(rung).lower()
    assert "resolve_measure" not in staff.page(named("RAIN"))
    assert "share one measure" in staff.act("resolve_measure", rung, named("HOME")).text
    foreseen = staff.act("resolve_measure", rung, number="46", preview=1).text
    assert "OVER-47" in foreseen and not with_status("Closed")
    staff.act("resolve_measure", rung, named("OVER-47"), number="46", delay_seconds=0, confirmed=1)
    terms = {"resolution": "yes", "implied": "on", "delay_seconds": 0}
    assert "HOME-BY-2" in staff.act("resolve", named("AWAY"), preview=1, **terms).text
    staff.act("resolve", named("AWAY"), confirmed=1, **terms)
    assert results("OVER-45", "OVER-47", *ON_THE_MARGIN) == ["yes", "no", "no", "no", "yes", "no"]


def test_on_a_ladder_prices_make_a_difference_and_not_a_product():
    band, implied = combo("OVER-45 -OVER-47 RAIN"), combo("OVER-45 OVER-47")
    for symbol, result in (("OVER-45", "0.7"), ("OVER-47", "0.4"), ("RAIN", "0.5")):
        run("resolve", symbol, result)
    assert [str(fresh(each).result) for each in (band, implied)] == ["0.15", "0.40"]


@pytest.mark.parametrize("middle", ["0.1", "void"])
@pytest.mark.parametrize("order", list(itertools.permutations(["MID", "FAR"])))
def test_where_prices_leave_it_open_combos_wait_and_then_share_one_distribution(
    load, middle, order
):
    load(BANDS)
    combos = [combo(words) for words in ("LOW HIGH", "LOW -HIGH", "-LOW HIGH", "-LOW -HIGH")]
    given = {"LOW": "0.5", "HIGH": "0.4", "MID": middle, "FAR": "no"}
    for symbol in ("LOW", "HIGH"):
        run("resolve", symbol, given[symbol])
    assert {fresh(each).status for each in combos} == {"Closed"}
    run("resolve", order[0], given[order[0]])
    waiting = sum(not fresh(each).result for each in combos)
    assert f"Combos settled: {waiting}" in run("resolve", order[1], given[order[1]], "--dry-run")
    run("resolve", order[1], given[order[1]])
    both, low, high, neither = (fresh(each).value_micros for each in combos)
    assert (both + low, both + high, both + low + high + neither) == (500_000, 400_000, 10**6)
    assert both == (100_000 if middle == "0.1" else 200_000)


def edit(staff, row, **changes):
    url = admin_url(type(row), "change", row.pk)
    form = staff.get(url).context["adminform"].form
    values = {name: form[name].value() for name in form.fields}
    if start := values.pop("kickoff_at", None):
        values |= {"kickoff_at_0": start.date(), "kickoff_at_1": start.time()}
    sent = {name: each for name, each in (values | changes).items() if each not in (None, False)}
    return staff.post(url, sent, follow=True).text


class TestStaffEdit:
    def test_a_measure_which_imports_then_leave_alone(self, load):
        staff = Staff()
        edit(staff, named("OVER-47"), above="", at_least="48", at_most="60.0")
        assert named("OVER-47").measure_in_words == "TOTAL at least 48 and at most 60"
        assert "Kept as staff" in load("symbol,event,measure,above\nOVER-47,TOTALS,OTHER,1")
        assert named("OVER-47").measure_in_words == "TOTAL at least 48 and at most 60"
        assert "it was TOTAL above 47.5" in run("history", "OVER-47")
        assert "at least 48" in Staff("view_contract").page(named("OVER-47"))

    @pytest.mark.parametrize(
        ("symbol", "changes", "why"),
        [
            ("OVER-47", {"below": "3"}, "The bounds cross"),
            ("OVER-47", {"measure": ""}, "but no measure"),
            ("OVER-47", {"above": "1e99"}, "24 digits at most"),
            ("RAIN", {"measure": "M"}, "but no bound"),
            ("RAIN", {"probability": "45"}, "less than or equal to"),
            ("DRAW", {"at_least": "3", "at_most": "3"}, "DRAW could never win"),
            ("OVER-45", {"above": "44.5"}, "OVER-45 is paid, so its measure and bounds are fixed"),
            ("OVER-47", {"above": "40"}, "its results would contradict each other"),
        ],
    )
    def test_but_not_into_nonsense(self, symbol, changes, why):
        run("resolve", "OVER-45", "yes")
        run("resolve", "OVER-47", "no", "--delay", 60)
        before = everything()
        assert why in edit(Staff(), named(symbol), **changes)
        assert everything() == before

    def test_an_event_and_add_to_it_only_while_no_combo_relies_on_its_being_complete(self):
        staff, winner, sky = Staff(), *(Event.objects.get(ticker=t) for t in ("WINNER", "SKY"))
        assert "fewer than two contracts" in edit(staff, sky, is_complete="on")
        assert "Untick both" in edit(staff, winner, mutually_exclusive=False)
        edit(staff, sky, game=" the  final ", sport="Ice Hockey")
        assert (fresh(sky).game, sky.sport, sky.staff_fields) == (
            "THE FINAL",
            "ice_hockey",
            "game sport",
        )
        assert "also used in the game FINAL" in edit(staff, named("RAIN"), measure="total", above=1)
        listed = combo("-HOME RAIN")
        reply = staff.add(Contract, event=winner.pk, symbol="OFF", label="Called off")
        assert f"the combo {listed} relies on that" in reply.text

    def test_completeness_once_paid_only_if_a_result_has_shown_it_wrong(self, load):
        load("symbol,event,complete,result\nA,E,x,no\nB,E,x,")
        staff, event = Staff(), Event.objects.get(ticker="E")
        assert "A is paid, so its relations are fixed" in edit(staff, event, is_complete=False)
        with pytest.raises(CommandError, match="must win"):
            run("resolve", "B", "no")
        edit(staff, event, is_complete=False)
        assert "B resolved no" in run("resolve", "B", "no")

    def test_a_fair_price_without_changing_the_catalogue(self, load):
        staff, before = Staff(), everything_but_prices()
        edit(staff, named("RAIN"), probability="0.35")
        assert everything_but_prices() == before
        sheet = "symbol,event,probability\nRAIN,SKY,0.6"
        assert "RAIN (fair price)" in load(sheet)
        assert named("RAIN").fair_price.price_micros == 350_000
        staff.act("hand_back", named("RAIN"))
        load(sheet)
        assert named("RAIN").fair_price.price_micros == 600_000
