"""The house maker: a client of the public API, which imports no model.

`cli`, `config`     the command, and `defaults.toml` with the operator's changes
`session`           one connection's life: rebuilding, and then quoting until it is lost
`advice`            what it checks and says at the start
`books`, `auctions`, `tickets`    the three ways to a price
`last_look`         whether a quote that has won may trade
`news`              follows the catalogue and the fair prices, and pulls what they outdate
`budget`            its group at the venue
`desk`              what those share, and the prices that it gives
`market`            which legs can be priced now, and at what
`listings`          its copy of the catalogue
`risk`              what it could lose, against its limits
`pricing`           the sums
`wire`, `status`    sockets and REST; the status line and the metrics

`market`, `listings`, `risk` and `pricing` are pure.
"""
