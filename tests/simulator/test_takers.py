"""A cash-out sells what the taker really holds."""

from contextlib import closing

from combos.book.models import Position
from rfs.demo.flow import Wish
from rfs.demo.takers import Crowd
from rfs.flags import RFS_FLAG
from tests.support import factories


def test_a_holder_sells_all_that_it_has_and_one_with_nothing_only_asks(server):
    factories.set_flag(RFS_FLAG, everyone=True)
    combo = factories.combo(factories.contract("RAIN"), factories.contract("WIND"))
    maker = factories.trader("maker", maker=True, cash=1000)
    holder, idle = (factories.trader(each, cash=100) for each in ("holder", "idle"))
    factories.trade(maker, holder, combo, 30, "0.25")
    factories.place(maker, combo, "buy 500 yes 0.20")
    legs = (("RAIN", True), ("WIND", True))
    wish = Wish(legs, 0, False, False, False, 18, dollars=None, contracts=80, cashes_out=0)

    with closing(Crowd(server.address)) as crowd:
        asked = [
            crowd.cash_out(seller.issued.token, wish, combo.symbol, asker=asker.issued.token)
            for seller, asker in ((holder, idle), (idle, holder))
        ]
        crowd.let_finish()
    assert [each["size"] for each in asked] == [30, 80]
    assert not Position.objects.exclude(quantity=0).exists()
