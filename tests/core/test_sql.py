from datetime import timedelta

import pytest
from django.forms import model_to_dict

from combos.accounts.models import Wallet
from combos.catalog.models import Contract, Event
from combos.core import clock, sql
from combos.core.sql import prepared
from rfs.models import Rfs

pytestmark = pytest.mark.django_db


@prepared
def expiring_after(moment, symbols):
    return Contract.objects.select_related("event").filter(
        expires_at__gt=moment, symbol__in=symbols
    )


def test_a_prepared_query_returns_what_the_orm_would(legs, django_assert_num_queries):
    for count in (1, 3, 1):
        symbols = [leg.symbol for leg in legs[:count]]
        with django_assert_num_queries(1):
            rows = sorted(expiring_after(clock.now(), symbols), key=lambda row: row.pk)
            seen = [(row.pk, row.expires_at, row.pinned, row.event.title) for row in rows]
        assert seen == [(leg.pk, leg.expires_at, False, leg.event.title) for leg in legs[:count]]
    assert expiring_after(clock.now() + timedelta(days=31), [legs[0].symbol]) == []


def test_arguments_are_values_and_never_sql(legs):
    assert expiring_after(clock.now(), ["' OR 1=1 --", "%s"]) == []


def test_insert_gives_each_row_its_own_key_across_batches():
    events = [Event(ticker=f"T{n}", key=f"T{n}", title=str(n), category="c") for n in range(450)]
    sql.insert(*events)
    assert dict(Event.objects.values_list("pk", "title")) == {
        each.pk: each.title for each in events
    }


def test_update_writes_only_the_named_fields(legs):
    legs[0].label, legs[0].ticker = "new", "unsaved"
    sql.update(legs[0], "label")
    assert list(Contract.objects.filter(label="new").values_list("pk", "ticker")) == [
        (legs[0].pk, legs[0].symbol)
    ]


def test_a_list_may_be_longer_than_any_statement_allows(legs):
    symbols = [*map(str, range(70_000)), legs[0].symbol, legs[0].symbol]
    assert expiring_after(clock.now(), symbols) == [legs[0]]


def test_a_new_instance_is_stored_and_read_as_the_orms_own(legs):
    values = {"event": legs[0].event, "label": 'a "b" \\ é %s', "expires_at": legs[0].expires_at}
    quick = sql.new(Contract, symbol="Q", key="Q", **values)
    assert vars(quick).keys() == vars(Contract()).keys()
    sql.insert(quick)
    assert model_to_dict(Contract.objects.get(key="Q")) == model_to_dict(
        Contract(pk=quick.pk, symbol="Q", **values)
    )


@pytest.mark.parametrize("model", [Wallet, Rfs], ids=["with constants", "with made defaults"])
def test_a_new_row_takes_no_misspelt_field(model):
    with pytest.raises(TypeError, match="has no field named acount_id"):
        sql.new(model, acount_id=1)
