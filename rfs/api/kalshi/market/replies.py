"""Kalshi's Market, for any number of contracts in the same few queries."""

from collections.abc import Sequence
from typing import Any

from django.conf import settings

from combos.catalog.models import LIVE, RESOLVED, Contract, Leg, LegOutcome, Status
from combos.catalog.remembered import Catalogue
from combos.catalog.results.values import Result
from combos.catalog.results.worth import leg_value
from combos.catalog.selectors import contracts_by_id
from combos.catalog.standing import Standing
from combos.core import clock
from combos.core.clock import rfc3339
from combos.core.locks import snapshot
from combos.core.money import DOLLAR
from combos.core.refusals import NotFound
from rfs.api.kalshi import wire
from rfs.api.kalshi.market import words
from rfs.api.kalshi.market.figures import Figures, figures_of
from rfs.api.kalshi.wire import count, dollars

_OF_EVERY_MARKET = {
    "market_type": "binary",
    "exchange_index": 0,
    "notional_value_dollars": dollars(DOLLAR),
    "can_close_early": True,
    "settlement_bounds_type": "default",
    "expiration_value": "",
    "rules_secondary": "",
    # The venue keeps no history of its books.
    "previous_yes_bid_dollars": dollars(0),
    "previous_yes_ask_dollars": dollars(0),
    # Kalshi's own SDK has dropped it, but kalshi-sdk still requires it.
    "liquidity_dollars": dollars(0),
}


def markets(ids: Sequence[int]) -> list[dict[str, Any]]:
    """Newest first."""
    with snapshot():
        figures = figures_of(ids)
        contracts = sorted(contracts_by_id(list(ids)), key=lambda each: -each.pk)
    catalogue = Catalogue.current()
    legs = catalogue.legs(contracts)
    live = [each for each in contracts if each.status in LIVE]
    live_legs = list({leg.contract for each in live for leg in legs[each.pk]})
    catalogue.read_families(live_legs)
    standing = Standing(clock.now(), catalogue).expecting([*live, *live_legs])
    return [_market(each, figures[each.pk], legs[each.pk], standing) for each in contracts]


def market(contract: Contract) -> dict[str, Any]:
    for shown in markets([contract.pk]):
        return shown
    raise NotFound(f"{contract} has just been removed.")


def _market(
    contract: Contract, figures: Figures, legs: Sequence[Leg], standing: Standing
) -> dict[str, Any]:
    description = figures.description or figures.event_description or ""
    return {
        "ticker": contract.symbol,
        "event_ticker": contract.event_ticker,
        "status": _status(contract, figures, legs, standing),
        **words.titles(contract),
        **_times(contract, figures, legs),
        **_trading(figures),
        **_outcome(contract, figures),
        **(_as_combo(contract, legs) if legs else {"rules_primary": description}),
        **wire.price_grid(contract.tick_micros),
        **_OF_EVERY_MARKET,
    }


def _status(contract: Contract, figures: Figures, legs: Sequence[Leg], standing: Standing) -> str:
    if figures.pending_result:
        return "determined"
    if contract.status not in LIVE:
        return words.STATUSES[Status(contract.status)]
    status = standing.of(contract, legs)
    if status == Status.HALTED and figures.is_prelaunch:
        return "initialized"
    # Its legs have decided it, but it has yet to be paid.
    return words.STATUSES[Status.CLOSED if status in RESOLVED else status]


def _times(contract: Contract, figures: Figures, legs: Sequence[Leg]) -> dict[str, str]:
    singles = [leg.contract for leg in legs] or [contract]
    expires_at = max(each.expires_at or words.NEVER for each in singles)
    times = {
        "created_time": contract.created_at,
        "updated_time": contract.updated_at,
        "open_time": contract.created_at,
        "close_time": figures.closes_at,
        "latest_expiration_time": expires_at,
        "expected_expiration_time": None if expires_at == words.NEVER else expires_at,
        "occurrence_datetime": contract.event.kickoff_at if contract.event else None,
        "settlement_ts": figures.paid_at,
    }
    return {name: rfc3339(moment) for name, moment in times.items() if moment}


def _trading(figures: Figures) -> dict[str, str]:
    """An empty side shows as a bid of nothing, and so as an ask of a dollar."""
    bid, ask = figures.bid_micros or 0, figures.ask_micros or DOLLAR
    return {
        "yes_bid_dollars": dollars(bid),
        "yes_ask_dollars": dollars(ask),
        "no_bid_dollars": dollars(DOLLAR - ask),
        "no_ask_dollars": dollars(DOLLAR - bid),
        "yes_bid_size_fp": count(figures.bid_size or 0),
        "yes_ask_size_fp": count(figures.ask_size or 0),
        "last_price_dollars": dollars(figures.last_price_micros or 0),
        "previous_price_dollars": dollars(figures.previous_price_micros or 0),
        "volume_fp": count(figures.volume or 0),
        "volume_24h_fp": count(figures.day_volume),
        "open_interest_fp": count(figures.open_interest or 0),
    }


def _outcome(contract: Contract, figures: Figures) -> dict[str, Any]:
    result = Result.parse(figures.pending_result) if figures.pending_result else contract.result
    # A combo is paid as soon as its legs are.
    delay = 0 if contract.is_combo else settings.RFS_SETTLEMENT_DELAY_SECONDS
    shown = {
        "result": words.result_word(result),
        "settlement_timer_seconds": figures.pending_seconds or delay,
    }
    # A void refunds each holder's own cost, so it has no one value.
    if result and result.value_micros is not None:
        shown["settlement_value_dollars"] = dollars(result.value_micros)
    return shown


def _as_combo(combo: Contract, legs: Sequence[Leg]) -> dict[str, Any]:
    return {
        "rules_primary": words.combo_rules(
            drops_void_legs=combo.drops_void_legs, settles_on_first_loss=combo.settles_on_first_loss
        ),
        "mve_collection_ticker": wire.COLLECTION,
        "mve_selected_legs": [_leg(combo, leg) for leg in legs],
    }


def _leg(combo: Contract, leg: Leg) -> dict[str, str]:
    shown = {
        "event_ticker": leg.contract.event_ticker,
        "market_ticker": leg.contract.symbol,
        "side": leg.outcome.lower(),
    }
    if (value := leg_value(combo, leg)) is not None:
        is_yes = leg.outcome == LegOutcome.YES
        shown["yes_settlement_value_dollars"] = dollars(value if is_yes else DOLLAR - value)
    return shown
