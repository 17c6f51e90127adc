"""Makers quote, the taker accepts, the maker confirms.

`lifecycle`  what both kinds share: statuses, deadlines, history and events
`tickets`    firm quotes: a stake at odds, which ends in a ticket
`auctions`   a size and a side, which ends in a trade
`rpc`        both kinds over gRPC
"""

from combos.core.moved import moved_modules

_OF_TICKETS = (
    *("audit", "collateral", "confirming", "drafts", "inputs", "netting", "notices", "quoting"),
    *("replies", "rfqs", "selectors", "slips"),
    *("views", "views.base", "views.makers", "views.takers"),
)
moved_modules(
    __name__,
    {name: [f"tickets.{name}"] for name in _OF_TICKETS}
    | {
        "deadlines": ["lifecycle.deadlines", "tickets.drafts"],
        "endings": ["lifecycle.endings", "tickets.endings"],
        "events": ["lifecycle.events"],
        "streams": ["lifecycle.streams", "tickets.streams"],
        "transitions": ["lifecycle.transitions"],
    },
)
