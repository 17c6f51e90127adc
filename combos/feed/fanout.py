"""Who listens to what in this process, and the writing of entries to them."""

import itertools
import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from combos.feed.events import Logged
from combos.feed.models import LogEntry
from combos.feed.outlets import Farewell, Outlet
from combos.feed.rendering import Stream, is_family, with_families

logger = logging.getLogger(__name__)

_FEW_OUTLETS = 128


class Fanout:
    def __init__(self) -> None:
        self._streams: dict[object, Stream] = {}
        # Not sets, so that the streams of one event are always shown it in the same order.
        self._by_topic: dict[str, dict[Stream, None]] = {}
        # While nobody follows one, no event pays for the look.
        self._families: set[str] = set()

    def find(self, stream: Stream) -> Stream | None:
        return self._streams.get(stream.key)

    def add(self, stream: Stream, outlet: Outlet) -> Stream:
        """Returns the stream that is really shared, which may be an earlier twin of this one."""
        shared = self._streams.setdefault(stream.key, stream)
        for topic in shared.topics:
            self._by_topic.setdefault(topic, {})[shared] = None
            if is_family(topic):
                self._families.add(topic)
        shared.outlets.add(outlet)
        return shared

    def remove(self, stream: Stream, outlet: Outlet) -> None:
        stream.forget(outlet)
        if stream.outlets or self.find(stream) is not stream:
            return
        del self._streams[stream.key]
        for topic in set(stream.topics):
            del self._by_topic[topic][stream]
            if not self._by_topic[topic]:
                del self._by_topic[topic]
                self._families.discard(topic)

    def deliver(self, entries: Sequence[LogEntry]) -> float:
        """One write per outlet, packed once for all outlets that follow the same streams.

        Returns the seconds of CPU that the writes took, which larger deliveries would save.
        """
        rendered = self._render(entries)
        started = time.thread_time()
        followed: dict[Outlet, tuple[Stream, ...]] = {}
        for stream in rendered:
            for outlet in stream.outlets:
                followed[outlet] = (*followed.get(outlet, ()), stream)

        audiences: dict[tuple[type[Outlet], tuple[Stream, ...]], list[Outlet]] = defaultdict(list)
        for outlet, streams in followed.items():
            audiences[type(outlet), streams].append(outlet)
        for (kind, streams), outlets in audiences.items():
            placed = sorted((f for stream in streams for f in rendered[stream]), key=itemgetter(0))
            frames = [frame for _, frame in placed]
            if len(outlets) == 1 and len(followed) <= _FEW_OUTLETS:
                # So they may leave together with the reply to the call that caused them.
                _send(outlets[0], frames)
            else:
                _write(kind, outlets, frames)
        return time.thread_time() - started

    def tick(self, tenths: int) -> None:
        for stream in list(self._streams.values()):
            if stream.tick_tenths and tenths % stream.tick_tenths == 0:
                try:
                    stream.tick()
                except Exception:
                    _abandon(stream.outlets)

    def close_all(self, farewell: Farewell) -> None:
        for stream in self._streams.values():
            _close(stream.outlets, farewell)
        self._streams.clear()
        self._by_topic.clear()
        self._families.clear()

    def _render(self, entries: Sequence[LogEntry]) -> dict[Stream, list[tuple[int, bytes]]]:
        """Each stream's frames, with their places among all streams' frames."""
        rendered: dict[Stream, list[tuple[int, bytes]]] = defaultdict(list)
        places = itertools.count()
        for entry in entries if self._by_topic else ():
            try:
                audience = list(self._audience(entry))
            except Exception:
                # Nobody can tell whom an unreadable entry concerns.
                _abandon(outlet for each in self._streams.values() for outlet in each.outlets)
                continue
            for stream, logged in audience:
                try:
                    for frame in stream.frames(logged) if logged else stream.frames_of([entry]):
                        rendered[stream].append((next(places), frame))
                except Exception:
                    _abandon(stream.outlets)
        return rendered

    def _audience(self, entry: LogEntry) -> Iterator[tuple[Stream, Logged[Any] | None]]:
        """Each stream once for each event on any of its topics. None is a ready-made frame."""
        by_topic = self._by_topic
        for logged in entry.logged:
            topics = logged.event.topics()
            if self._families:
                topics = with_families(topics)
            for stream in {each: None for topic in topics for each in by_topic.get(topic, ())}:
                yield stream, logged
        if not entry.logged:
            yield from ((stream, None) for stream in by_topic.get(entry.topic, ()))


def _send(outlet: Outlet, frames: Sequence[bytes]) -> None:
    try:
        outlet.send(*frames)
    except Exception:
        _abandon([outlet])


def _write(kind: type[Outlet], outlets: Sequence[Outlet], frames: Sequence[bytes]) -> None:
    try:
        packed = kind.pack(frames)
    except Exception:
        _abandon(outlets)
        return
    for outlet in outlets:
        try:
            outlet.write(packed)
        except Exception:
            _abandon([outlet])


def _abandon(outlets: Iterable[Outlet]) -> None:
    """A bug in one stream must neither stop the others nor pass unnoticed by its readers."""
    logger.exception("A stream failed")
    _close(outlets, Farewell.FAULT)


def _close(outlets: Iterable[Outlet], farewell: Farewell) -> None:
    for outlet in outlets:
        outlet.close(farewell)
