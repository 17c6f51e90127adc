"""JSON in and out. Fractions are read and written as `Decimal`, so no float touches money."""

import json
import re
from collections import Counter
from decimal import Decimal
from functools import partial
from typing import Any, NoReturn

import orjson
from django.conf import settings

from combos.core.refusals import Denied, quoted

# The closing quote is optional so that an unterminated string is consumed once, not rescanned.
_STRINGS_AND_BRACKETS = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', re.DOTALL)


class InvalidJson(Denied):
    def __init__(self, message: str) -> None:
        super().__init__(400, "InvalidJson", message)


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON value")


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InvalidJson(f"The JSON gives {quoted(key, 60)} more than once.")
    return found


_new_decoder = partial(json.JSONDecoder, parse_float=Decimal, parse_constant=_refuse_constant)
_decoder, _strict_decoder = _new_decoder(), _new_decoder(object_pairs_hook=_each_key_once)


def parse(raw: bytes | str, *, unique_keys: bool = False) -> Any:
    try:
        text = raw if isinstance(raw, str) else raw.decode("utf-8-sig")
        _check_depth(text)
        return (_strict_decoder if unique_keys else _decoder).decode(text)
    except UnicodeDecodeError as error:
        raise InvalidJson("The JSON is not UTF-8.") from error
    except json.JSONDecodeError as error:
        raise InvalidJson(f"The JSON is malformed: {error}.") from error
    except (ValueError, ArithmeticError) as error:
        raise InvalidJson("The JSON holds a number that is not finite or is too long.") from error


def _check_depth(text: str) -> None:
    most = settings.RFS_MAX_JSON_DEPTH
    if text.count("[") + text.count("{") <= most:
        return
    depth = 0
    for token in _STRINGS_AND_BRACKETS.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if depth > most:
            raise InvalidJson(f"The JSON is nested more than {most} levels deep.")


def _exact_number(value: Any) -> orjson.Fragment:
    if isinstance(value, Decimal):
        return orjson.Fragment(str(value))
    raise TypeError(f"{type(value).__name__} has no JSON form")


def encode(value: Any) -> bytes:
    return orjson.dumps(value, default=_exact_number)


def encode_any(value: Any) -> bytes:
    """For whatever `parse` gave, which may hold a lone surrogate or an integer of any length."""
    return json.dumps(value, default=str).encode()
