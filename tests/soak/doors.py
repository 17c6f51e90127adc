"""How the soak's calls reach its servers."""

import itertools
import json
import time
from contextlib import suppress

import httpx
from django.conf import settings
from websockets import WebSocketException
from websockets.sync.client import connect

from tests.soak.sessions import fix_session
from tests.support.processes import eventually
from tests.support.staff import Staff, admin_url

PATIENCE_SECONDS = 90
_CSRF_SECRET = "s" * 32


class Doors:
    """Sends each call to either server, and again until one has answered."""

    def __init__(self, servers):
        self._servers, self._turns = servers, itertools.count()
        session = Staff().cookies[settings.SESSION_COOKIE_NAME].value
        self._as_staff = {
            "Cookie": f"{settings.SESSION_COOKIE_NAME}={session}; csrftoken={_CSRF_SECRET}",
            "X-CSRFToken": _CSRF_SECRET,
        }
        self.repeats = 0

    def call(self, trader, path, body=None):
        return self._post(path, json=body, headers=trader.bearer).json()

    def ask(self, trader, method, params):
        def attempt():
            server = self._servers[next(self._turns) % len(self._servers)]
            with (
                suppress(OSError, EOFError, WebSocketException),
                connect(
                    f"ws://{server.address}/", additional_headers=trader.bearer, proxy=None
                ) as socket,
            ):
                socket.send(json.dumps({"id": 1, "method": method, "params": params}))
                if (reply := json.loads(socket.recv(PATIENCE_SECONDS)))["status"] < 500:
                    assert reply.get("error", {"code": -2010})["code"] == -2010, reply
                    return True
            self.repeats += 1
            return False

        eventually(attempt, PATIENCE_SECONDS)

    def fix(self, trader, kind, fields):
        """On a session of its own. Returns the reason for any refusal."""

        def attempt():
            server = self._servers[next(self._turns) % len(self._servers)]
            with suppress(OSError), fix_session(server, trader) as session:
                session.send(kind, fields)
                answers = session.drain()
                if not any(each[35] in "j5" for each in answers):
                    assert not any(each[35] == "3" for each in answers), answers
                    return [e[58].split(":")[0] for e in answers if e.get(150) == "8"] or [None]
            self.repeats += 1
            return None

        return eventually(attempt, PATIENCE_SECONDS)[0]

    def signed(self, bot, *call):
        """At Kalshi's door. Returns the reply's body."""
        reply = self._until_answered(lambda server: bot.on(server).send(*call))
        return reply.json() if reply.content else {}

    def wait_for(self, check):
        eventually(check, PATIENCE_SECONDS)

    def staff(self, model, action, pk, is_done=None, **form):
        """The admin reports an outage as it does a refusal, so only the rows can tell."""
        form |= {"action": action, "_selected_action": pk, "confirmed": 1}

        def attempt():
            reply = self._post(admin_url(model, "changelist"), data=form, headers=self._as_staff)
            assert reply.status_code == 302, form
            return is_done is None or is_done()

        eventually(attempt, PATIENCE_SECONDS)

    def let_a_second_pass(self):
        time.sleep(1)

    def _post(self, path, **options):
        return self._until_answered(lambda server: server.http.post(path, **options))

    def _until_answered(self, send):
        def attempt():
            with suppress(httpx.TransportError):
                server = self._servers[next(self._turns) % len(self._servers)]
                if (reply := send(server)).status_code != 503:
                    assert reply.status_code < 500, (reply.url, reply.text)
                    return reply
            self.repeats += 1
            return None

        return eventually(attempt, PATIENCE_SECONDS)
