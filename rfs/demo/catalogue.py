"""An invented catalogue. Teams and figures are fiction; expiries count from today."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from combos.catalog.contracts import list_contract, save_event
from combos.catalog.models import LIVE, RESOLVED, Contract, Event, ExclusionGroup
from combos.core import clock
from combos.feed.writes import writing
from rfs.demo.world import Market

# The two symbols that the protocol's own examples use.
EXAMPLE_LEGS = ("GEMI-BTC-EOY26-HI120000", "GEMI-ETH-EOY26-HI5000")


@dataclass(frozen=True)
class Sample:
    ticker: str
    title: str
    category: str
    days_left: int
    # Ticker, label, and the price in cents around which the demo makers quote it.
    contracts: tuple[tuple[str, str, int], ...]
    exclusive: bool = False
    # Its contracts imply one another, so a combo of two would be no combo at all.
    ladder: bool = False


SAMPLES = (
    Sample(
        "BTC-EOY26", "Bitcoin's high for the year", "Crypto", 365,
        (("HI100000", "Above $100,000", 71), ("HI120000", "Above $120,000", 48),
         ("HI150000", "Above $150,000", 22)),
        ladder=True,
    ),
    Sample(
        "ETH-EOY26", "Ether's high for the year", "Crypto", 365,
        (("HI4000", "Above $4,000", 58), ("HI5000", "Above $5,000", 36),
         ("HI7500", "Above $7,500", 11)),
        ladder=True,
    ),
    Sample("SOL-{date}", "Solana on {day}", "Crypto", 30, (("HI200", "Above $200", 41),)),
    Sample(
        "HOOPS-HARSUM-{date}", "Harbor City at Summit, {day}", "Sports", 3,
        (("HAR", "Harbor City wins", 44), ("SUM", "Summit wins", 56)),
        exclusive=True,
    ),
    Sample(
        "HOOPS-HARSUM-PROPS-{date}", "Harbor City at Summit, {day}, specials", "Sports", 3,
        (("OVER221", "Over 221.5 points", 52), ("OT", "Goes to overtime", 8),
         ("THREES25", "25 or more three-pointers", 61)),
    ),
    Sample(
        "FOOTBALL-NORRIV-{date}", "Northgate v Riverside, {day}", "Sports", 6,
        (("NOR", "Northgate wins", 47), ("DRAW", "Draw", 26), ("RIV", "Riverside wins", 27)),
        exclusive=True,
    ),
    Sample(
        "RATES-{date}", "Policy rate decision of {day}", "Macro", 40,
        (("CUT", "Cut", 33), ("HOLD", "Hold", 62), ("HIKE", "Hike", 5)),
        exclusive=True,
    ),
    Sample(
        "CPI-{date}", "Inflation in the release of {day}", "Macro", 24,
        (("HI25", "Above 2.5%", 68), ("HI30", "Above 3.0%", 29)),
        ladder=True,
    ),
    Sample(
        "JOBS-{date}", "Payrolls in the release of {day}", "Macro", 17,
        (("HI150K", "Above 150,000", 45),),
    ),
)  # fmt: skip
_HEATS = (
    Sample(
        "SPRINT-HEAT{number}", "Sprint, heat {number}", "Sports", 0,
        (("RED", "Red wins", 55), ("BLUE", "Blue wins", 45)),
        exclusive=True,
    ),
    Sample(
        "RELAY-HEAT{number}", "Relay, heat {number}", "Sports", 0,
        (("GOLD", "Gold wins", 40), ("GREEN", "Green wins", 60)),
        exclusive=True,
    ),
)  # fmt: skip
_HEAT_TICKERS = "^(SPRINT|RELAY)-HEAT[0-9]+$"


def stock_catalogue() -> dict[str, int]:
    """List what is missing. Returns each live sample's symbol and its price in cents."""
    with writing():
        prices = _prices([(sample, _current_event(sample)) for sample in SAMPLES])
    tradable = Contract.objects.filter(symbol__in=prices, status__in=LIVE)
    return {contract.symbol: prices[contract.symbol] for contract in tradable.order_by("pk")}


def list_heats() -> dict[str, int]:
    """Two events that will be over in minutes, so that some combos settle. Returns their prices."""
    number = Event.objects.filter(key__regex=_HEAT_TICKERS).count() // len(_HEATS) + 1
    with writing():
        events = [(each, _list_event(each, None, number=number)) for each in _HEATS]
    return _prices(events)


def unfinished_heats() -> list[Contract]:
    heats = Contract.objects.filter(event__key__regex=_HEAT_TICKERS)
    return list(heats.exclude(status__in=RESOLVED).order_by("pk"))


def _prices(events: Iterable[tuple[Sample, Event]]) -> dict[str, int]:
    return {
        _symbol(event, ticker): cents
        for sample, event in events
        for ticker, _, cents in sample.contracts
    }


def markets_of(cents_by_symbol: Mapping[str, int]) -> list[Market]:
    """These listed contracts as a made-up world's events, with their prices as probabilities."""
    contracts = Contract.objects.filter(symbol__in=cents_by_symbol).select_related("event")
    ladders = set(contracts.exclude(exclusion_groups=None).values_list("event", flat=True))
    chances: dict[Event, dict[str, float]] = {}
    for each in contracts.order_by("pk"):
        assert each.event is not None, "a combo has no price of its own"
        chances.setdefault(each.event, {})[each.symbol] = cents_by_symbol[each.symbol] / 100
    return [
        Market(own, event.mutually_exclusive, event.pk in ladders) for event, own in chances.items()
    ]


def _current_event(sample: Sample) -> Event:
    """A dated event is listed afresh once the last one has run out."""
    now = clock.now()
    expiry = (now + timedelta(days=sample.days_left)).replace(
        hour=21, minute=0, second=0, microsecond=0
    )
    stem = sample.ticker.removesuffix("{date}")
    earlier = Event.objects.filter(key__regex=rf"^{stem}[0-9]*$").order_by("pk").last()
    if earlier and stem == sample.ticker:
        return earlier
    if earlier and earlier.contracts.filter(expires_at__gt=now).exists():
        return earlier
    return _list_event(sample, expiry, date=f"{expiry:%y%m%d}", day=f"{expiry.day} {expiry:%B}")


def _list_event(sample: Sample, expiry: datetime | None, **names: object) -> Event:
    event = Event(
        ticker=sample.ticker.format(**names),
        title=sample.title.format(**names),
        category=sample.category,
        mutually_exclusive=sample.exclusive,
    )
    save_event(event)
    for ticker, label, _ in sample.contracts:
        symbol = _symbol(event, ticker)
        list_contract(
            Contract(event=event, symbol=symbol, ticker=ticker, label=label, expires_at=expiry)
        )
    if sample.ladder:
        group = ExclusionGroup.objects.create(name=f"{event.ticker} ladder")
        group.contracts.set(event.contracts.all())
    return event


def _symbol(event: Event, ticker: str) -> str:
    return f"GEMI-{event.ticker}-{ticker}"
