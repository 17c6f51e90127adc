"""What the house tells its operator: lines of text, and the same figures as metrics."""

import time
from collections import Counter
from contextlib import suppress

import prometheus_client as prometheus

from combos.core.money import DOLLAR

_WAYS = ("request", "auction", "firm_quote")


def say(text: str) -> None:
    # A log that has gone away must not stop it quoting.
    with suppress(OSError):
        print("".join(each if each.isprintable() else " " for each in text), flush=True)


def whole_dollars(micros: int) -> str:
    return f"${micros / DOLLAR:,.0f}"


class Scoreboard:
    """It outlasts a connection."""

    def __init__(self) -> None:
        self.registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> prometheus.Counter:
            return prometheus.Counter(f"house_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> prometheus.Gauge:
            return prometheus.Gauge(f"house_{name}", meaning, labels, registry=registry)

        self._quotes_metric = counter("quotes", "Requests that it priced", "way")
        self._bets_metric = counter("bets", "Its fills and tickets")
        self._refusals_metric = counter("refusals", "Refusals to quote or confirm", "way", "reason")
        self._connected = gauge("connected", "1 while it is quoting")
        self._books = gauge("books", "Books on which it has an order")
        self._at_risk = gauge("at_risk_dollars", "The most that it could lose", "on")
        self._quotes, self._refusals, self._bets = Counter[str](), Counter[str](), 0
        # Each reason is explained once between two status lines.
        self._explained: set[tuple[str, str]] = set()
        self._holdings = self._last_line = ""
        self.is_connected = False

    def note_connection(self, is_connected: bool) -> None:
        self.is_connected = is_connected
        self._connected.set(is_connected)
        if not is_connected:
            self._books.set(0)
            self._at_risk.labels("orders").set(0)

    def quoted(self, way: str) -> None:
        self._quotes[way] += 1
        self._quotes_metric.labels(way).inc()

    def traded(self) -> None:
        self._bets += 1
        self._bets_metric.inc()

    def refused(self, way: str, reason: str, detail: str) -> None:
        self._refusals[reason] += 1
        self._refusals_metric.labels(way, reason).inc()
        if (way, reason) not in self._explained:
            self._explained.add((way, reason))
            say(f"Refused ({way.replace('_', ' ')}, {reason}): {detail}")

    def note_holdings(self, books: int, on_bets: int, in_all: int) -> None:
        self._books.set(books)
        self._at_risk.labels("bets").set(on_bets / DOLLAR)
        self._at_risk.labels("orders").set((in_all - on_bets) / DOLLAR)
        self._holdings = (
            f"books {books:,}; at risk {whole_dollars(on_bets)}, "
            f"or {whole_dollars(in_all)} with its orders"
        )

    def say_status(self) -> None:
        """If anything has changed."""
        quotes = ", ".join(f"{way.replace('_', ' ')}s {self._quotes[way]:,}" for way in _WAYS)
        refusals = ", ".join(f"{name} {count:,}" for name, count in self._refusals.most_common())
        line = f"Priced: {quotes}; bets {self._bets:,}; {self._holdings}; refused: {refusals or 0}"
        if self._holdings and line != self._last_line:
            say(f"{time.strftime('%H:%M:%S', time.gmtime())} {line}")
        self._last_line = line
        self._explained.clear()
