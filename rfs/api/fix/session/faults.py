"""What is wrong with a message that could be read, in the terms of a Reject."""

from collections import Counter
from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

from combos.core import clock
from rfs.api.fix.session import dictionary
from rfs.api.fix.session.codec import Body, Field, Message
from rfs.api.fix.session.tags import MsgType, Tag

MAX_CLOCK_SKEW_SECONDS = 120


class Reason(Enum):
    UNKNOWN_TAG = (0, "Invalid tag number")
    MISSING = (1, "Required tag missing")
    FOREIGN_TAG = (2, "Tag not defined for this message type")
    EMPTY = (4, "Tag specified without a value")
    VALUE = (5, "Value is incorrect (out of range) for this tag")
    FORMAT = (6, "Incorrect data format for value")
    COMP_ID = (9, "CompID problem")
    SENDING_TIME = (10, "SendingTime accuracy problem")
    MSG_TYPE = (11, "Invalid MsgType")
    REPEATED = (13, "Tag appears more than once")
    ORDER = (14, "Tag specified out of required order")
    COUNT = (16, "Incorrect NumInGroup count for repeating group")

    def __init__(self, code: int, text: str) -> None:
        self.code = code
        self.text = text


class Fault(NamedTuple):
    reason: Reason
    tag: int | None = None


def reject(message: Message, fault: Fault) -> Body:
    route: list[Field] = [
        (ours, message.get(theirs)) for theirs, ours in dictionary.REVERSE_ROUTE.items()
    ]
    about: list[Field] = [
        (Tag.RefSeqNum, message.whole(Tag.MsgSeqNum)),
        (Tag.Text, fault.reason.text),
        (Tag.RefTagID, fault.tag),
        (Tag.RefMsgType, message.kind),
        (Tag.SessionRejectReason, fault.reason.code),
    ]
    return Body.of(MsgType.Reject, route + about)


def find_fault(
    message: Message, own_logon_tags: Collection[int], own_tags: Collection[int] = ()
) -> Fault | None:
    kind = message.kind
    # Types that begin with U are left to the two parties.
    if kind not in dictionary.MSG_TYPES and not kind.startswith("U"):
        return Fault(Reason.MSG_TYPE)
    if fault := _in_fields(message, own_logon_tags if kind == MsgType.Logon else own_tags):
        return fault
    tags = message.tags
    layout = dictionary.SESSION_MESSAGES.get(kind) or dictionary.APPLICATION_MESSAGES.get(kind)
    for tag in dictionary.REQUIRED_HEADER + (layout.required if layout else ()):
        if tag not in tags:
            return Fault(Reason.MISSING, tag)
    is_flat = len(tags) == len(message.fields) and tags.isdisjoint(dictionary.GROUPS)
    return None if is_flat or not layout else _repeated(message, layout) or _miscounted(message)


def is_untimely(message: Message) -> bool:
    sent_at = message.time(Tag.SendingTime)
    return bool(sent_at and abs((clock.now() - sent_at).total_seconds()) > MAX_CLOCK_SKEW_SECONDS)


def undated_copy(message: Message) -> Fault | None:
    """A possible duplicate must say when it was first sent, and that cannot be later."""
    if message.get(Tag.PossDupFlag) != "Y" or message.kind == MsgType.SequenceReset:
        return None
    first_sent_at, sent_at = message.time(Tag.OrigSendingTime), message.time(Tag.SendingTime)
    if first_sent_at is None:
        return Fault(Reason.MISSING, Tag.OrigSendingTime)
    return Fault(Reason.SENDING_TIME) if sent_at and first_sent_at > sent_at else None


def _in_fields(message: Message, own_tags: Collection[int]) -> Fault | None:
    complete, reached = dictionary.SESSION_MESSAGES.get(message.kind), 0
    for tag, value in message.fields:
        if tag not in dictionary.TAGS and tag not in own_tags:
            return Fault(Reason.UNKNOWN_TAG, tag)
        if not value:
            return Fault(Reason.EMPTY, tag)
        if tag in own_tags:
            # An engine may put these in the header or the body.
            continue
        part = 0 if tag in dictionary.HEADER else 2 if tag in dictionary.TRAILER else 1
        if part < reached or tag in dictionary.ENVELOPE:
            return Fault(Reason.ORDER, tag)
        reached = part
        if complete and part == 1 and tag not in complete.required + complete.optional:
            return Fault(Reason.FOREIGN_TAG, tag)
        if (is_right := dictionary.FORMATS.get(tag)) and not is_right(value):
            return Fault(Reason.FORMAT, tag)
        if (values := dictionary.VALUES.get(tag)) and value not in values:
            return Fault(Reason.VALUE, tag)
    return None


def _repeated(message: Message, layout: dictionary.Layout) -> Fault | None:
    """A field may repeat only if a group has begun before it, and never if it is one we read."""
    single = {*dictionary.HEADER, *layout.required, *layout.optional} - dictionary.GROUPED
    seen: set[int] = set()
    is_after_a_group = False
    for tag, _ in message.fields:
        if tag in seen:
            return Fault(Reason.REPEATED, tag)
        if tag in single or not is_after_a_group:
            seen.add(tag)
        is_after_a_group |= tag in dictionary.GROUPS
    return None


def _miscounted(message: Message) -> Fault | None:
    # By the field that begins a group's entries: its count's tag, and how many are still to come.
    counted_by: dict[int, int] = {}
    due: Counter[int] = Counter()
    for tag, value in message.fields:
        if first := dictionary.GROUPS.get(tag):
            if due[first]:
                return Fault(Reason.COUNT, tag)
            counted_by[first], due[first] = tag, int(value)
        elif tag in counted_by:
            due[tag] -= 1
    return next((Fault(Reason.COUNT, counted_by[first]) for first in due if due[first]), None)
