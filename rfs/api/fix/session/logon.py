"""What a connection's first message must be, before the application is asked about it."""

from collections.abc import Collection

from rfs.api.fix.session.application import Ended
from rfs.api.fix.session.codec import BEGIN_STRING, Garbled, Message
from rfs.api.fix.session.faults import MAX_CLOCK_SKEW_SECONDS, find_fault, is_untimely
from rfs.api.fix.session.tags import MsgType, Tag

MAX_COMP_ID_LENGTH = 64
MAX_HEARTBEAT_SECONDS = 3600


def as_logon(first: Message | Garbled | None) -> Message:
    """Refuse any but a Logon that names both parties, as an answer to it must."""
    if not isinstance(first, Message):
        raise Ended(first.why if first else "")
    if first.kind != MsgType.Logon or first.begin_string != BEGIN_STRING:
        raise Ended(f"The first message is not a {BEGIN_STRING} Logon.")
    for tag in (Tag.SenderCompID, Tag.TargetCompID):
        if not 0 < len(first.get(tag) or "") <= MAX_COMP_ID_LENGTH:
            raise Ended(f"{tag.name} ({tag}) must have 1 to {MAX_COMP_ID_LENGTH} characters.")
    return first


def check_logon(logon: Message, comp_id: str, own_tags: Collection[int]) -> None:
    if fault := find_fault(logon, own_tags):
        raise Ended(f"{fault.reason.text}: {fault.tag}")
    if logon[Tag.TargetCompID] != comp_id:
        raise Ended(f"TargetCompID (56) must be {comp_id}.")
    if is_untimely(logon):
        raise Ended(f"SendingTime (52) must be UTC, and within {MAX_CLOCK_SKEW_SECONDS} s of ours.")
    if logon.whole(Tag.EncryptMethod):
        raise Ended("EncryptMethod (98) must be 0.")
    if not 1 <= int(logon[Tag.HeartBtInt]) <= MAX_HEARTBEAT_SECONDS:
        raise Ended(f"HeartBtInt (108) must be from 1 to {MAX_HEARTBEAT_SECONDS}.")
