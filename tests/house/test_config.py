import subprocess
import sys

import pytest

from rfs.house.config import BadConfig, parse_config, read_config
from tests.support.processes import MANAGE, ROOT, environment


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[limits]\ntotl = 5", "Unknown key 'limits.totl'. Did you mean total?"),
        ("max_age = 5", "Unknown key 'max_age'. It belongs under [prices]."),
        ("[zzz]", "Unknown key 'zzz'. The keys here: prices,"),
        ("margin = 0.04", "margin: Expected a table, such as [margin]."),
        ("margin.per_leg = -0.01", "margin.per_leg: Expected a number >= 0."),
        ("margin.per_leg = 4", "margin.per_leg: Expected a number <= 1."),
        ("margin.per_leg = nan", "margin.per_leg: Expected a number"),
        ("margin.per_leg = '4%'", "margin.per_leg: Expected a number, got"),
        ("margin.floor_ticks = 0.5", "margin.floor_ticks: Expected a whole number, got a number."),
        ("limits.total = inf", "limits.total: Expected a number <="),
        ("limits.combo = 0", "limits.combo: Expected a number >"),
        ("limits.total = 900", "limits.game (15,000.00 by default) is above limits.total (900.00)"),
        ("[limits]\ncombo = 20\nleg = 10", "limits.combo (20.00) is above limits.leg (10.00)"),
        ("correlation.sport.golf = [0.1, 0.4]", "correlation.sport.golf: Expected [low, high]"),
        ("correlation.default = 0.3", "correlation.default: Expected [low, high]"),
        ("correlation.default = [false, true]", "correlation.default"),
        ("quoting.legs = 'yes'", "quoting.legs: Expected bool"),
        ("[limits", "It is not TOML"),
    ],
)
def test_a_bad_setting_is_refused_by_name(text, complaint):
    with pytest.raises(BadConfig) as refusal:
        parse_config(text)
    assert complaint in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_windows_saved_it(tmp_path, encoding):
    text = '[correlation.category]\n"Fútbol" = [0, 0.5]\n'
    (path := tmp_path / "house.toml").write_text(text, encoding, newline="\r\n")
    assert read_config(path) == parse_config(text) != read_config(None)


def house(folder, *arguments, **variables):
    variables = environment(DATABASE_URL=None, RFS_DATA_DIR=None, **variables)
    command = [*MANAGE, "house", "--url", "127.0.0.1:1", *arguments]
    return subprocess.run(command, env=variables, cwd=folder, capture_output=True, text=True)


def test_the_printed_config_is_the_default_and_the_command_leaves_no_data_folder(tmp_path):
    assert parse_config(house(tmp_path, "--print-config").stdout) == read_config(None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "token", "complaint"),
    [
        (["--config", "absent.toml"], "x", "absent.toml: It cannot be read"),
        (["--url", "ftp://127.0.0.1"], "x", "give the venue's address"),
        (["--metrics-port", "70000"], "x", "--metrics-port 70000"),
        ([], None, "Set TOKEN"),
    ],
)
def test_a_bad_start_says_why(tmp_path, arguments, token, complaint):
    done = house(tmp_path, *arguments, TOKEN=token)
    assert done.returncode and complaint in done.stderr and "Traceback" not in done.stderr


def test_it_loads_no_model():
    check = "import sys, rfs.house.cli; sys.exit('django.db.models' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], cwd=ROOT, check=True)
