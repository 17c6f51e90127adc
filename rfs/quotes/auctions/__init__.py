"""Auctions: makers bid for a size and a side, and the winning quote becomes a trade.

`opening`, `taking`      what a taker does
`quoting`, `confirming`  what a maker does
`floor`                  how those calls share a turn, and what time has done before each
`accepting`, `endings`   holding the taker's side, and letting it go
`frames`                 Gemini's `requestForQuote`
"""
