"""State for the benchmark, made through the services unless a function says otherwise."""

import functools
import hashlib
import itertools
import random
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from unittest.mock import patch
from uuid import uuid4

from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection, transaction
from django.db.models import F, Max

from combos.accounts.audit import audit
from combos.accounts.callers import Caller
from combos.accounts.ledger import Ledger
from combos.accounts.models import Account, House, Purpose
from combos.book.models import MassCancel, Order, Position
from combos.book.placing import Instruction, Placed, Submission, place_orders
from combos.catalog import symbols
from combos.catalog.fair_prices import set_fair_prices
from combos.catalog.legs import LegChoice
from combos.catalog.listing import list_combos, listings_for
from combos.catalog.models import Combo, Contract, Event, Leg, Revision
from combos.catalog.results.resolving import resolve_contract
from combos.core import clock, sql, threads
from combos.feed.models import LogEntry
from combos.feed.writes import writing
from rfs import issuing
from rfs.backoffice.reports import add_checkpoints
from rfs.flags import KALSHI_FLAG, RFS_FLAG
from rfs.models import Rfs, Transition
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG
from rfs.quotes.models import Exposure, Rfq, Ticket
from rfs.quotes.tickets import collateral
from tests.support import dead_rows, factories, kalshi, traffic
from tests.support.observe import logged
from tests.support.operator import Operator
from tests.support.staff import Staff


def stock(names, takers):
    call_command("migrate", verbosity=0)
    for flag in (RFS_FLAG, RFQ_FLAG, AUCTIONS_FLAG):
        factories.set_flag(flag, everyone=True)
    with writing():
        for name in names:
            factories.contract(name)
        return [trader(f"taker{number}") for number in range(takers)]


def trader(name, cash=10**8):
    return factories.trader(name, maker=True, cash=cash).bearer["Authorization"]


def bot(name, algorithm="rsa"):
    """A key's id and private half for Kalshi's door, which this opens."""
    factories.set_flag(KALSHI_FLAG, everyone=True)
    made = kalshi.bot(name, algorithm=algorithm, maker=True, cash=10**8)
    return made.key_id, made.private_pem


def listed(leg_sets):
    """Combos' symbols."""
    sets = ([(name, "Yes") for name in names] for names in leg_sets)
    return [each.combo.symbol for some in _in_hundreds(sets) for each in _list(some)]


def operator():
    return f"Bearer {Operator().issued.token}"


def fill_ledger(entries):
    """The takers' trades and fees, evenly over 1 to 10 January 2020. No order lies behind them."""
    accounts, per_write = list(Account.objects.values_list("pk", flat=True)), 2000
    names = list(Contract.objects.values_list("symbol", flat=True)[:20])
    chance, start = random.Random(1), datetime(2020, 1, 1, tzinfo=UTC)
    for first in range(0, entries, per_write):
        with writing() as write, Ledger(write) as ledger:
            for number in range(first, first + per_write):
                write.now = start + timedelta(days=10) * number / entries
                to = chance.choice([(House.ESCROW, Purpose.TRADE), (House.FEES, Purpose.FEE)])
                micros, symbol = chance.randrange(1, 10**7), chance.choice(names)
                ledger.move(chance.choice(accounts), to[0], micros, to[1], symbol=symbol)
    add_checkpoints()
    if connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE")


_dead_rows_venue = functools.cache(dead_rows.Venue)


def fill_dead_rows(count):
    _dead_rows_venue().bury(count)
    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM")
        connection.cursor().execute("CHECKPOINT")


def ages_of_the_oldest():
    """In seconds, by table."""
    tables = {"orders": Order, "requests": Rfs, "combos": Combo, "log": LogEntry}
    firsts = {name: model.objects.order_by("pk").first() for name, model in tables.items()}
    return {name: (clock.now() - e.created_at).total_seconds() for name, e in firsts.items() if e}


def calls_on_dead_rows():
    venue = _dead_rows_venue()
    return {
        "headers": venue.headers,
        "accounts": {name: each.account.pk for name, each in venue.traders.items()},
        **{name: getattr(venue, name)() for name in ("calls", "queries", "streams")},
    }


def house():
    """Its credentials. Every contract becomes a game of its own, at an even chance."""
    Event.objects.update(game=F("ticker"))
    set_prices(list(Contract.objects.values_list("symbol", flat=True)), 500_000)
    return factories.trader("house", maker=True, employee=True, cash=10**10).bearer["Authorization"]


def set_prices(names, micros):
    """Returns the time of the write."""
    ids = Contract.objects.filter(symbol__in=names).values_list("pk", flat=True)
    with writing() as write:
        set_fair_prices(write, dict.fromkeys(ids, micros))
    return write.now.timestamp()


def after_repricing(names, since):
    """When the last pull bound, the last old order left its book, and the last new one came.

    None until each of their books has both of its new orders.
    """
    since = datetime.fromtimestamp(since, UTC)
    combos = Leg.objects.filter(contract__symbol__in=names).values("combo")
    own = Order.objects.filter(account=_account("house"), contract__in=combos)
    new = own.filter(created_at__gt=since, ended_at=None)
    if new.count() < 2 * combos.distinct().count():
        return None
    times = (
        MassCancel.objects.aggregate(at=Max("created_at")),
        own.filter(created_at__lt=since).aggregate(at=Max("ended_at")),
        new.aggregate(at=Max("created_at")),
    )
    return [(each["at"] - since).total_seconds() for each in times]


def _account(name):
    return Account.objects.get(user__username=name)


def _list(leg_sets):
    with writing() as write:
        listings = listings_for([[LegChoice(*leg) for leg in legs] for legs in leg_sets], write.now)
        list_combos(write, listings)
    return listings


def _in_hundreds(items):
    items = list(items)
    return (items[start : start + 100] for start in range(0, len(items), 100))


def _place(name, orders):
    for batch in _in_hundreds(orders):
        instructions = [
            Instruction(symbol, side, "yes", "GTC", Decimal(quantity), Decimal(cents) / 100)
            for symbol, side, quantity, cents in batch
        ]
        assert all(
            isinstance(each, Placed)
            for each in place_orders(Submission(_account(name), instructions))
        )


def book(names, resting):
    """A combo with this many one-contract orders: bids from 1 to 40 cents, asks from 60 to 99."""
    symbol = _list([[(name, "Yes") for name in names]])[0].combo.symbol
    trader(symbol)
    _place(
        symbol,
        (
            (symbol, *(("buy", 1, 1 + n % 40) if n % 80 < 40 else ("sell", 1, 60 + n % 40)))
            for n in range(resting)
        ),
    )
    return symbol


def shared_leg(shared, others, count):
    """Combos on one leg, each with an open request, a resting order and a position either way."""
    factories.contract(shared)
    trader(long := f"{shared}-long")
    trader(short := f"{shared}-short")
    for pairs in _in_hundreds(itertools.islice(itertools.combinations(others, 2), count)):
        caller, terms = Caller(_account(long)), issuing.RequestTerms()
        asks = [
            issuing.Ask(caller, [LegChoice(n, "Yes") for n in (shared, *pair)], terms, "combos")
            for pair in pairs
        ]
        listed = [each.listing.combo.symbol for each in threads.inline(issuing.issue_each(asks))]
        _place(short, ((symbol, "sell", 2, 30) for symbol in listed))
        _place(long, ((symbol, "buy", 1, 30) for symbol in listed))


def live_combos(shared, others, count, size):
    """Combos of `size` legs that share one, each with a bid and an ask. Returns their symbols."""
    factories.contract(shared)
    trader(shared)
    chance, listed = random.Random(1), {}
    while wanted := min(100, count - len(listed)):
        sets = [[shared, *chance.sample(others, size - 1)] for _ in range(wanted)]
        found = _list([(name, "Yes") for name in names] for names in sets)
        new = dict.fromkeys(each.combo.symbol for each in found if not each.already_existed)
        _place(shared, ((s, *terms) for s in new for terms in (("buy", 9, 20), ("sell", 9, 30))))
        listed |= new
    return list(listed)


def combos_and_orders(leg):
    """How many of its combos trade, and how many orders rest on them."""
    combos = Contract.objects.filter(legs__contract__key=leg)
    resting = Order.objects.filter(contract__in=combos, ended_at=None)
    return combos.filter(status="Active").count(), resting.count()


def one_lots(symbol, count):
    """A contract with this many one-contract asks, from 60 to 69 cents."""
    factories.contract(symbol)
    trader(symbol)
    _place(symbol, ((symbol, "sell", 1, 60 + n % 10) for n in range(count)))


def traded_event(ticker, each_time):
    """BUSY trades this often every 2 minutes for 50 hours, and QUIET only at the start.

    Returns the buyer's authorization.
    """
    event, now = factories.event(ticker), clock.now()
    for symbol in ("QUIET", "BUSY"):
        factories.contract(symbol, of=event)
    trader("seller")
    authorization = trader("buyer")
    for step in range(1500):
        symbol, moment = "BUSY" if step else "QUIET", now - timedelta(minutes=2 * (1500 - step))
        with patch.object(clock, "source", return_value=moment):
            _place("seller", ((symbol, "sell", 1, 60 + n % 10) for n in range(each_time)))
            _place("buyer", [(symbol, "buy", each_time, 69)])
    _place("seller", [(symbol, "buy", 1, 50) for symbol in ("QUIET", "BUSY")])
    connection.cursor().execute("ANALYZE")
    return authorization


def _open_accounts(write, prefix, numbers):
    """With 50 cents each. Inserted directly, for speed."""
    users = User.objects.bulk_create(User(username=f"{prefix}-{n}") for n in numbers)
    accounts = Account.objects.bulk_create(Account(user=user) for user in users)
    with Ledger(write) as ledger:
        ledger.load(account.pk for account in accounts)
        for account in accounts:
            ledger.move(House.OUTSIDE, account.pk, 500_000, Purpose.DEPOSIT)
    return accounts


def one_lot_each(symbol, count):
    """A contract with a one-contract ask from each of this many accounts."""
    factories.contract(symbol)
    ask = [Instruction(symbol, "sell", "yes", "GTC", Decimal(1), Decimal("0.60"))]
    for numbers in _in_hundreds(range(count)):
        with writing() as write:
            for account in _open_accounts(write, symbol, numbers):
                place_orders(Submission(account, ask))


def holders(symbol, count):
    """A contract that this many accounts hold, half each way. Inserted directly, for speed."""
    contract = factories.contract(symbol)
    for numbers in _in_hundreds(range(count)):
        with writing() as write:
            accounts = _open_accounts(write, symbol, numbers)
            with Ledger(write) as ledger:
                ledger.load(account.pk for account in accounts)
                for account in accounts:
                    ledger.move(account.pk, House.ESCROW, 500_000, Purpose.TRADE, symbol=symbol)
            terms = {"contract": contract, "cost_micros": 500_000}
            sql.insert(
                *(
                    Position(account=account, quantity=1 if place % 2 else -1, **terms)
                    for place, account in enumerate(accounts)
                )
            )


def catalogue_mark():
    """The database changes it with every write to a contract, an event or a halt."""
    return Revision.objects.values_list("pk", "mark").get()


def breaches():
    return [breach for found in audit().values() for breach in found]


def resolve(symbol, resolution):
    started = time.perf_counter()
    resolve_contract(symbol, resolution)
    return time.perf_counter() - started


def portfolio(name, names, count):
    """A maker with random 3-leg tickets, locked at their gross. Inserted directly, for speed."""
    authorization, chance, now = trader(name), random.Random(count), clock.now()
    maker, taker, total = _account(name), _account("taker0"), 0
    leg_sets = (
        [(n, chance.choice(["Yes", "No"])) for n in chance.sample(names, 3)] for _ in range(count)
    )
    for batch in _in_hundreds(leg_sets):
        terms = {
            "legs": [],
            "bet_micros": 10**6,
            "created_at": now,
            "expires_at": now,
            "status": "expired",
        }
        rfqs = Rfq.objects.bulk_create(
            Rfq(account=taker, combo=each.combo, **terms) for each in _list(batch)
        )
        parties = {
            "taker": taker,
            "maker": maker,
            "stake_micros": 0,
            "fee_ppm": 0,
            "created_at": now,
        }
        tickets = Ticket.objects.bulk_create(
            Ticket(
                rfq=rfq,
                combo=rfq.combo,
                risk_micros=chance.randint(100, 30_000) * 10_000,
                **parties,
            )
            for rfq in rfqs
        )
        total += sum(each.risk_micros for each in tickets)
    with writing() as write, Ledger(write) as ledger:
        collateral.relock(ledger, Exposure(maker=maker, gross_micros=total), total)
    return authorization


def netted_share(name):
    exposure = collateral.exposure_of(_account(name).pk)
    return exposure.locked_micros / exposure.gross_micros, exposure.is_exact


def staff_cookie():
    return f"sessionid={Staff().session.session_key}"


def publish(count, padding=0):
    traffic.publish(count, padding)


def published_frame():
    publish(1)
    return logged("requestForStream")[-1]


def fill_history(count):
    """Open requests, each with its own combo, legs and audit row. Inserted directly, for speed."""
    contracts = list(Contract.objects.order_by("symbol").values_list("pk", flat=True))
    accounts = list(Account.objects.values_list("pk", flat=True))
    now = connection.ops.adapt_datetimefield_value(clock.now())
    triples = enumerate(itertools.islice(itertools.combinations(contracts, 3), count), 1)
    # The load asks for Yes legs only, so it never meets one of these.
    with transaction.atomic():
        while batch := list(itertools.islice(triples, 20_000)):
            combos, legs, requests, steps = [], [], [], []
            for number, triple in batch:
                combo_id, leg_key = 1000 + number, symbols.leg_key((pk, "No") for pk in triple)
                symbol = (
                    f"GEMI-CMB-0000-{hashlib.sha256(leg_key.encode()).hexdigest()[:12].upper()}"
                )
                names = dict.fromkeys(["symbol", "key", "ticker", "label"], symbol)
                times = dict.fromkeys(["created_at", "updated_at", "active_at"], now)
                combos.append({"id": combo_id, "leg_key": leg_key} | names | times)
                legs += (
                    {"combo_id": combo_id, "index": index, "contract_id": pk, "outcome": "No"}
                    for index, pk in enumerate(triple)
                )
                requests.append(
                    {"id": number, "rfs_id": uuid4().hex, "combo_id": combo_id, "state": "OPEN"}
                    | {"account_id": accounts[number % len(accounts)], "created_at": now}
                )
                steps.append({"rfs_id": number, "new_state": "OPEN", "at": now})
            for model, rows in (
                (Contract, combos),
                (Leg, legs),
                (Rfs, requests),
                (Transition, steps),
            ):
                _load(model, rows)
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            for table in (Contract._meta.db_table, Rfs._meta.db_table):
                cursor.execute(f"SELECT setval('{table}_id_seq', (SELECT max(id) FROM {table}))")
            cursor.execute("VACUUM ANALYZE")
            cursor.execute("CHECKPOINT")


def _load(model, rows):
    defaults = {
        field.column: field.get_db_prep_save(field.get_default(), connection)
        for field in model._meta.concrete_fields
        if field.column not in rows[0] and not field.primary_key
    }
    names = [*rows[0], *defaults]
    target = f"""{model._meta.db_table} ({", ".join(f'"{name}"' for name in names)})"""
    values = [(*row.values(), *defaults.values()) for row in rows]
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.executemany(
                f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(names))})", values
            )
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
