"""One connection's session. It starts at sequence number 1, and keeps nothing once it ends."""

import asyncio
import logging
from collections.abc import Sequence

from rfs.api.fix.session.application import Application, Ended
from rfs.api.fix.session.codec import BEGIN_STRING, Body, Field, Garbled, Message, Oversized, Parser
from rfs.api.fix.session.dictionary import SESSION_MESSAGES
from rfs.api.fix.session.faults import Fault, Reason, find_fault, is_untimely, reject, undated_copy
from rfs.api.fix.session.heartbeats import keep_alive
from rfs.api.fix.session.inbox import Inbox
from rfs.api.fix.session.link import Link
from rfs.api.fix.session.logon import as_logon, check_logon
from rfs.api.fix.session.outbox import Forgotten, Leads, Outbox
from rfs.api.fix.session.tags import MsgType, Tag

logger = logging.getLogger(__name__)

LOGON_SECONDS = 5
# For the peer to begin resending, and then between the messages that it resends.
GAP_SECONDS = 10
# In the units of `Application.pace`.
_RESENT_PER_CHORE = 20


class Session:
    def __init__(self, link: Link, comp_id: str, max_message_bytes: int) -> None:
        self.link = link
        self.peer = ""
        self.is_logged_on = False
        self._comp_id = comp_id
        self._parser = Parser(max_message_bytes)
        self._arrived_at = 0.0
        self._inbox = Inbox()
        self._progress_at = 0.0
        self._outbox: Outbox
        self._heartbeats: asyncio.Task[None] | None = None

    async def run(self, application: Application) -> None:
        self._application = application
        try:
            await self._log_on()
            while message := await self._next():
                await self._receive(message)
        except Ended as ended:
            self.log_out(ended.text)
        except Oversized as oversized:
            self.log_out(str(oversized))
        except Exception:
            logger.exception("A FIX session failed")
            self.log_out("The session failed on our side.")
        finally:
            self.link.close()
            if self._heartbeats:
                self._heartbeats.cancel()

    def send(self, bodies: Sequence[Body], leads: Leads) -> None:
        self._outbox.send(bodies, leads)

    def log_out(self, text: str) -> None:
        """Nothing more is read or sent. Someone who has given no name just loses the connection."""
        if not self.link.is_open:
            return
        self._log("FIX logout", reason=text)
        if self.peer:
            self._outbox.say(Body.of(MsgType.Logout, [(Tag.Text, text)]))
            self.link.close()
        else:
            self.link.abort()

    async def _next(self) -> Message | Garbled | None:
        while self.link.is_open:
            if not self.is_logged_on and self._parser.holds_noise:
                return Garbled("It is not FIX.")
            if found := self._parser.take():
                if isinstance(found, Message):
                    found.arrived_at = self._arrived_at
                return found
            if chunk := await self.link.read():
                data, self._arrived_at = chunk
                self._parser.feed(data)
        return None

    async def _log_on(self) -> None:
        try:
            async with asyncio.timeout(LOGON_SECONDS):
                logon = as_logon(await self._next())
        except TimeoutError:
            raise Ended(f"No Logon came within {LOGON_SECONDS} s.") from None
        self.peer = logon[Tag.SenderCompID]
        # Under the name that it asked for, since an engine shows no Logout from any other.
        self._outbox = Outbox(self.link, logon[Tag.TargetCompID], self.peer)
        check_logon(logon, self._comp_id, self._application.own_logon_tags)
        await self._application.admit(logon)
        if not self.link.is_open:
            return
        self.is_logged_on = True
        self._interval = int(logon[Tag.HeartBtInt])
        self._answer_logon(logon)
        self._log("FIX logon")
        self._application.begin()
        self._heartbeats = asyncio.ensure_future(self._keep_alive())
        await self._work_through_inbox()

    def _answer_logon(self, logon: Message) -> None:
        terms: list[Field] = [
            (Tag.EncryptMethod, 0),
            (Tag.HeartBtInt, self._interval),
            (Tag.ResetSeqNumFlag, logon.get(Tag.ResetSeqNumFlag)),
        ]
        self._outbox.say(Body.of(MsgType.Logon, self._application.stamp() + terms))
        self._inbox.add(int(logon[Tag.MsgSeqNum]), logon, is_answered=True)

    async def _keep_alive(self) -> None:
        await keep_alive(self.link, self._outbox, self._interval, self._beat)
        self._log("FIX logout", reason="A TestRequest went unanswered.")
        self.link.close()

    def _beat(self, test_id: str | None = None) -> None:
        fields = [*self._application.stamp(), (Tag.TestReqID, test_id)]
        self._outbox.say(Body.of(MsgType.Heartbeat, fields))

    async def _receive(self, message: Message | Garbled) -> None:
        if isinstance(message, Garbled):
            await self._application.pace(1)
            return
        number = self._check_envelope(message)
        if _cannot_wait(message):
            await self._act_on(message)
            if message.kind == MsgType.ResendRequest:
                self._inbox.add(number, message, is_answered=True)
        elif number < self._inbox.expected:
            self._check_duplicate(message, number)
            await self._application.pace(1)
        else:
            self._inbox.add(number, message)
            if number > self._inbox.expected:
                await self._application.pace(1)
        await self._work_through_inbox()

    def _check_envelope(self, message: Message) -> int:
        """What ends the session wherever in the sequence it comes. Returns the message's number."""
        if message.begin_string != BEGIN_STRING:
            raise Ended("Incorrect BeginString")
        if (number := message.whole(Tag.MsgSeqNum)) is None:
            raise Ended("MsgSeqNum (34) is missing or not a number.")
        # One that is missing or empty is an ordinary fault.
        ids = message.get(Tag.SenderCompID), message.get(Tag.TargetCompID)
        if all(ids) and ids != (self.peer, self._comp_id):
            self._reject(message, Fault(Reason.COMP_ID))
        if is_untimely(message):
            self._reject(message, Fault(Reason.SENDING_TIME))
        return number

    def _check_duplicate(self, message: Message, number: int) -> None:
        if message.get(Tag.PossDupFlag) != "Y":
            expected = self._inbox.expected
            raise Ended(f"MsgSeqNum too low, expecting {expected} but received {number}")
        if fault := undated_copy(message):
            self._reject(message, fault)

    async def _work_through_inbox(self) -> None:
        for message in self._inbox.in_order():
            if not self.link.is_open:
                return
            await self._act_on(message)
            self._progress_at = self.link.now()
        if first := self._inbox.new_gap():
            self._progress_at = self.link.now()
            wanted = [(Tag.BeginSeqNo, first), (Tag.EndSeqNo, 0)]
            self._outbox.say(Body.of(MsgType.ResendRequest, wanted))
        # Otherwise its heartbeats would keep alive a session in which no cancel is ever read.
        is_stuck = self._inbox.has_gap and self._arrived_at - self._progress_at > GAP_SECONDS
        if is_stuck or self._inbox.is_overfull:
            raise Ended(f"Message {self._inbox.expected} was asked for, and never came.")

    async def _act_on(self, message: Message) -> None:
        chores = 1
        own = self._application.own_logon_tags, self._application.own_tags.get(message.kind, ())
        if fault := find_fault(message, *own) or undated_copy(message):
            self._reject(message, fault)
        elif message.kind not in SESSION_MESSAGES:
            await self._application.receive(message)
            return
        elif message.kind == MsgType.TestRequest:
            self._beat(message[Tag.TestReqID])
        elif message.kind == MsgType.ResendRequest:
            chores += self._resend(message) // _RESENT_PER_CHORE
        elif message.kind == MsgType.SequenceReset:
            self._skip_ahead(message)
        elif message.kind == MsgType.Reject:
            self._log("A FIX peer rejected a message", number=message.whole(Tag.RefSeqNum))
        elif message.kind == MsgType.Logon:
            self._start_again(message)
        elif message.kind == MsgType.Logout:
            await self._application.flush()
            raise Ended
        await self._application.pace(chores)

    def _resend(self, request: Message) -> int:
        first, latest = int(request[Tag.BeginSeqNo]), self._outbox.next_number - 1
        last = min(int(request[Tag.EndSeqNo]) or latest, latest)
        if not 1 <= first <= last:
            self._reject(request, Fault(Reason.VALUE, Tag.BeginSeqNo))
            return 0
        try:
            return self._outbox.resend(first, last)
        except Forgotten:
            raise Ended(f"Message {first} is too old to be resent.") from None

    def _skip_ahead(self, reset: Message) -> None:
        if (number := int(reset[Tag.NewSeqNo])) < self._inbox.expected:
            self._reject(reset, Fault(Reason.VALUE))
        else:
            self._inbox.skip_to(number)

    def _start_again(self, logon: Message) -> None:
        if logon.get(Tag.ResetSeqNumFlag) != "Y":
            raise Ended("This session has already logged on.")
        self._inbox = Inbox()
        self._outbox.reset()
        self._answer_logon(logon)

    def _reject(self, message: Message, fault: Fault) -> None:
        self._outbox.say(reject(message, fault))
        if fault.reason in (Reason.COMP_ID, Reason.SENDING_TIME):
            raise Ended

    def _log(self, what: str, **details: object) -> None:
        """Never a message's own text, which may hold a password."""
        fields = {"address": self.link.address, "senderCompId": self.peer, **details}
        logger.info(what, extra={"fields": fields})


def _cannot_wait(message: Message) -> bool:
    """These are acted on whatever their number, or two sides with gaps would wait on each other."""
    if message.kind == MsgType.SequenceReset:
        return message.get(Tag.GapFillFlag) != "Y"
    return message.kind in (MsgType.Logon, MsgType.Logout, MsgType.ResendRequest)
