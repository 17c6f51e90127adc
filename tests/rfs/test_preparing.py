"""A request is judged before the lock is taken, from a catalogue that the process remembers."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from combos.accounts.callers import Caller
from combos.catalog import halts
from combos.catalog.legs import LegChoice
from combos.catalog.models import Contract, Event, ExclusionGroup
from combos.catalog.results.resolving import resolve_contract
from combos.core.refusals import Invalid
from rfs import issuing
from rfs.models import Rfs
from tests.support.clients import RFS
from tests.support.factories import rfs_body

pytestmark = pytest.mark.usefixtures("rfs_on")


def _exclude(legs):
    ExclusionGroup.objects.create(name="pair").contracts.set(legs)


def _make_rivals(legs):
    Contract.objects.filter(pk=legs[1].pk).update(event=legs[0].event)
    Event.objects.update(mutually_exclusive=True)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda legs, frozen: resolve_contract(legs[0].symbol, "no"), "is settled"),
        (lambda legs, frozen: halts.place_halt(None, "market_wide", placed_by="t"), "is halted"),
        (lambda legs, frozen: frozen.advance(days=30), "is closed"),
        (lambda legs, frozen: _exclude(legs), "not offered together"),
        (lambda legs, frozen: _make_rivals(legs), "cannot both be Yes"),
    ],
)
def test_what_changes_while_a_request_waits_for_the_lock_still_binds(
    frozen, taker, legs, monkeypatch, change, reason
):
    prepare = issuing._issue.prepare
    monkeypatch.setattr(
        issuing._issue, "prepare", lambda asks: (prepare(asks), change(legs[:2], frozen))[0]
    )
    choices = [LegChoice(each.symbol, "Yes") for each in legs[:2]]
    with pytest.raises(Invalid, match=reason):
        issuing.issue_rfs(
            issuing.Ask(Caller(taker.account), choices, issuing.RequestTerms(), "combos")
        )


def test_the_catalogue_is_read_once_for_as_long_as_it_stands(taker, legs):
    def reads_contracts(*pair):
        with CaptureQueriesContext(connection) as queries:
            assert taker.post(RFS, rfs_body(*pair)).status_code == 201
        return any('JOIN "catalog_event"' in query["sql"] for query in queries)

    assert reads_contracts(*legs[:4])
    assert not reads_contracts(*legs[:2])
    Event.objects.update(category="Weather")
    assert reads_contracts(*legs[2:4])
    assert Rfs.objects.latest("pk").asset_classes == ["WEATHER"]
