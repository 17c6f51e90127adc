"""A form that is sent twice."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, User
from django.core import serializers
from waffle.models import Flag

from combos.accounts.ledger import wallet_of
from combos.accounts.models import Account, ApiKey, Terms
from combos.accounts.services import open_account, revoke_key
from combos.catalog.models import Contract, Event, Halt
from combos.feed.writes import NoTurn
from combos.staff import once
from combos.staff.models import SentForm
from tests.support.clients import Anonymous
from tests.support.observe import fresh, run
from tests.support.staff import Staff, Tab, admin_url, told

pytestmark = pytest.mark.django_db
KEY = {"confirmed": 1, "nonce_mode": "time"}


def said_twice(tab, **values):
    """What the first post said, which its repeat must say too."""
    first, (*again, notice) = told(tab.send(**values)), told(tab.send(**values))
    assert again == first and "carried out only once" in notice
    return " ".join(first)


def token_in(page):
    return (found := re.search(r"rfs_\w{40}", page.text)) and found[0]


def works(token):
    return Anonymous().send("POST", "/v1/balances", b"{}", {"X-API-Key": token}).status_code == 200


@pytest.mark.parametrize(("action", "cash"), [("deposit", "107.00"), ("withdraw", "93.00")])
def test_money_moves_once_and_the_repeat_says_that_it_did(maker, action, cash):
    tab = Staff().ask(action, maker.account)
    assert said_twice(tab, amount="7", confirmed=1) == f"{action.title()} $7.00, accounts: 1."
    assert maker.cash()[0] == cash
    assert f"already made a {action}" in told(tab.send(amount="8", confirmed=1))[0]
    assert maker.cash()[0] == cash


def test_a_scripts_repeated_deposit_is_told_of_the_first(maker):
    staff, form = Staff(), {"confirmed": 1, "amount": "7", "once_key": uuid4()}
    staff.act("deposit", maker.account, **form)
    assert "already made a deposit of $7.00" in staff.act("deposit", maker.account, **form).text


def test_a_repeated_result_is_told_as_the_first(legs):
    tab = Staff().ask("resolve", legs[0])
    assert "resolved yes" in said_twice(tab, resolution="yes", confirmed=1)


def test_actions_that_ask_nothing_are_told_as_the_first_too(legs):
    staff = Staff()
    for leg in legs[:2]:
        run("halt", leg.symbol)
    listed = Tab(staff, staff.get(admin_url(Contract, "changelist")))
    chosen = {"action": "resume", "index": 0, "_selected_action": legs[0].pk}
    assert said_twice(listed, **chosen) == "Resumed: 1."
    button = Tab(staff, staff.get(admin_url(Contract, "change", legs[1].pk)), form=1)
    assert said_twice(button, action="resume") == "Resumed: 1."
    assert button.send(action="resume").redirect_chain[-1][0] == button.url


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (Terms, {"content": "Be fair."}),
        (Account, {"name": "desk"}),
        (Event, {"ticker": "RAIN", "title": "<b>Rain</b>", "category": "Weather"}),
        (Halt, {"whole_market": "on", "reason": "market_wide"}),
        (Flag, {"name": "Mine"}),
        (Group, {"name": "desk"}),
        (User, {"username": "ann", "password1": "correct horse", "password2": "correct horse"}),
    ],
)
def test_an_add_form_adds_once(model, values):
    tab = Staff().open(model)
    before = model.objects.count()
    assert "added successfully" in said_twice(tab, **values)
    assert model.objects.count() == before + 1


def test_a_repeated_deletion_is_told_as_the_first():
    staff, (one, other) = Staff(), (Group.objects.create(name=name) for name in "ab")
    alone = Tab(staff, staff.get(admin_url(Group, "delete", one.pk)))
    assert "deleted successfully" in said_twice(alone)
    assert said_twice(staff.ask("delete_selected", other)) == "Successfully deleted 1 group."


def test_a_pop_up_hands_back_the_row_that_it_first_added():
    staff = Staff()
    tab = Tab(staff, staff.get(admin_url(Event, "add"), {"_popup": 1}))
    for _ in range(2):
        answer = tab.send(ticker="RAIN", title="Rain", category="Weather")
        added = json.loads(answer.context["popup_response_data"])
        assert added["value"] == str(Event.objects.get().pk)


def test_a_message_that_reached_the_browser_is_not_shown_twice(maker):
    tab = (staff := Staff()).ask("deposit", maker.account)
    staff.post(tab.action, tab.values | {"amount": "7", "confirmed": 1})
    assert tab.send(amount="7", confirmed=1).text.count("Deposit $7.00") == 1


def test_a_new_showing_of_the_form_acts_again(maker):
    staff = Staff()
    for _ in range(2):
        staff.ask("deposit", maker.account).send(amount="7", confirmed=1)
        staff.ask("issue_key", maker.account).send(**KEY)
        staff.act("issue_key", maker.account, **KEY)
    assert (maker.cash()[0], maker.account.keys.count()) == ("114.00", 5)


def test_a_repeat_shows_the_one_key_again_without_its_being_stored():
    tab = Staff().ask("issue_key", open_account("desk"))
    first, again = tab.send(**KEY), tab.send(**KEY)
    assert token_in(first) == token_in(again) and works(token_in(again))
    assert "issued only this key" in again.text and "issued only this key" not in first.text
    assert (ApiKey.objects.count(), LogEntry.objects.count()) == (1, 1)
    rows = [row for model in (ApiKey, LogEntry, SentForm) for row in model.objects.all()]
    stored = serializers.serialize("json", rows)
    hidden = (token_in(first), first.context["issued"][0].secret, *tab.values["_once"])
    assert not any(each in stored for each in hidden)


def test_a_late_repeat_says_what_became_of_the_key_and_shows_no_secret(frozen):
    tab = Staff().ask("issue_key", open_account("desk"))
    token = token_in(tab.send(**KEY))
    frozen.advance(minutes=11)
    late = tab.send(**KEY)
    assert "too late to show" in late.text and not token_in(late) and works(token)
    revoke_key(ApiKey.objects.get())
    assert "revoked since" in tab.send(**KEY).text and ApiKey.objects.count() == 1


def test_a_repeat_of_a_post_that_never_finished_does_not_act(maker, monkeypatch):
    tab = Staff().ask("deposit", maker.account)
    monkeypatch.setattr(once, "_WAIT_SECONDS", 0.01)
    with monkeypatch.context() as killed:
        killed.setattr(once, "_finish", lambda *answer: None)
        tab.send(amount="1", confirmed=1)
    assert "was cut short" in told(tab.send(amount="1", confirmed=1))[0]
    assert maker.cash()[0] == "101.00"


def test_a_post_that_got_no_turn_can_be_sent_again(legs, monkeypatch):
    def no_turn():
        raise NoTurn

    tab = Staff().ask("halt", legs[0])
    with monkeypatch.context() as stalled:
        stalled.setattr(once, "writing", no_turn)
        assert "nothing was changed" in tab.send(reason="data_integrity", confirmed=1).text
    tab.send(reason="data_integrity", confirmed=1)
    assert fresh(legs[0]).status == "Halted"


def test_answers_are_kept_for_a_day(frozen):
    Staff().open(Terms).send(content="Be fair.")
    for hours, kept in ((23, 1), (2, 0)):
        frozen.advance(hours=hours)
        run("housekeep")
        assert SentForm.objects.count() == kept


@pytest.mark.django_db(transaction=True)
def test_posts_that_reach_two_servers_at_once_act_once(start_server):
    servers, staff, account = [start_server(), start_server()], Staff(), open_account("desk")

    def race(tab, **values):
        cookies = "; ".join(f"{e}={staff.cookies[e].value}" for e in ("sessionid", "csrftoken"))
        post = {"data": tab.values | values, "headers": {"Cookie": cookies}}
        with ThreadPoolExecutor() as pool:
            return list(pool.map(lambda each: each.http.post(tab.action, **post), servers))

    def messages(reply):
        staff.cookies["messages"] = reply.cookies["messages"]
        return told(staff.get("/admin/"))

    for count in range(1, 6):
        replies = race(staff.ask("deposit", account), amount="1", confirmed=1)
        first, again = sorted(map(messages, replies), key=len)
        assert first == again[:-1] == ["Deposit $1.00, accounts: 1."]
        (token,) = set(map(token_in, race(staff.ask("issue_key", account), **KEY)))
        race(staff.open(Terms), content="Be fair.")
        made = wallet_of(account.pk).balance_micros // 10**6, account.keys.count()
        assert works(token) and (*made, Terms.objects.count()) == (count,) * 3
