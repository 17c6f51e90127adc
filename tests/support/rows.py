"""Something for each of the admin's lists to show."""

from django.contrib import admin

from combos.accounts import terms
from combos.accounts.models import Terms
from combos.catalog import staleness
from combos.catalog.models import ExclusionGroup
from combos.staff.admins import PageAdmin
from tests.support import auctions, deals, factories
from tests.support.clients import RFS
from tests.support.observe import run

OURS = [
    model
    for model, page in admin.site._registry.items()
    if model.__module__.startswith(("combos", "rfs")) and not isinstance(page, PageAdmin)
]


def add_rows_of_every_kind(name, **about):
    a, b, paused = (factories.contract(f"{name}-{n}", **about) for n in range(3))
    taker, maker = (
        factories.trader(name, cash=50),
        factories.trader(f"{name}m", maker=True, cash=50),
    )
    for each in (taker, maker):
        terms.accept_terms(each.account)
    combo = factories.combo(a, b)
    maker.post("/v1/prediction-markets/groups", {"groupId": name, "budget": "5"})
    factories.place(maker, combo, "sell 5 yes 0.40")
    factories.place(taker, combo, "buy 2 yes 0.40")
    taker.post(RFS, factories.rfs_body(a, b))
    taker.post(RFS, {})
    auctions.trade(taker, maker, combo)
    deals.ticket(taker, maker, a, b, bet=5, odds=2)
    ExclusionGroup.objects.create(name=name).contracts.set([a, paused])
    staleness.begin_following(name[:64], name, 60)
    run("halt", paused.symbol)
    run("create_operator_key", name[:64])
    terms.publish(Terms(content=name))
    terms.accept_terms(taker.account)
