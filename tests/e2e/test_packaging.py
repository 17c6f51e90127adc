import json
import shutil
import subprocess
import sys

import pytest

from tests.support.demo import Demo
from tests.support.processes import ROOT


def call(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


def as_wheel(tmp_path):
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
    return next((tmp_path / "dist").glob("*.whl"))


def as_git_url(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.packaging
@pytest.mark.timeout(900)
@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_an_installed_demo_and_simulator_run_from_another_folder(package, tmp_path):
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "env/bin/python"]
    pinned = ["--constraint", ROOT / "constraints.txt"]
    call(*pip, "install", "--no-compile", *pinned, package(tmp_path))
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with Demo(
        elsewhere, program=[tmp_path / "env/bin/combo-rfs"], cwd=elsewhere, PYTHONPATH=None
    ) as demo:
        pages = {
            "/": "Build a combo",
            "/admin/login/": "venue/admin.css",
            "/docs/": "swagger-ui",
            "/docs/asyncapi.yaml": "asyncapi",
            "/static/board/main.js": "startTape",
            "/static/admin/css/base.css": "body",
        }
        assert {
            path: text for path, text in pages.items() if text not in demo.http.get(path).text
        } == {}
        assert '"X":"FILLED"' in demo.log()

    if package is as_wheel:
        # A maker's own project may well have one of these.
        (elsewhere / "config.py").write_text("raise SystemExit('the wrong config')")
        shutil.copy(ROOT / "rfs/demo/maker.py", elsewhere)
        command = ["simulate", "--bot", "../env/bin/python maker.py", "--requests", 10, "--json"]
        card = json.loads(call(tmp_path / "env/bin/combo-rfs", *command, cwd=elsewhere))
        assert card["quoted"] and "<svg" in (elsewhere / "scorecard.html").read_text()
