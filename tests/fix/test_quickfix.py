"""A stock engine, with the manual's settings file and its own FIX 4.4 dictionary."""

import json
import subprocess
import sys
from contextlib import contextmanager

from rfs.demo.tour import request_body
from tests.support.clients import ORDER, RFS
from tests.support.demo import Demo
from tests.support.factories import rfs_body
from tests.support.fix import (
    SELL,
    STOCK_DICTIONARY,
    Received,
    cancel,
    needs_quickfix,
    now,
    order,
)
from tests.support.manual import blocks
from tests.support.observe import run
from tests.support.processes import ROOT, environment, free_port, running

pytestmark = needs_quickfix
PAGE = ROOT / "docs/fix.md"


def write_settings(folder, port, extra=""):
    ((_, text),) = blocks(PAGE, "ini")
    text = text.replace("9878", str(port)).replace(
        ".venv/share/quickfix/FIX44.xml", str(STOCK_DICTIONARY)
    )
    assert "SocketConnectHost=127.0.0.1\n" in text and "UseDataDictionary=Y\n" in text
    (folder / "maker.cfg").write_text(text + extra)
    return folder / "maker.cfg"


class Engine:
    def __init__(self, process):
        self._process, self.sent = process, []

    def send(self, kind, fields):
        print(json.dumps([kind, fields]), file=self._process.stdin, flush=True)

    def until(self, wanted):
        for kind, text in map(json.loads, self._process.stdout):
            if kind == "event":
                if text == wanted:
                    return None
                continue
            message = Received(each.split(b"=", 1) for each in text.encode().split(b"\x01")[:-1])
            if kind == "sent":
                self.sent.append(message[35])
                assert message[35] != "3", message
            elif message[35] == wanted:
                return message
        raise AssertionError("QuickFIX has exited")

    def subscribe(self):
        self.until("logon")
        self.send("AH", {644: "all", 146: "[N/A]", 263: 1})
        self.send("1", {112: "subscribed"})
        self.until("0")


@contextmanager
def engine(settings, logon):
    command = [sys.executable, "-m", "tests.fix.engine", settings, json.dumps(logon)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running(command, cwd=ROOT, text=True, **pipes) as process:
        yield Engine(process)


def test_it_hears_a_request_trades_cancels_and_rejects_nothing(maker, taker, legs, venue, tmp_path):
    with engine(write_settings(tmp_path, venue.fix_port), {554: maker.issued.token}) as quickfix:
        quickfix.subscribe()
        request = taker.post(RFS, rfs_body(*legs[:3], side="Buy", size=4)).json()["request"]
        heard, symbol = quickfix.until("R"), request["comboSymbol"]
        assert heard.pick(131, 55, 555) == (request["rfsId"], symbol, "3")

        quickfix.send("D", order("ask", symbol, SELL, 10, "0.30"))
        assert quickfix.until("8")[150] == "0"
        lift = {"side": "buy", "outcome": "yes", "quantity": "4", "price": "0.30"}
        assert taker.post(ORDER, lift | {"symbol": symbol, "orderType": "limit"}).status_code == 201
        assert quickfix.until("8").pick(150, 32, 31, 151) == ("F", "4", "0.30", "6")
        quickfix.send("F", cancel("stop", "ask"))
        assert quickfix.until("8").pick(150, 41, 14) == ("4", "ask", "4")

        for kind, fields, answer in [
            ("F", cancel("late", "ask"), "9"),
            ("H", {11: "ask", 54: SELL}, "8"),
            ("D", order("bad", "NOTHING", SELL, 1), "8"),
            ("q", {11: "all", 530: 7, 60: now()}, "r"),
            ("B", {148: "News"}, "j"),
        ]:
            quickfix.send(kind, fields)
            quickfix.until(answer)
        run("resolve", legs[0].symbol, "no")
        assert quickfix.until("AG")[131] == request["rfsId"]

        quickfix.send("forget", 2)
        quickfix.send("1", {112: "now it sees a gap"})
        assert quickfix.until("R").pick(43, 131) == ("Y", request["rfsId"])
        assert quickfix.until("AG")[43] == "Y"
        venue.process.terminate()
        assert quickfix.until("5")[58] == "The server is shutting down; reconnect."
        quickfix.until("logout")
        assert set(quickfix.sent) == set("A125")


def test_it_resumes_from_a_cursor_with_the_one_setting_that_the_manual_names(
    maker, taker, legs, venue, tmp_path
):
    setting = "ValidateUserDefinedFields=N"
    assert setting in PAGE.read_text()
    cursor = venue.session(maker, {9100: 0}).logon[9100]
    missed = taker.post(RFS, rfs_body(*legs[:2], notional="5")).json()["request"]
    logon = {554: maker.issued.token, 9100: cursor, 9001: "Y"}
    with engine(write_settings(tmp_path, venue.fix_port, setting), logon) as quickfix:
        quickfix.until("logon")
        quickfix.send("AH", {644: "all", 146: "[N/A]", 263: 1})
        heard = quickfix.until("R")
        assert heard[131] == missed["rfsId"] and int(heard[9100]) > int(cursor)


def test_the_manuals_client_hears_the_demo(tmp_path):
    port = free_port()
    ((_, program),) = blocks(PAGE, "py")
    write_settings(tmp_path, port)
    with Demo(tmp_path, "--fix-port", str(port)) as demo:
        assert f"127.0.0.1:{port}" in demo.log()
        with running(
            [sys.executable, "-uc", program],
            env=environment(DATABASE_URL=None, TOKEN=demo.token),
            cwd=tmp_path,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as client:
            assert client.stdout.readline() == "Logged on\n"
            body = request_body(["GEMI-BTC-EOY26-HI150000", "GEMI-ETH-EOY26-HI7500"])
            reply = demo.http.post(RFS, json=body, headers={"X-API-Key": demo.token}).json()
            assert f"|131={reply['request']['rfsId']}|" in client.stdout.readline()
            client.communicate("\n", timeout=30)
            assert client.returncode == 0
