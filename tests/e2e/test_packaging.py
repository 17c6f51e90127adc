import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.e2e.requirements import copy_requirements
from tests.support.demo import Demo
from tests.support.processes import ROOT

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(900), pytest.mark.xdist_group("packaging")]

PAGES = {
    "/": "Build a combo",
    "/admin/login/": "venue/admin.css",
    "/docs/": "swagger-ui",
    "/docs/asyncapi.yaml": "asyncapi",
    "/static/board/main.js": "startTape",
    "/static/admin/css/base.css": "body",
}


def call(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """Into an environment that holds nothing else but what the package says that it needs."""
    programs = tmp_path_factory.mktemp("env") / "bin"
    call(sys.executable, "-m", "venv", "--without-pip", programs.parent)
    pip = [sys.executable, "-m", "pip", "--python", programs / "python"]

    def install(package):
        if (programs / "combo-rfs").exists():
            call(*pip, "uninstall", "--yes", "combo-rfs")
        if isinstance(package, Path):
            copy_requirements(package, programs.parent)
        call(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", package)
        return programs

    return install


def check_the_demo(programs, folder):
    program = [programs / "combo-rfs"]
    with Demo(folder, program=program, migrates=True, cwd=folder, PYTHONPATH=None) as demo:
        assert [path for path, text in PAGES.items() if text not in demo.http.get(path).text] == []
        assert '"X":"FILLED"' in demo.log()


def test_the_demo_and_the_simulator_run_from_an_installed_wheel(install, tmp_path):
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
    programs = install(next((tmp_path / "dist").glob("*.whl")))
    check_the_demo(programs, tmp_path)

    # A maker's own project may well have one of these.
    (tmp_path / "config.py").write_text("raise SystemExit('the wrong config')")
    bot = f"{programs / 'python'} {shutil.copy(ROOT / 'rfs/demo/maker.py', tmp_path)}"
    arguments = ["--bot", bot, "--requests", 10, "--rate", 10, "--json"]
    card = json.loads(call(programs / "combo-rfs", "simulate", *arguments, cwd=tmp_path))
    assert card["quoted"] and "<svg" in (tmp_path / "scorecard.html").read_text()


def test_the_demo_runs_when_installed_from_a_git_url(install, tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs a git checkout")
    check_the_demo(install(f"git+{ROOT.as_uri()}"), tmp_path)
