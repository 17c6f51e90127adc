"""A `.names` file lists a release's modules, each with its public names and their signatures.

0.1.0's leaves out the hooks of views and serializers that 0.2.0 was released without.
"""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import ROOT, manage
from tests.upgrades.names import takes_every_call

LISTINGS = sorted(Path(__file__).parent.glob("*.names"))
# In a process of its own, since the server's modules install Twisted's reactor.
_CHECK = """
import pathlib
from tests.upgrades.names import breaches
print(*breaches(pathlib.Path({path!r})), sep="\\n", end="")
"""


def breaches_of(listing):
    return manage("shell", "-v0", "-c", _CHECK.format(path=str(listing))).stdout.splitlines()


@pytest.mark.parametrize("listing", LISTINGS, ids=lambda path: path.stem)
def test_every_released_name_imports_and_takes_the_calls_that_it_did(listing, transactional_db):
    assert breaches_of(listing) == []


def test_a_lost_name_and_a_changed_signature_are_both_noticed(tmp_path, transactional_db):
    (listing := tmp_path / "made-up.names").write_text("combos.core.clock\n gone\n ago(minutes)\n")
    assert [each.split()[1] for each in breaches_of(listing)] == ["gone:", "ago:"]


@pytest.mark.parametrize(
    ("now", "is_kept"),
    [
        ("(a, b=..., more=..., *, c, other=...)", True),
        ("(a, b=..., **rest)", True),
        ("(b, a=..., *, c)", False),
        ("(a, b, *, c)", False),
        ("(first, b=..., *, c)", False),
        ("(a, *, b=..., c)", False),
        ("(a, b=..., *, c, more)", False),
        ("(a, b=..., *, c) async", False),
    ],
)
def test_a_signature_may_only_gain_what_is_optional(now, is_kept):
    assert takes_every_call("(a, b=..., *, c)", now) is is_kept


@pytest.mark.parametrize("first", ["combos.wire.money", "rfs.fix.session.tags"])
def test_an_old_module_imports_before_anything_else_has(first):
    subprocess.run([sys.executable, "-c", f"from {first} import *"], cwd=ROOT, check=True)
