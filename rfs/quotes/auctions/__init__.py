"""Auctions: makers bid for a size and a side, and the winning quote becomes a trade.

`opening`, `taking`      what a taker does
`quoting`, `confirming`  what a maker does
`calls`                  how those calls share a turn, and what time has done before each
`floor`                  that turn's auctions, in memory
`accepting`, `endings`   holding the taker's side, and letting it go
`malformed`              telling a caller's streams of a call that could not be read
`frames`                 Gemini's `requestForQuote`
"""
