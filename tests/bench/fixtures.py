"""State for the benchmark, made through the services unless a function says otherwise."""

import hashlib
import itertools
from uuid import uuid4

from django.core.management import call_command
from django.db import connection, transaction

from combos.accounts.models import Account
from combos.catalog import symbols
from combos.catalog.models import Contract, Leg
from combos.core import clock
from combos.feed.writes import writing
from rfs.flags import RFS_FLAG
from rfs.models import Rfs, Transition
from tests.support import factories
from tests.support.staff import Staff


def stock(names, takers):
    call_command("migrate", verbosity=0)
    factories.set_flag(RFS_FLAG, everyone=True)
    with writing():
        for name in names:
            factories.contract(name)
        return [factories.trader(f"taker{n}").bearer["Authorization"] for n in range(takers)]


def staff_cookie():
    return f"sessionid={Staff().session.session_key}"


def publish(frame, count):
    with writing() as write:
        for _ in range(count):
            write.announce("requestForStream", frame, facts={"asset_classes": []}, numbered=True)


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
