"""Orders and order groups.

Kalshi has one book in YES prices, as the venue has. A `bid` buys YES and an `ask` sells it, which
opens a NO position once there is no YES left to close.
"""
