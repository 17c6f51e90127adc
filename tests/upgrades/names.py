"""Prints each module's public classes and functions, for a new release's file beside this one.

python -m tests.upgrades.names > tests/upgrades/VERSION.names
"""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]
_DEFINITIONS = (ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)

if __name__ == "__main__":
    for package in ("combos", "config", "rfs"):
        for path in sorted((ROOT / package).rglob("*.py")):
            body = ast.parse(path.read_text()).body
            names = [each.name for each in body if isinstance(each, _DEFINITIONS)]
            public = dict.fromkeys(each for each in names if not each.startswith("_"))
            if public and "migrations" not in path.parts:
                module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
                print(module.removesuffix(".__init__"), *public)
