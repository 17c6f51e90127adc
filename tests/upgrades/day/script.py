"""The day. A release's recording holds only for the script as it was then, so leave it be."""

from tests.upgrades.day.scenes import (
    auctions,
    firm_quotes,
    fix,
    opening,
    orders,
    requests,
    results,
    sockets,
    terms,
)


def play(venue):
    for scene in (opening, requests, orders, sockets, fix, auctions, firm_quotes, terms, results):
        scene.play(venue)
    venue.stop()
