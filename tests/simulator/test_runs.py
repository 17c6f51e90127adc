"""`simulate`, as a user runs it."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from itertools import islice
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from combos.accounts.models import Account
from config.rules import RULES
from rfs.demo.catalogue import markets_of, stock_catalogue
from rfs.demo.simulator import sandbox
from rfs.demo.simulator.peaks import LIMITS_DOLLARS
from rfs.demo.simulator.script import REQUESTS_PER_OUTAGE, write_script
from tests.support import migrated
from tests.support.kalshi import OUTSIDE_PYTHON, OUTSIDE_SCRIPTS, needs_clients
from tests.support.processes import (
    ROOT,
    accepts_connections,
    environment,
    eventually,
    manage,
    running,
)

EXAMPLE_MAKER = shlex.join([sys.executable, str(ROOT / "rfs/demo/maker.py")])
CENT_SELLER = [sys.executable, str(Path(__file__).with_name("cent_seller.py"))]
KALSHI_MAKER = shlex.join(map(str, [OUTSIDE_PYTHON, OUTSIDE_SCRIPTS / "maker.py"]))
KALSHIS = ["KALSHI_KEY_ID", "KALSHI_PRIVATE_KEY_PATH", "KALSHI_API_BASE_URL", "KALSHI_WS_BASE_URL"]
# A slow machine must not make a bot late for an auction.
UNHURRIED = """
import os, sys
from rfs.demo.simulator import sandbox
sandbox._KEPT += ("RFS_AUCTION_QUOTING_MS", "RFS_AUCTION_LAST_LOOK_MS")
os.environ.update(RFS_AUCTION_QUOTING_MS="3000", RFS_AUCTION_LAST_LOOK_MS="3000")
"""
PATCHED = """
execute = cli.execute_from_command_line
def patched(arguments):
    import django
    django.setup()
    from rfs.demo.simulator import card, run
    {}
    execute(arguments)
cli.execute_from_command_line = patched
"""
IMPATIENT = PATCHED.format("run.BOT_START_SECONDS = 2")
# The house is still told its usual limits.
STRICTER = PATCHED.format("card.LIMITS_DOLLARS = card.LIMITS_DOLLARS | {'total': 1}")
# It subscribes and then says nothing, so its card is empty.
IDLE = f"""cd {shlex.quote(str(ROOT))} && {shlex.quote(sys.executable)} -c "
from rfs.demo.maker import *
stay_connected('ws://$VENUE/', '$TOKEN', lambda venue: [venue.next_frame() for _ in range(999)])"
"""
# The packaging test has the simulator migrate for itself.
ON_THE_TEMPLATE = """
import os, shutil
from config import cli
execute_in_the_sandbox = cli._execute
def on_the_template(command):
    shutil.copy({template!r}, os.environ["RFS_DATA_DIR"] + "/venue.sqlite3")
    execute_in_the_sandbox(command)
cli._execute = on_the_template
"""


def program_with(code=""):
    start = ON_THE_TEMPLATE.format(template=str(migrated.template()))
    return [sys.executable, "-c", f"{start}{code}cli.main()"]


@pytest.fixture
def simulate(tmp_path, db):
    """Also checks that a run leaves no folder, and never touches the venue in the environment."""
    (temporary := tmp_path / "tmp").mkdir()

    def run(*arguments, code="", **options):
        page, program = ["--page", tmp_path / "card.html"], program_with(code)
        done = manage("simulate", *page, *arguments, program=program, TMPDIR=temporary, **options)
        assert list(temporary.iterdir()) == [] and not Account.objects.exists()
        return done

    return run


def flow_of(seed, requests):
    return write_script(markets_of(stock_catalogue()), seed, requests).digest


def test_the_example_maker_trades_through_every_fault_and_misses_nothing(simulate):
    arguments = ["--bot", EXAMPLE_MAKER, "--requests", 25, "--rate", 10, "--faults", "--json"]
    card = json.loads(simulate(*arguments, code=UNHURRIED, RFS_MAKER_FEE_RATE="0.0175").stdout)

    assert (card["flow"], card["breaches"]) == (flow_of(1, 25), [])
    assert (card["requests"], card["missed"], card["rules"]["name"]) == (25, 0, "gemini")
    # More than it can have heard live. Not all: a halt, a void or the end may beat its orders.
    assert card["quoted"] > 25 - 2 * REQUESTS_PER_OUTAGE
    assert [each.split()[3] for each in card["faults"] if "house" not in each] == [
        *("halted", "dropped", "resumed", "voided", "killed")
    ]
    assert card["auctions"] and card["fills"] and card["fees"] > 0 and card["profit"]
    assert 0 < card["responseMs"]["p50"] <= card["responseMs"]["p99"]
    assert sum(card["expectedProfitFrom"].values()) == pytest.approx(card["expectedProfit"])
    assert card["house"]["quoted"] and card["house"]["prices"] == "noisy"


def test_under_sportsbook_rules_it_trades_long_slips_and_a_void_leg_drops_out(simulate, tmp_path):
    arguments = ["--bot", EXAMPLE_MAKER, "--requests", 30, "--rate", 10, "--faults", "--json"]
    done = simulate(*arguments, "--ru=sportsbook", code=UNHURRIED, RFS_FEE_ROUNDING="fill")
    card = json.loads(done.stdout)

    assert card["rules"] == {
        "name": "sportsbook",
        "maxLegs": 40,
        "tick": "0.0001",
        "voidLegs": "drop",
        "settleOnFirstLoss": True,
        "cashOut": True,
        "atStart": "clear",
        "feeRounding": "fill",
    }
    assert "Rules: sportsbook. Up to 40 legs" in (tmp_path / "card.html").read_text()
    assert (card["requests"], card["missed"], card["breaches"]) == (30, 0, [])
    assert re.search(r"voided \S+, which drops out at 0\.\d\d", card["faults"][3])
    assert card["fills"] and card["quoted"] > 30 - 2 * REQUESTS_PER_OUTAGE


@needs_clients
def test_a_maker_written_for_kalshi_is_scored_through_every_fault(simulate):
    arguments = ["--bot", KALSHI_MAKER, "--requests", 30, "--rate", 10, "--faults", "--json"]
    card = json.loads(simulate(*arguments, code=UNHURRIED).stdout)

    assert (card["flow"], card["missed"], card["breaches"]) == (flow_of(1, 30), 0, [])
    assert not any("not back" in each for each in card["faults"])
    assert 0 < card["quoted"] <= card["auctions"] and card["responseMs"]["p50"] > 0
    assert 0 < card["fills"] <= card["lastLooks"]["confirmed"] and card["profit"]


def test_a_bot_gets_the_runs_own_kalshi_variables_and_none_of_the_users(simulate):
    own = dict.fromkeys([*KALSHIS, "KALSHI_PRIVATE_KEY", "KALSHI_DEMO"], "inherited")
    bot = 'env | grep -E "^(KALSHI_|VENUE=)"; head -1 "$KALSHI_PRIVATE_KEY_PATH"'
    said = simulate("--bot", bot, check=False, **own).stderr
    given = dict(re.findall(r"^  (\w+)=(.*)", said, re.M))
    relay = given.pop("VENUE")
    assert given.keys() == set(KALSHIS) and "inherited" not in said and "BEGIN RSA" in said
    assert given["KALSHI_API_BASE_URL"] == f"http://{relay}/trade-api/v2"
    assert given["KALSHI_WS_BASE_URL"] == f"ws://{relay}/trade-api/ws/v2"


def test_every_rule_setting_reaches_the_run():
    assert set(sandbox._KEPT) >= {"RFS_RULES", *RULES["sportsbook"]}


def test_a_bot_started_by_hand_that_sells_at_a_cent_expects_a_loss(db, tmp_path):
    arguments = ["--requests", "20", "--rate", "20", "--seed", "7", "--faults"]
    command = [*program_with(), "simulate", *arguments]
    pipes = {"stdout": subprocess.PIPE, "text": True}
    with running(command, env=environment(), cwd=tmp_path, **pipes) as simulator:
        variables = dict(re.findall(r"export (\w+)=(\S+)", "".join(islice(simulator.stdout, 11))))
        assert list(variables) == ["VENUE", "TOKEN", "API_KEY", "API_SECRET", *KALSHIS]
        with running(CENT_SELLER, env=os.environ | variables):
            said = simulator.stdout.read()
        assert simulator.wait() == 0

    assert f"Seed 7, flow {flow_of(7, 20)}." in said and "Sent 20 of 20 requests." in said
    assert said.count("killed and restarted the house maker") == 1
    # Three in each of the two outages. The auctions, which it does not follow, are not counted.
    assert re.search(r"Requests missed +6\b", said)
    loss = re.search(r"Expected profit +(-\$[\d,]+\.\d\d)", said)[1]
    page = (tmp_path / "scorecard.html").read_text()
    assert loss in page and page.count("<svg") == 4 and "<circle" in page and "http" not in page


def test_an_old_listing_trades_and_a_limit_that_the_house_passes_fails_the_run(simulate, tmp_path):
    rows = [f"OLD-{n},Old,E{n // 10},G{n // 10},2020-01-01" for n in range(200)]
    (sheet := tmp_path / "old.csv").write_text("\n".join(["symbol,label,event,game,expiry", *rows]))
    arguments = ["--catalog", sheet, "--bot", IDLE, "--requests", 10, "--rate", 50, "--json"]
    done = simulate(*arguments, "--exact-prices", code=STRICTER, check=False)
    card = json.loads(done.stdout)
    assert (card["requests"], card["quoted"], card["fills"], card["profit"]) == (10, 0, 0, 0)
    assert card["responseMs"] == {"p50": None, "p99": None}
    assert "The bot quoted nothing. Its last output:\n  Listening" in done.stderr
    assert "<svg" in (tmp_path / "card.html").read_text()

    house, (breach,) = card["house"], card["breaches"]
    assert house["prices"] == "exact" and house["expectedProfit"] > 0
    assert house["expectedProfitFrom"]["independentLegs"] > 0
    assert all(0 < house["peakLoss"][name] <= most for name, most in LIMITS_DOLLARS.items())
    assert "over its total limit of $1.00" in breach
    assert done.returncode == 1 and breach in done.stderr


def test_a_bot_that_dies_is_reported_with_its_last_output(simulate):
    bot = 'seq 5000; echo "its own $REDIS_URL" >&2; exit 3'
    done = simulate("--bot", bot, "--json", check=False, REDIS_URL="redis://127.0.0.1:1")
    assert (done.returncode, done.stdout) == (1, "")
    assert "The bot exited with status 3" in done.stderr and "  4000\n" not in done.stderr
    assert done.stderr.endswith("  5000\n  its own redis://127.0.0.1:1\n")


def test_a_bot_that_never_connects_is_reported_and_stopped(simulate):
    done = simulate("--bot", "echo I am $$; exec sleep 99", code=IMPATIENT, check=False)
    assert done.returncode == 1 and "did not connect" in done.stderr
    with pytest.raises(ProcessLookupError):
        os.kill(int(re.search(r"I am (\d+)", done.stderr)[1]), 0)


def test_a_child_does_not_outlive_a_simulator_that_is_killed():
    listen = (
        "import socket, time; s = socket.create_server(('127.0.0.1', 0)); "
        "print(s.getsockname()[1]); time.sleep(99)"
    )
    parent = f"""
import os, time
from rfs.demo.simulator.processes import start_bot
bot = start_bot({shlex.join([sys.executable, "-c", listen])!r}, os.environ)
while not bot._lines:
    time.sleep(0.02)
print(int(bot._lines[0]), flush=True)
time.sleep(99)
"""
    with running([sys.executable, "-c", parent], cwd=ROOT, stdout=subprocess.PIPE) as simulator:
        port = int(simulator.stdout.readline())
        assert accepts_connections(port)
        simulator.send_signal(signal.SIGKILL)
        eventually(lambda: not accepts_connections(port))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--requests", "0"], "a whole number from 1 to 10000"),
        (["--rate", "nan"], "a number from 0.1 to 100"),
        (["--catalog", "nowhere.csv"], "there is no file nowhere.csv"),
        (["--page", "/nowhere/card.html"], "Cannot write /nowhere/card.html"),
    ],
)
def test_a_bad_argument_is_named(simulate, arguments, complaint):
    done = simulate(*arguments, check=False)
    assert done.returncode and complaint in done.stderr


def test_it_refuses_to_play_on_a_real_venue(db):
    with pytest.raises(CommandError, match="isolate its data"):
        call_command("simulate")
