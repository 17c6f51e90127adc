"""The FIX door. It translates, and holds no rule.

`server`       the port, and its sessions' part in a drain
`application`  one session's application: who logs on, and what answers each message
`orders`       orders, cancels and statuses
`terms`        what an order or a cancel asks for, in the book's words
`feed`         what a session hears from the log, and its replay
`outlet`       how the hub writes to a session
`reports`      an order's ExecutionReports
`requests`     a request for stream as a QuoteRequest
`wire`         the venue's own tags, and what its messages share
`session`      FIX's session layer
"""
