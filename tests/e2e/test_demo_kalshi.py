"""What the demo gives a bot that was written for Kalshi."""

import re
import shlex
import stat
from pathlib import Path

from rfs.flags import KALSHI_FLAG
from tests.support import kalshi, rfqs
from tests.support.demo import Demo
from tests.support.processes import eventually


def printed(demo):
    lines = re.findall(r"^export (KALSHI_.*)", demo.log(), re.M)
    return dict(shlex.split(line)[0].split("=", 1) for line in lines)


def bot_of(demo):
    given = printed(demo)
    private = Path(given["KALSHI_PRIVATE_KEY_PATH"]).read_text()
    return kalshi.Bot(given["KALSHI_KEY_ID"], private, server=demo)


def test_the_printed_key_sees_two_sides_on_every_leg_and_is_quoted_by_the_house(tmp_path):
    with Demo(tmp_path) as demo:
        given, bot = printed(demo), bot_of(demo)
        assert given["KALSHI_API_BASE_URL"] == demo.url + kalshi.REST
        assert given["KALSHI_WS_BASE_URL"] == f"ws://{demo.address}{kalshi.SOCKET}"
        assert stat.S_IMODE(Path(given["KALSHI_PRIVATE_KEY_PATH"]).stat().st_mode) == 0o600

        def markets(kind):
            return bot.read("/markets", status="open", mve_filter=kind)["markets"]

        sizes = ("yes_bid_size_fp", "yes_ask_size_fp")
        assert len(markets("exclude")) > 10
        eventually(lambda: all(float(leg[size]) for leg in markets("exclude") for size in sizes))

        body = {"market_ticker": markets("only")[0]["ticker"], "rest_remainder": False}
        rfq_id = rfqs.created(bot.post(rfqs.RFQS, body | {"contracts": 10}))
        eventually(lambda: bot.read(rfqs.QUOTES, rfq_id=rfq_id)["quotes"])


def test_the_key_outlasts_a_restart_and_is_replaced_only_once_its_file_is_gone(tmp_path):
    with Demo(tmp_path) as demo:
        first, path = bot_of(demo), Path(printed(demo)["KALSHI_PRIVATE_KEY_PATH"])
    with Demo(tmp_path) as demo:
        assert (bot := bot_of(demo)).key_id == first.key_id
        assert bot.delete(f"/api_keys/{bot.key_id}").status_code == 204
    demo.run("waffle_flag", KALSHI_FLAG, "--deactivate")
    with Demo(tmp_path) as demo:
        assert f"revoked. For a new one, delete {path}" in demo.log() and not printed(demo)
        assert f"not on for everyone: {KALSHI_FLAG}" in demo.log()
    path.unlink()
    with Demo(tmp_path) as demo:
        assert bot_of(demo).read("/portfolio/balance")["balance"] == 100_000_000
