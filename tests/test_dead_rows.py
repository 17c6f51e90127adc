"""No call reads more because there are more cancelled orders and expired auctions."""

from functools import partial
from pprint import pformat
from uuid import uuid4

import pytest
from django.db import connection, transaction

from combos.accounts import recent, sifting
from combos.book.cancelling import cancel_suspended_accounts_orders
from combos.book.models import Order
from combos.catalog.kickoffs import follow_kickoffs
from combos.catalog.models import Event
from combos.catalog.results.resolving import resolve_contract
from combos.core import clock, duties
from combos.staff.admins import CappedPaginator
from rfs.api.polymarket.queries import get_quotes, get_rfqs
from rfs.board import auctions as auction_figures
from rfs.quotes.models import Auction, AuctionQuote
from tests.support import auctions, factories
from tests.support.clients import Anonymous
from tests.support.dead_rows import Venue
from tests.support.observe import work_done

pytestmark = pytest.mark.usefixtures("rfs_on", "rfq_on", "auctions_on", "frozen")
_QUERIES = {"GetRFQs": get_rfqs, "GetQuotes": get_quotes}


@pytest.fixture(autouse=True)
def _small_bounds(monkeypatch, settings):
    """So that a few thousand rows are far beyond each of them."""
    settings.RFS_RATE_LIMITS = False
    monkeypatch.setattr(sifting, "_FIRST_REACH", 10)
    monkeypatch.setattr(CappedPaginator, "cap", 100)
    monkeypatch.setattr(auction_figures, "SAMPLE", 100)


def _send(venue, who, method, path, body):
    headers = venue.headers[who] | {"Idempotency-Key": uuid4().hex}
    response = Anonymous().send_unchecked(method, path, body, headers)
    assert response.status_code in (200, 201), (path, response.text)


def _kick_off(event):
    Event.objects.filter(pk=event.pk).update(kickoff_at=clock.now(), clears_at_kickoff=True)
    follow_kickoffs()


def _suspend(trader):
    factories.suspend(trader)
    cancel_suspended_accounts_orders()


def _costs(venue, dead_rows):
    with transaction.atomic():
        venue.bury(dead_rows)
        costs = _measured(venue)
        transaction.set_rollback(True)
    recent.forget_all()
    if connection.vendor == "postgresql":
        # Or the next count would include the entries of the rows that were just rolled back.
        connection.check_constraints()
        for model in (Order, Auction, AuctionQuote):
            connection.cursor().execute(f"REINDEX TABLE {model._meta.db_table}")
    return costs


def _measured(venue):
    calls = {str(call): partial(_send, venue, *call) for call in venue.calls()}
    for who, method, request in venue.queries():
        account_id = venue.traders[who].account.pk
        calls[f"{who} {method} {request}"] = partial(_QUERIES[method], account_id, request)
    calls |= {each.work.__name__: each.work for each in duties._duties}
    # These can be done only once.
    calls["auction"] = partial(auctions.start, venue.traders["whale"], venue.early)
    calls["kick-off"] = partial(_kick_off, venue.legs[0].event)
    calls["result"] = partial(resolve_contract, venue.legs[2].symbol, "void")
    calls["suspension"] = partial(_suspend, venue.traders["whale"])
    costs = {}
    for name, call in calls.items():
        with work_done() as done:
            call()
            costs[name] = done()
    return costs


@pytest.mark.long
def test_no_call_works_harder_for_more_dead_rows():
    venue, few, more = Venue(), 6000, 24_000
    before = _costs(venue, few)
    grown = {
        name: (before[name], cost)
        for name, cost in _costs(venue, more).items()
        if cost > before[name] + more / 40
    }
    assert not grown, pformat(grown)
