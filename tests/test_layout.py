import ast
from collections import defaultdict

import pytest

from tests.support.processes import ROOT
from tests.wire_keys import wire_keys


@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ('frame = {"e": name, "id": 1}', ["e"]),
        ('Invalid("validUntil: Too late.", field="rfqId")', ["validUntil: Too late.", "rfqId"]),
        ("Conflict(message, rfsId=1)", ["rfsId"]),
        ('Rejected("InvalidPrice", "The price is off its tick.")', []),
    ],
)
def test_the_contract_on_wire_keys_sees_them(source, keys):
    assert [key for _, key in wire_keys(source)] == keys


def test_no_two_classes_outside_the_protocols_share_a_name():
    homes = defaultdict(list)
    for path in (*ROOT.glob("combos/**/*.py"), *ROOT.glob("rfs/**/*.py")):
        if not {"api", "commands", "compat", "migrations"} & {*path.relative_to(ROOT).parts}:
            for node in ast.parse(path.read_text()).body:
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    homes[node.name].append(path.name)
    assert {name: files for name, files in homes.items() if files[1:]} == {}
