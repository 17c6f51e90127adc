"""The OpenAPI document: generated once, then trimmed to what each caller may know exists."""

import json
import re
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from drf_spectacular.generators import SchemaGenerator

from rfs.api.common.openapi import FLAG_MARK, SECURITY_SCHEMES
from rfs.board.examples import add_examples

# drf-spectacular's generator is not thread-safe, and `cache` would let two threads run it.
_generating = threading.Lock()


def versioned_routes(endpoints: list[Any]) -> list[Any]:
    return [each for each in endpoints if each[0].startswith(("/v1/", "/v2/", "/operator/v1/"))]


@cache
def _whole_document() -> dict[str, Any]:
    document: dict[str, Any] = SchemaGenerator().get_schema(public=True)  # type: ignore[no-untyped-call]
    document["components"]["securitySchemes"] = SECURITY_SCHEMES
    return document


def document_for(is_lit: Callable[[str], bool]) -> dict[str, Any]:
    with _generating:
        whole = _whole_document()
    document: dict[str, Any] = _without_dark(whole, is_lit)
    document["paths"] = {path: methods for path, methods in document["paths"].items() if methods}
    schemas, used = document["components"]["schemas"], {}
    wanted = _references(document["paths"])
    while wanted:
        name = wanted.pop()
        used[name] = schemas[name]
        wanted |= _references(used[name]) - used.keys()
    document["components"]["schemas"] = dict(sorted(used.items()))
    add_examples(document["paths"])
    return document


def _without_dark(node: Any, is_lit: Callable[[str], bool]) -> Any:
    if not isinstance(node, dict):
        return node
    return {
        key: _without_dark(value, is_lit)
        for key, value in node.items()
        if key != FLAG_MARK
        and not (isinstance(value, dict) and FLAG_MARK in value and not is_lit(value[FLAG_MARK]))
    }


def _references(node: Any) -> set[str]:
    return set(re.findall(r"#/components/schemas/(\w+)", json.dumps(node)))
