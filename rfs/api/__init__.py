"""Every protocol, one folder each. A protocol translates: it holds no rule, and imports no other.

`common`      what they share: credentials, strict fields, paging, errors, sockets, the API document
`gemini`      REST and the WebSocket, along with `rfs/views.py` and `rfs/consumers.py`
`totalis`     firm quotes over REST and server-sent events
`polymarket`  RFQ events, on the WebSocket and over gRPC
`kalshi`      Kalshi's REST API and its WebSocket
`fix`         FIX 4.4
`operator`    the operator's own REST API and webhooks

A new one is a folder here, and an entry in whichever of these lists it needs. One with a port of
its own is started by `config/server`.
"""

ROUTES = (
    "rfs.urls",
    "rfs.api.gemini.urls",
    "rfs.api.totalis.urls",
    "rfs.api.kalshi.urls",
    "rfs.api.operator.urls",
)

# Paths that begin so are served on the event loop, and answer in JSON even when they are unknown.
PREFIXES = ("/v1/", "/v2/", "/mm/", "/rfqs", "/trade-api/", "/operator/")

# Importing each adds streams or Gemini's methods to the venue's WebSocket, or channels to Kalshi's.
SOCKET_MODULES = (
    "rfs.api.gemini.auctions.methods",
    "rfs.api.gemini.auctions.streams",
    "rfs.api.gemini.balances",
    "rfs.api.gemini.catalog.fair_prices",
    "rfs.api.gemini.catalog.streams",
    "rfs.api.gemini.making.methods",
    "rfs.api.gemini.making.streams",
    "rfs.api.gemini.market.streams",
    "rfs.api.gemini.orders.methods",
    "rfs.api.gemini.orders.streams",
    "rfs.api.gemini.positions",
    "rfs.api.gemini.requests.methods",
    "rfs.api.gemini.requests.streams",
    "rfs.api.kalshi.communications.channels",
    "rfs.api.kalshi.market.channels.books",
    "rfs.api.kalshi.market.channels.lifecycle",
    "rfs.api.kalshi.market.channels.ticker",
    "rfs.api.kalshi.market.channels.trades",
    "rfs.api.kalshi.orders.channels",
    "rfs.api.kalshi.portfolio.channels",
    "rfs.api.polymarket.streams",
)
