import json
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.core.management import CommandError

from combos.catalog.importing import sources
from combos.catalog.models import Contract
from tests.catalog.listings import gemini_event, kalshi_market, polymarket_market
from tests.support import factories
from tests.support.observe import fresh, run
from tests.support.processes import MANAGE, environment, eventually

pytestmark = pytest.mark.django_db


@pytest.fixture
def venue(monkeypatch):
    """A local listing. Its `answer` takes the query and returns JSON, or a status to fail with."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            mock.queries.append(query := dict(parse_qsl(urlsplit(self.path).query)))
            answer = mock.answer(query)
            self.send_response(answer if isinstance(answer, int) else 200)
            self.send_header("Retry-After", "3" if answer == 429 else "")
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

        def log_message(self, *arguments):
            pass

    mock = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    mock.queries, mock.url = [], f"http://127.0.0.1:{mock.server_port}/listing"
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
    yield mock
    mock.shutdown()
    mock.server_close()


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(sources, "sleep", waits.append)
    return waits


def kalshi_pages(query):
    page = int(query.get("cursor", 0))
    return {"markets": [kalshi_market(f"K-{page}")], "cursor": str(page + 1) if page < 2 else ""}


def gemini_pages(query):
    offset = int(query.get("offset", 0))
    return {"data": [gemini_event(f"G{offset}")], "pagination": {"offset": offset, "total": 3}}


def polymarket_pages(query):
    offset = int(query.get("offset", 0))
    return [polymarket_market(f"0x{offset}")] if offset < 3 else []


@pytest.mark.parametrize("pages", [kalshi_pages, gemini_pages, polymarket_pages])
def test_each_venues_paging_is_followed_with_the_query_kept(venue, pages):
    venue.answer = pages
    run("import_catalog", f"{venue.url}?limit=1")
    assert Contract.objects.count() == 3
    assert {query["limit"] for query in venue.queries} == {"1"}


def test_a_server_that_ignores_paging_is_not_asked_for_ever(venue):
    venue.answer = lambda query: {"markets": [kalshi_market("K-A")], "cursor": "again"}
    run("import_catalog", venue.url)
    assert (Contract.objects.count(), len(venue.queries)) == (1, 2)


def test_passing_failures_are_retried_with_back_off(venue, waits):
    answers = iter([503, 429, 500, {"markets": [kalshi_market("K-A")]}])
    venue.answer = lambda query: next(answers)
    run("import_catalog", venue.url)
    assert (Contract.objects.count(), waits) == (1, [0.5, 3, 2])


@pytest.mark.parametrize(("status", "tries"), [(404, 1), (503, 5)])
def test_a_failed_page_changes_nothing_and_shows_no_secret(venue, waits, status, tries):
    venue.answer = lambda query: status if "cursor" in query else kalshi_pages(query)
    with pytest.raises(CommandError, match=f"/listing answered {status}") as raised:
        run("import_catalog", f"{venue.url}?key=hunter2")
    assert "hunter2" not in str(raised.value)
    assert (Contract.objects.count(), len(venue.queries)) == (0, 1 + tries)


def test_a_silent_server_times_out(venue, waits, monkeypatch):
    monkeypatch.setattr(sources, "TIMEOUT_SECONDS", 0.05)
    venue.answer = lambda query: time.sleep(1) or []
    venue.handle_error = lambda *arguments: None
    with pytest.raises(CommandError, match="Timeout, 5 times"):
        run("import_catalog", venue.url)


@pytest.mark.django_db(transaction=True)
def test_follow_outlasts_failures_and_applies_results_as_they_appear(venue, legs):
    venue.answer = lambda query: {"markets": [kalshi_market("K-A")]}
    command = [*MANAGE, "import_catalog", venue.url, "--follow", "0.1"]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.DEVNULL) as follower:
        try:
            combo = factories.combo(
                eventually(Contract.objects.filter(symbol="K-A").first), legs[0]
            )
            venue.answer, asked = (lambda query: 404), len(venue.queries)
            eventually(lambda: len(venue.queries) > asked + 1)
            venue.answer = lambda query: {
                "markets": [kalshi_market("K-A", status="settled", result="void")]
            }
            eventually(lambda: fresh(combo).status == "Voided")
        finally:
            follower.kill()
