"""Auctions: makers quote for a size, and the winning quote becomes a trade.

A *sealed* auction has a side, and shows its taker the best quote once quoting has closed. An *open*
one shows each quote as it comes, and its taker accepts either side of any, at any time.

`opening`  a taker opens one
`offers`   what a maker may quote, and when
`running`  all the rest, in order: quote, show the best, accept, confirm, trade
`endings`  every way short of a trade
`changes`  one write's auctions, changed in memory and stored together
"""
