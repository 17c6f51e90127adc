"""Totalis's firm quotes: REST for `takers` and `makers`, and two `streams` of events."""
