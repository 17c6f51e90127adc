"""The takers' accounts, and which of them carries out each wish."""

from collections import Counter
from typing import NamedTuple

from combos.accounts.services import IssuedKey, issue_key
from combos.core import clock
from rfs.demo.flow import Wish
from rfs.demo.people import funded_account
from rfs.demo.simulator.record import Record, Sent
from rfs.demo.takers import Crowd

_DOLLARS = 5_000_000

_LegSet = frozenset[tuple[str, bool]]


class _Asked(NamedTuple):
    taker: IssuedKey
    symbol: str
    # How many requests had been sent by then, with this one.
    number: int


class TakerAccounts:
    def __init__(self, crowd: Crowd, record: Record) -> None:
        self._crowd, self._record = crowd, record
        self._takers: list[IssuedKey] = []
        self._sniper = issue_key(funded_account("sniper", _DOLLARS))
        self._times_asked: Counter[_LegSet] = Counter()
        self._symbols: dict[_LegSet, str] = {}
        # By each wish's place in the script.
        self._asked: dict[int, _Asked] = {}

    def ask(self, index: int, wish: Wish) -> None:
        record, asker = self._record, self._new_to(combo := frozenset(wish.legs))
        if wish.cashes_out is None:
            trader, began = asker, clock.now()
            asked = self._crowd.ask(asker.token, wish)
        elif purchase := self._asked.get(wish.cashes_out):
            # At a high rate it may still be buying.
            self._crowd.let_finish(all_but=len(record.sent) - purchase.number)
            trader, began = purchase.taker, clock.now()
            asked = self._crowd.cash_out(trader.token, wish, purchase.symbol, asker=asker.token)
        else:
            return
        if asked:
            symbol = self._symbols[combo] = asked["comboSymbol"]
            record.sent.append(Sent(wish, asked["rfqId" if wish.is_auction else "rfsId"], symbol))
            record.note_attempt(trader.key.account_id, symbol, began, wish)
            self._asked[index] = _Asked(trader, symbol, len(record.sent))

    def snipe(self, wish: Wish) -> None:
        if symbol := self._symbols.get(frozenset(wish.legs)):
            self._record.note_attempt(self._sniper.key.account_id, symbol, clock.now(), wish)
            self._crowd.take(self._sniper.token, wish, symbol)

    def _new_to(self, combo: _LegSet) -> IssuedKey:
        """One account's second request for a combo would be announced to nobody."""
        earlier = self._times_asked[combo]
        self._times_asked[combo] += 1
        if earlier == len(self._takers):
            self._takers.append(issue_key(funded_account(f"taker-{earlier}", _DOLLARS)))
        return self._takers[earlier]
