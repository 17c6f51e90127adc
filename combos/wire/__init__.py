"""How values cross the wire: strict JSON and fields, money units, error shapes."""
