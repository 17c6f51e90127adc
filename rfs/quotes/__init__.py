"""Makers quote, the taker accepts, the maker confirms.

`tickets`      firm quotes: a stake at odds, which ends in a ticket
`auctions`     a size and a side, which ends in a trade

Each tells its own story. They share:

`transitions`  the statuses that may follow each other, and the history
`events`       what the log is told
`attempts`     telling a caller's streams that its call was refused
`deadlines`    the duty that applies what time has decided
"""
