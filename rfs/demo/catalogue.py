"""An invented catalogue. Teams and figures are fiction; expiries count from today."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings

from combos.catalog.contracts import list_contract, save_event
from combos.catalog.fair_prices import fair_price_of, set_fair_price, set_fair_prices
from combos.catalog.models import LIVE, RESOLVED, Contract, ContractDetails, Event
from combos.catalog.relations.families import Family, families_of
from combos.catalog.relations.logic import bits_of
from combos.catalog.results.values import Result
from combos.core import clock
from combos.core.money import CENT, DOLLAR
from combos.feed.writes import writing
from rfs.demo.flow import SHORT_SLIP_LEGS
from rfs.demo.world import Market

# The two symbols that the protocol's own examples use.
EXAMPLE_LEGS = ("GEMI-BTC-EOY26-HI120000", "GEMI-ETH-EOY26-HI5000")


@dataclass(frozen=True)
class Sample:
    ticker: str
    title: str
    category: str
    days_left: int
    # Ticker, label, and its fair price in cents.
    contracts: tuple[tuple[str, str, int], ...]
    # Exactly one of its contracts wins.
    exclusive: bool = False
    # Each contract's bounds, if they are on a measure. That is the event's own unless it is named.
    ladder: tuple[str, ...] = ()
    measure: str = ""
    game: str = ""
    sport: str = ""


_HOOPS = "HOOPS-HARSUM-{date}"
_MARGIN = f"{_HOOPS}-MARGIN-HAR"
SAMPLES = (
    Sample(
        "BTC-EOY26", "Bitcoin's high for the year", "Crypto", 365,
        (("HI100000", "Above $100,000", 71), ("HI120000", "Above $120,000", 48),
         ("HI150000", "Above $150,000", 22)),
        ladder=(">100000", ">120000", ">150000"),
    ),
    Sample(
        "ETH-EOY26", "Ether's high for the year", "Crypto", 365,
        (("HI4000", "Above $4,000", 58), ("HI5000", "Above $5,000", 36),
         ("HI7500", "Above $7,500", 11)),
        ladder=(">4000", ">5000", ">7500"),
    ),
    Sample("SOL-{date}", "Solana on {day}", "Crypto", 30, (("HI200", "Above $200", 41),)),
    Sample(
        "HOOPS-HARSUM-{date}", "Harbor City at Summit, {day}", "Sports", 3,
        (("HAR", "Harbor City wins", 44), ("SUM", "Summit wins", 56)),
        exclusive=True, ladder=(">0", "<0"), measure=_MARGIN, game=_HOOPS, sport="basketball",
    ),
    Sample(
        "HOOPS-HARSUM-SPREAD-{date}", "Harbor City at Summit, {day}, handicap", "Sports", 3,
        (("HAR6", "Harbor City by 6 or more", 27), ("SUM6", "Summit by 6 or more", 38)),
        ladder=(">5.5", "<-5.5"), measure=_MARGIN, game=_HOOPS, sport="basketball",
    ),
    Sample(
        "HOOPS-HARSUM-TOTAL-{date}", "Harbor City at Summit, {day}, total", "Sports", 3,
        (("OVER214", "Over 214.5 points", 66), ("OVER221", "Over 221.5 points", 52),
         ("OVER228", "Over 228.5 points", 36)),
        ladder=(">214.5", ">221.5", ">228.5"), game=_HOOPS, sport="basketball",
    ),
    Sample(
        "HOOPS-HARSUM-PROPS-{date}", "Harbor City at Summit, {day}, specials", "Sports", 3,
        (("OT", "Goes to overtime", 8), ("THREES25", "25 or more three-pointers", 61)),
        game=_HOOPS, sport="basketball",
    ),
    Sample(
        "FOOTBALL-NORRIV-{date}", "Northgate v Riverside, {day}", "Sports", 6,
        (("NOR", "Northgate wins", 47), ("DRAW", "Draw", 26), ("RIV", "Riverside wins", 27)),
        exclusive=True, game="FOOTBALL-NORRIV-{date}", sport="soccer",
    ),
    Sample(
        "RATES-{date}", "Policy rate decision of {day}", "Macro", 40,
        (("CUT", "Cut", 33), ("HOLD", "Hold", 62), ("HIKE", "Hike", 5)),
        exclusive=True,
    ),
    Sample(
        "CPI-{date}", "Inflation in the release of {day}", "Macro", 24,
        (("HI25", "Above 2.5%", 68), ("HI30", "Above 3.0%", 29)),
        ladder=(">2.5", ">3"),
    ),
    Sample(
        "JOBS-{date}", "Payrolls in the release of {day}", "Macro", 17,
        (("HI150K", "Above 150,000", 45),),
    ),
)  # fmt: skip
# For long slips. Each is related to no other contract, so a void's price applies at once.
_SINGLES = tuple(
    Sample(
        f"{ticker}-{{date}}",
        f"{title}, {{day}}",
        category,
        days_left,
        ((own, label, cents),),
        game=f"{ticker}-{{date}}" if category == "Sports" else "",
    )
    for ticker, title, category, days_left, own, label, cents in (
        ("TENNIS-OKAVAR", "Okafor v Varga", "Sports", 30, "OKA", "Okafor wins", 64),
        ("HOCKEY-PINLAK", "Pinecrest at Lakeside", "Sports", 31, "LAK", "Lakeside wins", 57),
        ("BOXING-REYDUN", "Reyes v Dunmore", "Sports", 32, "REY", "Reyes wins", 72),
        ("BASEBALL-ASHMIL", "Ashford at Millbrook", "Sports", 33, "MIL", "Millbrook wins", 55),
        ("RUGBY-STOKEL", "Stonebridge v Kelby", "Sports", 34, "STO", "Stonebridge wins", 68),
        ("CRICKET-EASCOV", "Eastvale v Coveton", "Sports", 35, "EAS", "Eastvale wins", 61),
        ("GOLF-CLIFF", "Clifftop Open", "Sports", 36, "ACE", "A hole in one", 43),
        ("DARTS-PIKNOV", "Pike v Novak", "Sports", 37, "PIK", "Pike wins", 77),
        ("CHESS-ITOBER", "Ito v Berg", "Sports", 38, "ITO", "Ito wins the match", 59),
        ("VOLLEY-BAYELM", "Bayview v Elmhurst", "Sports", 39, "BAY", "Bayview wins", 81),
        ("CYCLING-ALP", "Alpine Classic", "Sports", 40, "SOLO", "Won by a lone rider", 24),
        ("MARATHON-CITY", "City marathon", "Sports", 41, "RECORD", "A course record", 12),
        ("GOLD", "Gold", "Macro", 45, "HI3000", "Above $3,000", 74),
        ("OIL", "Crude oil", "Macro", 50, "HI90", "Above $90", 18),
        ("GDP", "Growth in the release", "Macro", 55, "HI2", "Above 2%", 63),
        ("HOMES", "Home sales in the release", "Macro", 60, "UP", "Up on the month", 70),
    )
)
_HEATS = (
    Sample(
        "SPRINT-HEAT{number}", "Sprint, heat {number}", "Sports", 0,
        (("RED", "Red wins", 55), ("BLUE", "Blue wins", 45)),
        exclusive=True, game="SPRINT-HEAT{number}",
    ),
    Sample(
        "RELAY-HEAT{number}", "Relay, heat {number}", "Sports", 0,
        (("GOLD", "Gold wins", 40), ("GREEN", "Green wins", 60)),
        exclusive=True, game="RELAY-HEAT{number}",
    ),
)  # fmt: skip
_GAME_LENGTH = timedelta(hours=3)
_HEAT_TICKERS = "^(SPRINT|RELAY)-HEAT[0-9]+$"


def stock_catalogue() -> dict[str, int]:
    """List what is missing. Returns each live sample's symbol and its price in cents."""
    samples = SAMPLES + (_SINGLES if settings.RFS_MAX_LEGS > SHORT_SLIP_LEGS else ())
    with writing():
        prices = _prices([(sample, _current_event(sample)) for sample in samples])
    tradable = Contract.objects.filter(symbol__in=prices, status__in=LIVE)
    return {contract.symbol: prices[contract.symbol] for contract in tradable.order_by("pk")}


def restate_fair_prices(cents_by_symbol: Mapping[str, int]) -> None:
    """As an operator's feed would, or they would go stale. It keeps any that the user has set."""
    live = Contract.objects.filter(symbol__in=cents_by_symbol, status__in=LIVE)
    with writing() as write:
        prices = {
            each.pk: fair_price_of(each) or cents_by_symbol[each.symbol] * CENT
            for each in live.select_related("fair_price")
        }
        set_fair_prices(write, prices)


def singles_among(symbols: Iterable[str]) -> list[str]:
    """Those that are listed for long slips, and related to no other."""
    stems = tuple(f"GEMI-{each.ticker.removesuffix('{date}')}" for each in _SINGLES)
    return [each for each in symbols if each.startswith(stems)]


def list_heats() -> dict[str, int]:
    """Two events that will be over in minutes, so that some combos settle. Returns their prices."""
    number = Event.objects.filter(key__regex=_HEAT_TICKERS).count() // len(_HEATS) + 1
    with writing():
        events = [(each, _list_event(each, None, number=number)) for each in _HEATS]
    return _prices(events)


def unfinished_heats() -> list[Contract]:
    heats = Contract.objects.filter(event__key__regex=_HEAT_TICKERS)
    return list(heats.exclude(status__in=RESOLVED).order_by("pk"))


def prices_of_unfinished_heats() -> dict[str, int]:
    fair = {each.symbol: fair_price_of(each) for each in unfinished_heats()}
    return {symbol: min(max(micros // CENT, 2), 98) for symbol, micros in fair.items() if micros}


def _prices(events: Iterable[tuple[Sample, Event]]) -> dict[str, int]:
    return {
        _symbol(event, ticker): cents
        for sample, event in events
        for ticker, _, cents in sample.contracts
    }


def markets_of(cents_by_symbol: Mapping[str, int]) -> list[Market]:
    """These listed contracts as a made-up world's events, with their prices as probabilities."""
    contracts = Contract.objects.filter(symbol__in=cents_by_symbol).select_related("event")
    # No two of an exclusion group may be combined, which is how the world treats a ladder.
    ladders = set(contracts.exclude(exclusion_groups=None).values_list("event", flat=True))
    families = {pk: each for pk, each in families_of(contracts).items() if each.measures}
    chances: dict[Event | Family, dict[str, float]] = {}
    for each in contracts.order_by("pk"):
        assert each.event is not None, "a combo has no price of its own"
        own = chances.setdefault(families.get(each.pk, each.event), {})
        own[each.symbol] = cents_by_symbol[each.symbol] / 100
    return [
        Market(own, group.mutually_exclusive, group.pk in ladders)
        if isinstance(group, Event)
        else Market(own, endings=_endings_of(group, own))
        for group, own in chances.items()
    ]


def _endings_of(family: Family, chances: Mapping[str, float]) -> dict[frozenset[str], float]:
    """If the prices do not fit the relations, every ending is as likely as any other."""
    symbols = {pk: each.symbol for pk, each in family.members.items() if each.symbol in chances}
    prices = {pk: Result(round(chances[symbol] * DOLLAR)) for pk, symbol in symbols.items()}
    fitted = family.chances({**prices, **family.results})
    fitted = fitted if fitted.fits else family.chances(family.results)
    weights: dict[frozenset[str], float] = defaultdict(float)
    for ending in (1 << place for place in bits_of(fitted.possible)):
        winners = frozenset(symbols[pk] for pk in symbols if family.endings.wins[pk] & ending)
        weights[winners] += fitted.fixed(ending) / DOLLAR
    return weights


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
        game=sample.game.format(**names),
        sport=sample.sport,
        kickoff_at=expiry - _GAME_LENGTH if expiry and sample.game else None,
    )
    save_event(event)
    measure = (sample.measure or sample.ticker).format(**names) if sample.ladder else None
    for place, (ticker, label, cents) in enumerate(sample.contracts):
        bounds = sample.ladder[place] if sample.ladder else ""
        terms = {"ticker": ticker, "label": label, "measure": measure, "bounds": bounds}
        contract = Contract(event=event, symbol=_symbol(event, ticker), expires_at=expiry, **terms)
        list_contract(contract)
        set_fair_price(contract, cents * CENT)
        if bounds.startswith(">") and not sample.game:
            ContractDetails(subject=contract, strike_type="over", strike_value=bounds[1:]).save()
    if sample.exclusive:
        event.is_complete = True
        save_event(event)
    return event


def _symbol(event: Event, ticker: str) -> str:
    return f"GEMI-{event.ticker}-{ticker}"
