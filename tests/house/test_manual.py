""" "Run a parlay book", command by command."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import httpx
import pytest

from tests.house.conftest import legs_of
from tests.support.clients import MARKETS, RFS
from tests.support.manual import blocks
from tests.support.processes import ROOT, environment, eventually, free_port

PAGE = ROOT / "docs/house.md"
# By the first words of their rows in the page's table.
SLIPS = {
    "Owls and Hares": "OWLS HARES",
    "Owls and Over": "OWLS OF-OVER",
    "Hares, but": "HARES !HARES-6",
}


@pytest.mark.long
def test_a_sheet_of_odds_becomes_prices_a_bet_a_cash_out_offer_and_a_profit(tmp_path):
    def run(block):
        """In one shell, which prints what the block did."""
        shell.stdin.write(f"{block.replace('8000', str(port))}\necho; echo DONE\n")
        shell.stdin.flush()
        lines = []
        while (line := shell.stdout.readline()) != "DONE\n":
            assert line, "".join(lines)
            lines.append(line)
        return "".join(lines)

    def top(symbol):
        book = http.get(f"/v1/book/{symbol}").json()
        return book["bids"] and book["asks"] and (book["asks"][0], book["bids"][0])

    port, (*set_up, bet, results) = free_port(), (code for _, code in blocks(PAGE, "shell"))
    variables = environment(DATABASE_URL=None, SECRET_KEY=None, RFS_DATA_DIR=None, no_proxy="*")
    variables |= {"RFS_AUCTION_QUOTING_MS": "3000", "RFS_AUCTION_LAST_LOOK_MS": "20000"}
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    options = {"env": variables, "cwd": tmp_path, "text": True, "start_new_session": True}
    with (
        subprocess.Popen(["bash", "-e"], **options, **pipes) as shell,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http,
    ):
        try:
            run("".join(set_up))
            log = tmp_path / "house.log"
            eventually(lambda: log.exists() and "fair prices for 7 of 7" in log.read_text(), 120)
            assert all("uoting at" in each for each in log.read_text().splitlines())

            sold = json.loads(run(bet))["rfq"]["comboSymbol"]
            http.headers["X-API-Key"] = json.loads((tmp_path / "ann.json").read_text())["token"]
            (held,) = eventually(lambda: http.post(f"{MARKETS}/positions").json()["positions"])
            (bid,) = eventually(lambda: http.get(f"/v1/book/{sold}").json()["bids"])
            assert bid["amount"] == held["totalQuantity"]

            for words, slip in SLIPS.items():
                symbol = http.post(RFS, json={"legs": legs_of(slip)}).json()["request"][
                    "comboSymbol"
                ]
                odds = [1 / float(each["price"]) for each in eventually(lambda: top(symbol))]
                printed = re.search(rf"^\| {words}.*\| (\S+) \| (\S+) \|$", PAGE.read_text(), re.M)
                assert odds == pytest.approx(list(map(float, printed.groups())), abs=0.011)

            (balance,) = json.loads(re.search(r"\[\{.*\}\]", run(results))[0])
            assert Decimal(balance["amount"]) == 20_000 + Decimal(held["costBasis"])
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
