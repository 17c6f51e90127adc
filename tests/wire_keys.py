"""An import-linter contract: a service spells no key of any protocol."""

import ast
import re
from pathlib import Path

from importlinter import Contract, ContractCheck, fields, output

_CAMEL_CASE = re.compile(r"[a-z]+([A-Z][a-z]+)+")
_LONGEST_FRAME_KEY = 2


def wire_keys(source):
    """Each one's line and text: a word in camel case, or a frame's key of a letter or two."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant(str(text)) if _CAMEL_CASE.fullmatch(text.partition(":")[0]):
                yield node.lineno, text
            case ast.keyword(str(name)) if _CAMEL_CASE.fullmatch(name):
                yield node.lineno, name
            case ast.Dict(keys):
                texts = (key.value for key in keys if isinstance(key, ast.Constant))
                short = (text for text in texts if isinstance(text, str) and _is_frame_key(text))
                yield from ((node.lineno, text) for text in short)


def _is_frame_key(text):
    return text.isalpha() and len(text) <= _LONGEST_FRAME_KEY and text not in ("at", "id", "no")


class NoWireKeys(Contract):
    source_modules = fields.SetField(subfield=fields.StringField())
    except_modules = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        def within(names):
            return {
                each
                for each in graph.modules
                for name in names
                if f"{each}.".startswith(f"{name}.")
            }

        files = map(_file_of, sorted(within(self.source_modules) - within(self.except_modules)))
        found = [
            f"{path}:{line} {key!r}"
            for path in files
            # The admin and the commands are doors, with keys of their own.
            if not {"admin", "commands", "migrations"} & {*path.parts}
            for line, key in wire_keys(path.read_text())
        ]
        return ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check):
        for each in check.metadata["found"]:
            output.print_error(each, bold=False)


def _file_of(module):
    path = Path(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
