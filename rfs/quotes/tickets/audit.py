from collections.abc import Iterator, Mapping

from combos.accounts.audit import differences, holds_money, invariant, totals
from combos.catalog.models import RESOLVED, WindUp
from combos.core.money import format_micros
from rfs.quotes.models import IN_FLIGHT, Exposure, Rfq, active_tickets
from rfs.quotes.tickets import collateral


@holds_money
def _stakes_and_collateral() -> Mapping[int, int]:
    return (
        totals(active_tickets(), "taker", "stake_micros")
        + totals(Rfq.objects.filter(status__in=IN_FLIGHT), "account", "bet_micros")
        + totals(Exposure.objects.all(), "maker", "locked_micros")
    )


@invariant("Gross exposure equals active tickets")
def _gross_matches() -> Iterator[str]:
    recorded = dict(Exposure.objects.values_list("maker", "gross_micros"))
    for maker, shown, due in differences(
        recorded, totals(active_tickets(), "maker", "risk_micros")
    ):
        yield f"maker {maker} shows {format_micros(shown)} for tickets of {format_micros(due)}"


@invariant("Collateral covers the tickets that can win together")
def _collateral_suffices() -> Iterator[str]:
    for exposure in Exposure.objects.filter(gross_micros__gt=0):
        # A portfolio too hard to solve in time is judged by the worst results that were found.
        reachable = collateral.reachable_loss(exposure.maker_id)
        if exposure.locked_micros < reachable:
            locked, loss = format_micros(exposure.locked_micros), format_micros(reachable)
            yield f"maker {exposure.maker_id} has {locked} locked and can lose {loss}"


@invariant("Tickets on resolved combos are settled")
def _resolved_are_settled() -> Iterator[str]:
    resolved = active_tickets().filter(combo__status__in=RESOLVED)
    for ticket in resolved.exclude(combo__in=WindUp.objects.values("pk")):
        yield f"ticket {ticket.pk} is unpaid"
