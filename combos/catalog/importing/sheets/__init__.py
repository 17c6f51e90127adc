"""An operator's own markets, one row a contract: bytes become `grids`, and their `rows` records."""
