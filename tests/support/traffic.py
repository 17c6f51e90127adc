"""Bounded background load for fault tests: takers who retry, and a maker who resumes."""

import itertools
import threading
import time
from contextlib import suppress

import httpx
from websockets import ConnectionClosed, InvalidHandshake

from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import RFS, Anonymous
from tests.support.processes import eventually

_LONGEST_SECONDS = 120


class Traffic:
    def __init__(self, *servers):
        self.servers = list(servers)
        self.acknowledged, self.frames, self.statuses = set(), [], set()
        self.connections, self.close_codes = 0, []
        self._contracts = [factories.contract(f"LOAD-{number:02}") for number in range(24)]
        self._triples = itertools.combinations(self._contracts, 3)
        self._takers = [factories.trader(f"load{number}") for number in range(4)]
        self._deadline = time.monotonic() + _LONGEST_SECONDS
        self._posting = self._listening = True

    def __enter__(self):
        self._threads = [threading.Thread(target=self._post, args=[each]) for each in self._takers]
        self._maker = threading.Thread(target=self._listen)
        for thread in (*self._threads, self._maker):
            thread.start()
        self.flows()
        return self

    def __exit__(self, failure, *details):
        self._posting = False
        try:
            for thread in self._threads:
                thread.join()
            if not failure:
                self._check()
        finally:
            self._listening = False
            self._maker.join()

    def flows(self):
        """Wait until more requests have been both acknowledged and heard."""
        goal = len(self.acknowledged) + 25
        eventually(lambda: min(len(self.acknowledged), len(self.frames)) >= goal, 60)

    def _check(self):
        committed = [
            str(each) for each in Rfs.objects.order_by("pk").values_list("rfs_id", flat=True)
        ]
        eventually(lambda: len(self.frames) >= len(committed))
        assert [frame["u"] for frame in self.frames] == list(range(1, len(committed) + 1))
        assert [frame["r"] for frame in self.frames] == committed
        assert self.acknowledged <= set(committed)
        assert self.statuses <= {201, 503}

    def _running(self, wanted):
        return wanted and time.monotonic() < self._deadline

    def _post(self, taker):
        turns = itertools.count()
        for triple in self._triples:
            body, status = factories.rfs_body(*triple), None
            while status != 201:
                if not self._running(self._posting):
                    return
                time.sleep(0.02)
                with suppress(httpx.TransportError):
                    server = self.servers[next(turns) % len(self.servers)]
                    response = taker.on(server).post(RFS, body)
                    self.statuses.add(status := response.status_code)
            self.acknowledged.add(response.json()["request"]["rfsId"])

    def _listen(self):
        for turn in itertools.count():
            if not self._running(self._listening):
                return
            try:
                self._follow(Anonymous(self.servers[turn % len(self.servers)]).socket())
            except ConnectionClosed as closed:
                self.close_codes.append(closed.rcvd and closed.rcvd.code)
            except (OSError, InvalidHandshake):
                time.sleep(0.05)

    def _follow(self, socket):
        after = self.frames[-1]["u"] if self.frames else 0
        if socket.call("rfs.subscribe", {"after": after})["status"] != 200:
            return
        self.connections += 1
        while self._running(self._listening):
            with suppress(TimeoutError):
                if (frame := socket.frame(0.1))["e"] == "requestForStream":
                    self.frames.append(frame)
