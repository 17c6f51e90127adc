"""The manual's examples run, and what it lists is what exists."""

import json
import re
import secrets
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.clients import RFS
from tests.support.demo import Demo
from tests.support.manual import blocks
from tests.support.processes import ROOT, environment, eventually, manage

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_example_runs_against_the_demo(tmp_path):
    own_data = {"DATABASE_URL": None, "SECRET_KEY": None, "RFS_DATA_DIR": tmp_path / "demo"}
    with Demo(tmp_path) as demo:
        bot = json.loads(
            manage("create_account", "bot", "--maker", "--deposit", 10_000, **own_data).stdout
        )
        variables = environment(
            **own_data, VENUE=demo.address, TOKEN=demo.token, NO_PROXY="127.0.0.1"
        )
        variables |= {"API_KEY": bot["apiKey"], "API_SECRET": bot["apiSecret"]}
        variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"

        examples = [(page, *block) for page in PAGES for block in blocks(page, "sh|python")]
        assert len(examples) >= 8
        for page, language, code in examples:
            command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(
                command, env=variables, cwd=tmp_path, capture_output=True, text=True, timeout=90
            )
            assert done.returncode == 0 and done.stdout, f"{page.name}: {done.stdout}{done.stderr}"

        maker = [sys.executable, ROOT / "rfs/demo/maker.py", f"ws://{demo.address}/", bot["token"]]
        with subprocess.Popen(maker, env=variables, stdout=subprocess.PIPE) as running:
            try:
                assert running.stdout.readline()
                legs = [
                    {"instrumentSymbol": each, "direction": "No"}
                    for each in ("GEMI-BTC-EOY26-HI150000", "GEMI-ETH-EOY26-HI7500")
                ]
                demo.http.post(RFS, json={"legs": legs}, headers={"X-API-Key": demo.token})
                active = "/v1/prediction-markets/orders/active"
                eventually(
                    lambda: demo.http.post(active, headers={"X-API-Key": bot["token"]}).json()[
                        "orders"
                    ]
                )
            finally:
                running.kill()


def test_the_documented_production_settings_pass_the_deployment_check():
    ((_, text),) = blocks(ROOT / "docs/deployment.md", "env")
    variables = dict(
        line.split("=", 1) for line in text.replace("...", secrets.token_hex(32)).splitlines()
    )
    assert "no issues (0 silenced)" in manage("check", "--deploy", **variables).stdout


def test_the_settings_page_lists_exactly_the_variables_that_are_read():
    source = "".join(
        (ROOT / f"config/{name}.py").read_text() for name in ("settings", "environment")
    )
    documented = re.findall(r"^\| `([A-Z_]+)`", (ROOT / "docs/settings.md").read_text(), re.M)
    assert set(re.findall(r'(?:env\.\w+|text)\(\s*"([A-Z_]+)"', source)) == set(documented)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
