from datetime import datetime
from typing import Any

from combos.accounts import limits, nonces
from combos.accounts.ledger import BalanceChanged
from combos.accounts.models import Wallet
from combos.core.threads import blocking
from rfs.api.common.calls import HttpCall
from rfs.api.common.views import PublicView
from rfs.api.gemini.balances import balance_update

accept_nonce = blocking(nonces.use_nonce)
check_envelope = blocking(HttpCall.accept_envelope)
count_for_address = blocking(PublicView._count_for_address)
count_request = blocking(limits._count_requests)


def balance_frame(wallet: Wallet, now: datetime) -> dict[str, Any]:
    return balance_update(BalanceChanged.of(wallet), now)
