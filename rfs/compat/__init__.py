"""Keeps earlier releases' programs and logs working. The venue's own code calls none of it.

`combos/moved/names.toml` points here for a released name with no new home of the same shape.
Only `log` and `models` are always loaded.
"""
