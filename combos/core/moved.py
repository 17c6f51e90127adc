"""A released name that has moved still imports from its old module."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def moved_to(module: str, *names: str) -> Callable[[str], Any]:
    """For the old module's `__getattr__`. It imports on use, so it may point at a higher layer."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(name)
        return getattr(import_module(module), name)

    return find
