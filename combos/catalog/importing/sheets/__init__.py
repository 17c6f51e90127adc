"""An operator's own markets, one row a contract.

`delimited` and `workbooks` make `grids` of bytes, `rows` makes records of those, and `conflicts`
checks them together. `export` goes the other way.
"""
