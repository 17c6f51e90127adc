"""0.2.0's own way to keep a moved name, which other packages may have borrowed."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def moved_to(module: str, *names: str) -> Callable[[str], Any]:
    """For the old module's `__getattr__`. It imports on use, so it may point at a higher layer."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(name)
        return getattr(import_module(module), name)

    return find


def moved_modules(package: str, homes: Mapping[str, Sequence[str]]) -> None:
    """For modules that are gone from a package: by old name, the ones that now hold their names."""
    absolute = {f"{package}.{old}": [f"{package}.{each}" for each in homes[old]] for old in homes}
    sys.meta_path.append(_FormerModules(absolute))


class _FormerModules(MetaPathFinder, Loader):
    def __init__(self, homes: Mapping[str, Sequence[str]]) -> None:
        self._homes = homes

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self, is_package=True) if fullname in self._homes else None

    def exec_module(self, module: ModuleType) -> None:
        for home in self._homes[module.__name__]:
            names = vars(import_module(home))
            vars(module).update({each: names[each] for each in names if not each.startswith("_")})
