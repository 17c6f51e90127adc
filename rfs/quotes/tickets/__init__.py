"""Firm quotes: makers quote odds on a stake, and the winning quote becomes a ticket.

`rfqs`        an RFQ from its opening to its ticket: quote, accept, confirm, lock the collateral
`drafts`      a slip that can still be edited, up to the commit that makes it an RFQ
`endings`     every way short of a ticket, and the deadlines
`changes`     storing a new status, with its history
`events`      what the log is told of drafts
`settlement`  paying a ticket, which `previews` foretells
`collateral`  what a maker must lock, found by `portfolio`, `netting` and `solver`
"""
