"""The released home of `batched`."""

from combos.core.moved import moved_to

__getattr__ = moved_to("combos.feed.writes.batches", "Answer", "Ask", "batched")
