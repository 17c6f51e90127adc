"""Firm quotes: makers quote odds on a stake, and the winning quote becomes a ticket."""

from combos.core.moved import moved_to

__getattr__ = moved_to(f"{__name__}.settlement", "follow_status")
