"""An operator's webhook endpoint on loopback, which verifies with the standard's own library."""

import base64
import os
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from tests.support.processes import free_port


class Receiver:
    """`answer(notice, handler)` gives the status, or None to hang up. It may take its time."""

    def __init__(self):
        self.port, self.secret = free_port(), f"whsec_{base64.b64encode(os.urandom(32)).decode()}"
        self.variables = {
            "RFS_WEBHOOK_URL": f"http://127.0.0.1:{self.port}/hooks?password=hunter2",
            "RFS_WEBHOOK_SECRET": self.secret,
            "no_proxy": "*",
        }
        self.answer = lambda notice, handler: 204
        # Every verified attempt with its time and path, and those that were answered with a 2xx.
        self.attempts, self.taken = [], []
        self._connections = []

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def handle(self):
                receiver._connections.append(self.connection)
                with suppress(OSError):
                    super().handle()

            def do_POST(self):
                arrived, body = time.time(), self.rfile.read(int(self.headers["Content-Length"]))
                notice = Webhook(receiver.secret).verify(body, dict(self.headers))
                assert self.headers["webhook-id"] == notice["id"]
                receiver.attempts.append((arrived, self.path, notice))
                if (status := receiver.answer(notice, self)) is None:
                    self.close_connection = True
                    return
                if status < 300:
                    receiver.taken.append(notice)
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def stop(self, *failure):
        self._server.shutdown()
        self._server.server_close()
        while self._connections:
            with suppress(OSError):
                self._connections.pop().shutdown(2)

    __enter__, __exit__ = start, stop
