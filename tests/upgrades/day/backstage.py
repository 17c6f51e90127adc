"""Runs inside the server: the script's hand on the clock, and on what staff would do.

It uses released names only, so that the release whose recording it made can still run it.
"""

import asyncio
import json
import socket
import threading
import traceback

from combos.accounts import ledger, terms
from combos.accounts.models import Account, ApiKey, Terms
from combos.accounts.services import amend_account
from combos.accounts.vault import hash_token
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.models import ExclusionGroup, HaltReason
from combos.catalog.results.resolving import resolve_contract
from combos.catalog.selectors import find_contract
from combos.core import clock, duties
from combos.wire.money import parse_micros
from rfs.closing import close_requests
from rfs.models import EntryPoint, Rfs
from tests.support import factories


def attach(port, milliseconds):
    Staff.set_clock(milliseconds)
    # On their timers, duties would race the script. It runs them whenever one has work.
    duties.run_for_ever = asyncio.Event().wait
    threading.Thread(target=_obey, args=[port], daemon=True).start()


def _obey(port):
    with socket.create_connection(("127.0.0.1", port)) as link:
        for line in link.makefile():
            name, arguments, options = json.loads(line)
            try:
                answer = {"result": getattr(Staff, name)(*arguments, **options)}
            except Exception:
                answer = {"failure": traceback.format_exc()}
            link.sendall(json.dumps(answer).encode() + b"\n")


class Staff:
    set_flag = staticmethod(factories.set_flag)
    set_switch = staticmethod(factories.set_switch)

    @staticmethod
    def set_clock(milliseconds):
        moment = clock.at_milliseconds(milliseconds)
        clock.source = lambda: moment

    @staticmethod
    def run_duties():
        duties.run_once()

    @staticmethod
    def open_account(name, token, **options):
        trader = factories.trader(name, **options)
        ApiKey.objects.filter(pk=trader.key.pk).update(token_hash=hash_token(token))
        return trader.account.pk

    @staticmethod
    def suspend(name):
        account = Account.objects.get(user__username=name)
        account.is_suspended = True
        amend_account(account)

    @staticmethod
    def move_cash(name, dollars):
        move = ledger.deposit if dollars > 0 else ledger.withdraw
        account = Account.objects.get(user__username=name)
        move(account, parse_micros(str(abs(dollars))), note="test")

    @staticmethod
    def list_event(ticker, symbols, days=30, **options):
        event = factories.event(ticker, **options)
        return {each: factories.contract(each, of=event, days=days).pk for each in symbols}

    @staticmethod
    def bar_from_combining(*symbols):
        ExclusionGroup.objects.create(name="Barred").contracts.set(map(find_contract, symbols))

    @staticmethod
    def halt(symbol):
        """None is the whole market."""
        place_halt(symbol and find_contract(symbol), HaltReason.DATA_INTEGRITY, placed_by="test")

    @staticmethod
    def resume(symbol):
        resume_trading(symbol and find_contract(symbol))

    @staticmethod
    def resolve(symbol, result, delay_seconds=0):
        resolve_contract(symbol, result, delay_seconds=delay_seconds)

    @staticmethod
    def close_request(rfs_id):
        requests = Rfs.objects.filter(rfs_id=rfs_id)
        close_requests(requests, actor="test", entry_point=EntryPoint.ADMIN)

    @staticmethod
    def publish_terms(content):
        terms.publish(Terms(content=content))
