"""What FIX 4.4 says of the fields and messages that are read here.

Other standard fields may come on an application message. They must be well placed and have a
value, and are otherwise not judged.
"""

import re
import string
from collections.abc import Callable
from typing import NamedTuple

from rfs.api.fix.session.codec import parse_timestamp, parse_whole
from rfs.api.fix.session.tags import MsgType


def _tags(numbers: str) -> tuple[int, ...]:
    return tuple(map(int, numbers.split()))


_UNASSIGNED = {
    *_tags("20 24 46 47 51 76 86 92 101 105 109 125 166 204 205 219 261 314 319 370 439 440"),
    *_tags("449 450 465 653 685 809 831"),
    *range(173, 188),
}
TAGS = frozenset(range(1, 957)) - _UNASSIGNED

MSG_TYPES = frozenset(
    {*string.digits, *string.ascii_letters} - set("IOU")
    | {f"A{letter}" for letter in string.ascii_uppercase}
    | {f"B{letter}" for letter in "ABCDEFGH"}
)

REQUIRED_HEADER = _tags("35 34 49 52 56")
HEADER = frozenset(
    REQUIRED_HEADER
    + _tags("43 50 57 90 91 97 115 116 122 128 129 142 143 144 145 212 213 347 369 627 628 629 630")
)
TRAILER = frozenset(_tags("89 93"))
# BeginString, BodyLength and CheckSum, which the parser has taken off.
ENVELOPE = frozenset(_tags("8 9 10"))
# On whose behalf a message came is where its reject must be delivered, and the other way round.
REVERSE_ROUTE = {128: 115, 129: 116, 115: 128, 116: 129, 145: 144, 144: 145}


class Layout(NamedTuple):
    required: tuple[int, ...]
    optional: tuple[int, ...]

    @classmethod
    def of(cls, required: str, optional: str) -> "Layout":
        return cls(_tags(required), _tags(optional))


# With every field that each may have.
SESSION_MESSAGES: dict[str, Layout] = {
    MsgType.Heartbeat: Layout.of("", "112"),
    MsgType.TestRequest: Layout.of("112", ""),
    MsgType.ResendRequest: Layout.of("7 16", ""),
    MsgType.Reject: Layout.of("45", "58 354 355 371 372 373"),
    MsgType.SequenceReset: Layout.of("36", "123"),
    MsgType.Logout: Layout.of("", "58 354 355"),
    MsgType.Logon: Layout.of("98 108", "95 96 141 372 383 384 385 464 553 554 789"),
}
APPLICATION_MESSAGES: dict[str, Layout] = {
    MsgType.NewOrderSingle: Layout.of("11 40 54 55 60", "18 38 44 59 99 126"),
    MsgType.OrderCancelReplaceRequest: Layout.of("11 40 41 54 55 60", "18 37 38 44 59 99 126"),
    MsgType.OrderCancelRequest: Layout.of("11 41 54 60", "37 55"),
    MsgType.OrderStatusRequest: Layout.of("11 54", "37 55 790"),
    MsgType.OrderMassCancelRequest: Layout.of("11 60 530", "54 55 311"),
    MsgType.RFQRequest: Layout.of("146 644", "263"),
}

# The count of each repeating group in those messages, and the field that begins each entry.
GROUPS = {
    78: 79,
    146: 55,
    232: 233,
    384: 372,
    386: 336,
    453: 448,
    454: 455,
    457: 458,
    539: 524,
    555: 600,
    604: 605,
    627: 628,
    711: 311,
    802: 523,
    804: 545,
    864: 865,
    887: 888,
}
# Those fields of the header and of the Logon that belong to a group.
GROUPED = frozenset(_tags("372 385 628 629 630"))


def _is_whole(value: str) -> bool:
    return parse_whole(value) is not None


_FORMATS: list[tuple[Callable[[str], object], tuple[int, ...]]] = [
    (_is_whole, (*_tags("7 16 34 36 45 98 108"), *GROUPS)),
    (re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)").fullmatch, _tags("38 44 99")),
    (parse_timestamp, _tags("52 60 122 126")),
    (re.compile("[YN]").fullmatch, _tags("43 97 123 141")),
    # Bytes that are not UTF-8 were read as surrogates, and could not be sent back as they came.
    (re.compile("[^\ud800-\udfff]+").fullmatch, _tags("11 37 41 49 55 56 112 311 554 644 790")),
]
FORMATS = {tag: is_right for is_right, tags in _FORMATS for tag in tags}

VALUES = {
    21: frozenset("123"),
    40: frozenset("12346789DEGIJKLMP"),
    54: frozenset("123456789ABCDEFG"),
    59: frozenset("01234567"),
    263: frozenset("012"),
    530: frozenset("1234567"),
}
