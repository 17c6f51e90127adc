"""Keeps earlier releases' programs and logs working. The venue's own code imports none of it.

`combos/moved/names.toml` points here for a released name with no new home of the same shape.
"""
