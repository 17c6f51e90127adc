"""Each public name and its signature. For a new release's file beside this one:

python -m tests.upgrades.names > tests/upgrades/VERSION.names

Given such files instead, it prints whatever in them a program could no longer use.
"""

import ast
import inspect
import os
import sys
from importlib import import_module
from pathlib import Path

import django
from django.contrib.admin.options import BaseModelAdmin

PACKAGES = ("combos", "config", "rfs")
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def modules():
    """Those of the tree in the current folder."""
    for path in sorted(each for package in PACKAGES for each in Path(package).rglob("*.py")):
        if not ({"migrations", "compat"} & {*path.parts} or path.stem.endswith("_pb2")):
            yield ".".join(path.with_suffix("").parts).removesuffix(".__init__"), path


def _defined_in(body):
    """Names that are made here, or imported in order to be offered."""
    for node in body:
        match node:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                yield node.name, node
            case ast.Assign(targets=[ast.Name("__all__")]):
                yield from ((each.value, None) for each in node.value.elts)
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(
                ast.Name(name), _, ast.expr()
            ):
                yield name, node
            case ast.ImportFrom():
                yield from ((each.name, None) for each in node.names if each.name == each.asname)


def _is_type_variable(value):
    return type(value).__name__ in ("TypeVar", "ParamSpec")


def public_names(module, path):
    for name, node in _defined_in(ast.parse(path.read_text()).body):
        if name.startswith("_") or name == "logger" or _is_type_variable(getattr(module, name)):
            continue
        yield name
        # An admin page's methods are for Django alone to call.
        has_methods = isinstance(node, ast.ClassDef) and not issubclass(
            getattr(module, name), BaseModelAdmin
        )
        for member, how in _defined_in(node.body) if has_methods else ():
            is_method = isinstance(how, ast.FunctionDef | ast.AsyncFunctionDef) or (
                inspect.isfunction(vars(getattr(module, name)).get(member))
            )
            if is_method and not member.startswith("_"):
                yield f"{name}.{member}"


def find(module, name):
    value = import_module(module)
    for part in name.split("."):
        value = getattr(value, part)
    return value


def _has_own_constructor(kind):
    own = (each for each in kind.__mro__ if each.__module__.startswith(PACKAGES))
    return any({"__init__", "_fields", "__struct_fields__"} & vars(each).keys() for each in own)


def signature(value):
    """Without types, and with `...` for a default. Nothing for what is not called."""
    is_function = inspect.isfunction(inspect.unwrap(getattr(value, "__func__", value)))
    if not (is_function or (inspect.isclass(value) and _has_own_constructor(value))):
        return ""
    parameters = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(value).parameters.values()
    ]
    text = str(inspect.Signature(parameters)).replace("=0", "=...")
    return f"{text} async" if inspect.iscoroutinefunction(value) else text


def _parameters(text):
    return inspect.signature(eval(f"lambda {text.removesuffix(' async')[1:-1]}: 0"))


def takes_every_call(old, new):
    """Whether `new` binds whatever `old` did: the least, all by position, and all by name."""
    if not old:
        return True
    if not new or old.endswith("async") != new.endswith("async"):
        return False
    old, new = _parameters(old).parameters.values(), _parameters(new)
    named = [each for each in old if each.kind not in _VARIADIC]
    ordered = [each.name for each in named if each.kind in _POSITIONAL]
    for given in (named, [each for each in named if each.default is each.empty]):
        for kinds in (_POSITIONAL, _POSITIONAL[:1]):
            arguments = [each.name for each in given if each.kind in kinds]
            keywords = {each.name: each.name for each in given if each.kind not in kinds}
            try:
                bound = new.bind(*arguments, **keywords).arguments
            except TypeError:
                return False
            if any(bound.get(name, name) != name for name in ordered):
                return False
    return True


def breaches(listing):
    for line in listing.read_text().splitlines():
        if not line.startswith(" "):
            module = line
            continue
        name, bracket, rest = line.strip().partition("(")
        try:
            now = signature(find(module, name))
        except (ImportError, AttributeError) as error:
            yield f"{module} {name}: {error}"
            continue
        if not takes_every_call(bracket + rest, now):
            yield f"{module} {name}: was {bracket}{rest}, is {now or 'not a function'}"


if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
    django.setup()
    for listing in sys.argv[1:]:
        sys.stdout.writelines(f"{each}\n" for each in breaches(Path(listing)))
    for module, path in modules() if len(sys.argv) == 1 else ():
        if names := dict.fromkeys(public_names(import_module(module), path)):
            print(module, *(f" {name}{signature(find(module, name))}" for name in names), sep="\n")
