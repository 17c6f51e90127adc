"""Auctions: makers quote for a size and a side, and the winning quote becomes a trade.

`opening`  a taker opens one
`running`  all the rest, in order: quote, show the best, accept, confirm, trade
`endings`  every way short of a trade
`changes`  one write's auctions, changed in memory and stored together
"""
