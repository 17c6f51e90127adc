"""Kalshi's WebSocket. Its channels are declared beside the routes that show the same things.

`channels`       how one is declared, and the streams that carry it
`consumer`       the upgrade, and each message's way to its command
`commands`       the four commands, whose `params` are read strictly and refused with `errors`
`subscriptions`  what one socket follows, under which `sid`, and each one's `seq`
`pulses`         the signs of life
"""
