"""Kalshi's trade API, over the same accounts, books and combos as every other protocol.

`signing`, `errors`, `wire`, `fields` and `views` are what its parts share. The parts:

`account`         limits and keys
`market`          markets, events, series, books, trades and collections
`orders`          orders and order groups
`portfolio`       the balance, positions, fills and settlements
`communications`  RFQs and quotes, which are the venue's auctions
`socket`          the WebSocket's commands, and its subscriptions
"""
