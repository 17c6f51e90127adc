"""The life of an RFQ and its quotes, whatever is asked for and however it is executed.

`deadlines`    applying them, before each action and as a duty
`winning`      the way to a deal: open, accept, confirm, execute
`endings`      every way short of one
`transitions`  the tables that they all obey, and the history
`events`       the twelve events; `streams` delivers them
`kinds`        what the rest must ask of tickets or of auctions
"""
