"""The session layer alone, over real sockets, with an application that echoes."""

import asyncio
import selectors
from contextlib import asynccontextmanager

from rfs.api.fix.session.application import Ended
from rfs.api.fix.session.codec import Body
from rfs.api.fix.session.dictionary import HEADER
from rfs.api.fix.session.link import Link
from rfs.api.fix.session.session import Session

_QUIET_SECONDS = 0.02


class _ImpatientSelector(selectors.DefaultSelector):
    skipped = 0.0

    def select(self, timeout=None):
        ready = super().select(timeout and min(timeout, _QUIET_SECONDS))
        if timeout and not ready:
            self.skipped += timeout
        return ready


class ImpatientLoop(asyncio.SelectorEventLoop):
    """Its time passes only while nothing happens, and then at once."""

    def __init__(self):
        super().__init__(_ImpatientSelector())

    def time(self):
        return self._selector.skipped


def run(coroutine):
    with asyncio.Runner(loop_factory=ImpatientLoop) as runner:
        return runner.run(coroutine)


class Echo:
    """What the scripts assume: one known peer, logged on once, whose orders are sent back."""

    own_logon_tags, own_tags = (), {}

    def __init__(self, session, others):
        self._session, self._others, self._seen = session, others, set()

    async def admit(self, logon):
        is_twin = any(each.is_logged_on and each.link.is_open for each in self._others)
        if logon[49] != "TW44" or is_twin:
            self._session.link.close()
            raise Ended

    def begin(self):
        pass

    def stamp(self):
        return []

    async def receive(self, message):
        if message.kind not in ("D", "d"):
            why = [(58, "Unsupported Message Type"), (372, message.kind), (380, 3)]
            self._session.send([Body.of("j", [(45, message[34]), *why])], {})
        elif message.get(97) != "Y" or message[11] not in self._seen:
            self._seen.add(message.get(11))
            body = sorted(field for field in message.fields if field[0] not in HEADER)
            self._session.send([Body.of(message.kind, [(97, message.get(97)), *body])], {})

    async def pace(self, chores):
        pass

    async def flush(self):
        pass


@asynccontextmanager
async def acceptor():
    """Yields a function that opens a connection to it."""
    sessions, running, writers = [], [], []

    def accept(link):
        sessions.append(session := Session(link, "ISLD", 65_536))
        running.append(asyncio.ensure_future(session.run(Echo(session, sessions))))

    async def connect():
        reader, writer = await asyncio.open_connection(
            *server.sockets[0].getsockname(), limit=2**20
        )
        writers.append(writer)
        return reader, writer

    server = await asyncio.get_running_loop().create_server(lambda: Link(accept), "127.0.0.1", 0)
    try:
        yield connect
    finally:
        server.close()
        for writer in writers:
            writer.transport.abort()
        for session in sessions:
            session.link.abort()
        await asyncio.gather(*running)


async def read_message(reader, seconds=20):
    """Its fields as bytes, once its length and checksum are seen to be right. None at the end."""
    try:
        async with asyncio.timeout(seconds):
            before = await reader.readuntil(b"\x0110=")
            raw = before + await reader.readexactly(4)
    except (asyncio.IncompleteReadError, ConnectionResetError) as error:
        if getattr(error, "partial", b""):
            raise
        return None
    _, length, body = raw[:-7].split(b"\x01", 2)
    assert (length, raw[-4:-1]) == (b"9=%d" % len(body), b"%03d" % (sum(raw[:-7]) % 256))
    return [tuple(field.split(b"=", 1)) for field in raw[:-1].split(b"\x01")]
