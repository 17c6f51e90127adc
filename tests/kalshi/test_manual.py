"""The manual's examples for the public clients run against the demo."""

import json
import subprocess

from tests.support.demo import Demo
from tests.support.kalshi import OUTSIDE_PYTHON, REST, SOCKET, needs_clients
from tests.support.manual import blocks
from tests.support.processes import ROOT, manage


@needs_clients
def test_one_client_buys_a_combo_from_the_house_and_the_other_reads_a_book(tmp_path):
    own_data = {"DATABASE_URL": None, "SECRET_KEY": None, "RFS_DATA_DIR": tmp_path / "demo"}
    key_file = tmp_path / "bot.pem"
    with Demo(tmp_path) as demo:
        made = manage(
            "create_account", "bot", "--deposit", 100, "--kalshi-key", key_file, **own_data
        )
        variables = {
            "KALSHI_API_BASE_URL": f"http://{demo.address}{REST}",
            "KALSHI_WS_BASE_URL": f"ws://{demo.address}{SOCKET}",
            "KALSHI_KEY_ID": json.loads(made.stdout)["kalshiKeyId"],
            "KALSHI_PRIVATE_KEY_PATH": str(key_file),
        }
        options = {"env": variables, "capture_output": True, "text": True, "timeout": 60}
        bought, read = (
            subprocess.run([OUTSIDE_PYTHON, "-c", code], **options)
            for _, code in blocks(ROOT / "docs/kalshi.md", "py")
        )
    assert bought.stdout.startswith("executed "), bought.stderr
    assert "balance=80" in read.stdout and "OrderbookLevel(" in read.stdout, read
