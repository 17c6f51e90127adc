"""What a result would do to tickets."""

from collections.abc import Iterator

from combos.catalog.results.previews import PreviewRow, Reach, forecasts
from combos.core.money import format_dollars
from rfs.quotes.models import active_tickets


@forecasts
def _forecast(reach: Reach) -> Iterator[PreviewRow]:
    touched = active_tickets().filter(reach.touches("combo"))
    ending = [each for each in touched if each.combo_id in reach.results]
    values = ((each, reach.results[each.combo_id].value_micros) for each in ending)
    profits = [each.takers_profit_at(value) for each, value in values if value is not None]
    yield "Tickets ended", f"{len(ending):,}"
    yield "Tickets waiting for other legs", f"{len(touched) - len(ending):,}"
    yield "Won by tickets' takers", format_dollars(sum(each for each in profits if each > 0))
    yield "Won by tickets' makers", format_dollars(-sum(each for each in profits if each < 0))
