"""Released names that have moved still import from their old places. `names.toml` lists them.

The venue's own modules know nothing of this: a hook completes each one as it is imported, and
makes up those that are gone. A live module imports nothing more until an old name is used.
"""

import sys
import tomllib
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial, wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# A name, or a name and its renamed parameters.
_Target = str | dict[str, Any]


@dataclass
class _Moves:
    """Those of one module."""

    homes: list[str] = field(default_factory=list)
    names: dict[str, _Target] = field(default_factory=dict)
    members: dict[tuple[str, str], _Target] = field(default_factory=dict)


def _read_table() -> dict[str, _Moves]:
    table: dict[str, _Moves] = defaultdict(_Moves)
    for old, new in tomllib.loads(Path(__file__).with_name("names.toml").read_text()).items():
        module, _, name = old.partition(":")
        owner, _, member = name.rpartition(".")
        if not name:
            table[module].homes = new
        elif owner:
            table[module].members[owner, member] = new
        else:
            table[module].names[name] = new
    for module in list(table):
        while "." in (module := module.rpartition(".")[0]):
            table.setdefault(module, _Moves())
    return dict(table)


def _resolve(target: _Target) -> Any:
    if isinstance(target, str):
        return resolve_name(target)
    return _taking_old_keywords(resolve_name(target["now"]), target["keywords"])


def _taking_old_keywords(function: Callable[..., Any], new_names: Mapping[str, str]) -> Any:
    if isinstance(function, type):
        constructor = _taking_old_keywords(vars(function)["__init__"], new_names)
        return type(function.__name__, (function,), {"__init__": constructor})

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return function(*args, **{new_names.get(key, key): kwargs[key] for key in kwargs})

    old_names, now = {new: old for old, new in new_names.items()}, signature(function)
    as_released = [
        each.replace(name=old_names.get(key, key)) for key, each in now.parameters.items()
    ]
    vars(call)["__signature__"] = now.replace(parameters=as_released)
    return call


@cache
def _find(module: str, name: str) -> Any:
    if (moves := _TABLE[module]).names.get(name):
        return _resolve(moves.names[name])
    if f"{module}.{name}" in _TABLE:
        return import_module(f"{module}.{name}")
    for home in map(import_module, () if name.startswith("_") else moves.homes):
        if hasattr(home, name):
            return getattr(home, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _LostMember:
    def __init__(self, target: _Target) -> None:
        self._target = target

    def __get__(self, instance: object, owner: type) -> Any:
        return _resolve(self._target).__get__(instance, owner)

    def __set__(self, instance: object, value: object) -> None:
        _resolve(self._target).__set__(instance, value)


class _LiveModule(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_find, self.name)
        for (owner, member), target in _TABLE[self.name].members.items():
            setattr(getattr(module, owner), member, _LostMember(target))


class _FormerModule(Loader):
    def exec_module(self, module: ModuleType) -> None:
        moves = _TABLE[module.__name__]
        held = (name for home in moves.homes for name in dir(import_module(home)))
        public = sorted({*moves.names, *(name for name in held if not name.startswith("_"))})
        vars(module).update(__all__=public, __getattr__=partial(_find, module.__name__))


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Any, target: object = None) -> ModuleSpec | None:
        if fullname not in _TABLE:
            return None
        spec = PathFinder.find_spec(fullname, path)
        # A folder with no source in it is what an upgrade in place leaves of a package.
        if spec is None or spec.origin is None:
            return ModuleSpec(fullname, _FormerModule(), is_package=True)
        spec.loader = _LiveModule(fullname, spec.origin)
        return spec


_TABLE = _read_table()
sys.meta_path.insert(0, _Finder())
