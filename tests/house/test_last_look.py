"""A last look must know all that was committed before the acceptance, however late that comes."""

import socket
import socketserver
import threading
import time
from contextlib import suppress

import pytest

from combos.book.models import Trade
from combos.catalog.results.resolving import resolve_contract
from combos.catalog.selectors import find_contract
from rfs.quotes.models import Ticket
from tests.house.conftest import reprice
from tests.support import auctions, deals
from tests.support.processes import eventually

NEWS = {
    "price": (b'"e":"fairPrices"', lambda: reprice("OVER-3", "0.6")),
    "result": (b'"s":"HOME"', lambda: resolve_contract("HOME", "yes", delay_seconds=3600)),
}


class SlowNews(socketserver.ThreadingTCPServer):
    """A way to the venue on which any connection that carries `text` stalls until `delivers`."""

    daemon_threads = True

    def __init__(self, venue_port, text):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self._venue_port, self._text = venue_port, text
        self.delivers = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def finish_request(self, house, address):
        with socket.create_connection(("127.0.0.1", self._venue_port)) as venue:
            threading.Thread(target=self._pump, args=[house, venue], daemon=True).start()
            self._pump(venue, house)

    def _pump(self, source, target):
        with suppress(OSError):
            while chunk := source.recv(2**16):
                if self._text in chunk:
                    self.delivers.wait()
                target.sendall(chunk)
            target.shutdown(socket.SHUT_RDWR)

    def server_close(self):
        self.delivers.set()
        self.shutdown()
        super().server_close()


def offer_in_an_auction(shop):
    rfq_id = shop.auction("OVER-3 B", quantity=10)
    best = auctions.close(shop.bettor, rfq_id)["bestQuote"]
    return lambda: auctions.shown(auctions.accept(shop.bettor, {"rfqId": rfq_id, **best}))


def offer_of_a_ticket(shop):
    path = f"/v1/rfqs/{deals.open_rfq(shop.bettor, *map(find_contract, ['OVER-3', 'B']))}"
    (quote,) = eventually(lambda: deals.data(shop.bettor.get(path))["rfq"]["quotes"])
    return lambda: deals.data(shop.bettor.post(f"{path}/quotes/{quote['id']}/accept"))


@pytest.mark.parametrize("offer", [offer_in_an_auction, offer_of_a_ticket])
@pytest.mark.parametrize("news", NEWS)
def test_an_acceptance_cannot_overtake_the_news_that_came_before_it(shop, offer, news):
    text, happen = NEWS[news]
    with SlowNews(shop.server.port, text) as way:
        house = shop.start("", "--url", way.url)
        accept = offer(shop)
        happen()
        accept()
        # Time enough to confirm, for a house that had heard of the acceptance alone.
        time.sleep(0.5)
        assert not (Trade.objects.exists() or Ticket.objects.exists())
        way.delivers.set()
        house.says("(last look, ")
        assert not (Trade.objects.exists() or Ticket.objects.exists())
