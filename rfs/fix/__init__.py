"""The FIX door. It translates, and holds no rule.

`server`       the port, and its sessions' part in a drain
`door`         one session's application: who logs on, and what answers each message
`orders`       orders, cancels and statuses
`following`    what a session hears from the log, and its replay
`reports`      an order's ExecutionReports
`requests`     a request for stream as a QuoteRequest
`wire`         the venue's own tags and terms
`session`      FIX's session layer
"""
