""" "Your own app": its program, and its page in a real browser on another origin."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from django.test import Client
from playwright.sync_api import expect

from tests.e2e.browsing import bare_chromium, needs_chromium
from tests.support import factories
from tests.support.clients import MARKETS
from tests.support.manual import blocks
from tests.support.operator import Operator
from tests.support.processes import ROOT, environment, eventually, free_port

PAGE = ROOT / "docs/own-app.md"


def code(language, **ports):
    text = "\n".join(code for _, code in blocks(PAGE, language))
    return re.sub(r"\b[89]000\b", lambda usual: str(ports[f"_{usual[0]}"]), text)


@pytest.mark.long
def test_the_app_signs_up_deposits_bets_settles_is_told_and_withdraws(tmp_path):
    ports = {"_8000": free_port(), "_9000": free_port()}
    (tmp_path / "app.py").write_text(code("py", **ports))
    variables = environment(DATABASE_URL=None, SECRET_KEY=None, RFS_DATA_DIR=None, no_proxy="*")
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    script = f"{code('shell', **ports)}\npython app.py > app.out\ncombo-rfs audit"
    options = {"env": variables, "cwd": tmp_path, "start_new_session": True}
    with subprocess.Popen(["bash", "-ec", script], **options) as shell:
        try:
            assert shell.wait(300) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    assert (tmp_path / "app.out").read_text() == code("text")


@contextmanager
def site(port, app, tokens):
    """The operator's own, whose tokens last a few seconds."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            script = code("js", _8000=app.server.port)
            self.answer("text/html", f'<p id="cash"></p><script>{script}</script>')

        def do_POST(self):
            tokens.append(app.post("customers/ann/tokens", seconds=8))
            self.answer("application/json", json.dumps(tokens[-1]))

        def answer(self, kind, text):
            self.send_response(200)
            self.send_header("Content-Type", kind)
            self.end_headers()
            self.wfile.write(text.encode())

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


FETCH = """([url, options]) => fetch(url, options).then((reply) => reply.status, () => "blocked")"""


@needs_chromium
@pytest.mark.long
def test_a_page_on_a_listed_origin_trades_with_tokens_and_nothing_else(start_server, legs, maker):
    port, tokens = free_port(), []
    server = start_server(RFS_CORS_ORIGINS=f"https://other.example, HTTP://127.0.0.1:{port}/")
    app = Operator().on(server)
    app.put("customers/ann")
    app.transfer("ann", "50")
    factories.place(maker, legs[0], "sell 10 yes 0.40")
    session = Client()
    session.force_login(maker.account.user)
    cookie = {"name": "sessionid", "value": session.cookies["sessionid"].value, "url": server.url}

    def fetch(path, token=None, method="GET", credentials="omit", **headers):
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        options = {"method": method, "headers": headers, "credentials": credentials}
        return page.evaluate(FETCH, [server.url + path, options])

    with site(port, app, tokens), bare_chromium() as browser:
        page = browser.new_page()
        page.context.add_cookies([cookie])
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.locator("#cash")).to_have_text("50.00")
        assert page.evaluate(f"buy('{legs[0].symbol}', '10', '0.40')")["status"] == "filled"
        expect(page.locator("#cash")).to_have_text("46.00")

        roles, lasting = f"{MARKETS}/roles", app.post("customers/ann/tokens")["token"]
        assert [fetch(roles, each) for each in (lasting, "wrong", None)] == [200, 401, 401]
        assert fetch(roles, credentials="include") == "blocked"
        assert fetch("/operator/v1/customers", app.issued.token) == "blocked"
        assert fetch(roles, app.issued.token, **{"Acting-For": "ann"}) == "blocked"
        assert fetch("/admin/login/") == fetch("/") == "blocked"

        eventually(lambda: page.wait_for_timeout(500) or fetch(roles, tokens[0]["token"]) == 401)
        page.wait_for_timeout(2000)
        app.transfer("ann", "4")
        expect(page.locator("#cash")).to_have_text("50.00")

        page.goto(f"http://localhost:{port}/")
        assert fetch(roles, lasting) == fetch(f"{MARKETS}/events") == "blocked"
        page.goto(f"{server.url}/healthz")
        assert fetch(roles, credentials="include") == 200


def test_no_origin_is_answered_by_default(server):
    asking = {"Origin": "https://app.example", "Access-Control-Request-Method": "GET"}
    for method in ("GET", "OPTIONS"):
        reply = server.http.request(method, f"{MARKETS}/events", headers=asking)
        assert not any(name.startswith("access-control") for name in reply.headers)
