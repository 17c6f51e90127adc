"""What the operator is told at the start, so that a house which cannot quote is never silent."""

import math
from collections import Counter

from rfs.house.config import HouseConfig
from rfs.house.desk import PriceDesk
from rfs.house.risk import Tally
from rfs.house.status import whole_dollars
from rfs.house.wire import MARKETS, Hopeless, VenueApi, VenueRefused, is_allowed

_NEW_ACCOUNT = "Make one with: combo-rfs create_account house --maker --employee --deposit DOLLARS"


async def check_key(api: VenueApi, config: HouseConfig, *, is_dry_run: bool) -> bool:
    """Returns whether it is an employee's."""
    try:
        roles = await api.read("GET", f"{MARKETS}/roles")
    except (VenueRefused, ValueError) as error:
        raise Hopeless(f"{api.url} does not answer as a venue of this version: {error}") from error
    if not roles["isMaker"]:
        raise Hopeless(f"The key in TOKEN is not a maker's. {_NEW_ACCOUNT}")
    if not (roles["isEmployee"] or config.book_middles.use):
        raise Hopeless(
            f"The key in TOKEN is not an employee's, so it sees no fair prices. {_NEW_ACCOUNT}"
        )
    if not (roles["canTrade"] or is_dry_run):
        raise Hopeless("The key in TOKEN is read-only, which will do only for --dry-run.")
    return bool(roles["isEmployee"])


async def remarks(desk: PriceDesk, cash: int, *, auctions: bool, firm_quotes: bool) -> list[str]:
    found, quoting = (
        [*_on_prices(desk), *_on_starts(desk), *_on_correlations(desk)],
        desk.config.quoting,
    )
    requests = await is_allowed(desk.api.read("GET", f"{MARKETS}/combos/rfs", limit=1))
    for name, is_wanted, is_on, flag in (
        ("Requests for stream", quoting.requests, requests, "RFS"),
        ("Auctions", quoting.auctions, auctions, "Auctions"),
        ("Firm quotes", quoting.firm_quotes, firm_quotes, "RFQ"),
    ):
        if is_wanted and not is_on:
            command = f"combo-rfs waffle_flag PredictionMarkets{flag}Enabled --everyone"
            found.append(f"{name} are switched off for its account. To change that: {command}")
    if not (quoting.requests or quoting.auctions or quoting.firm_quotes or quoting.legs):
        found.append("Every way under [quoting] is false, so it will only close what it holds.")
    terms = await desk.api.read("GET", f"{MARKETS}/terms/status")
    if terms["latestVersion"] and not terms["hasAcceptedLatest"]:
        found.append(
            f"It cannot quote until its account accepts the terms: POST {MARKETS}/terms/accept"
        )
    if cash < desk.risk.limits["total"] - desk.risk.at_risk(Tally.BETS):
        found.append(
            f"Its free cash, {whole_dollars(cash)}, will run out before limits.total does."
        )
    return found


def summary(desk: PriceDesk) -> str:
    priced, trading = _counts(desk)
    doing = "Rehearsing" if desk.is_dry_run else "Quoting"
    at_risk = whole_dollars(desk.risk.at_risk(Tally.BETS))
    return (
        f"{doing} at {desk.api.url} with fair prices for {priced:,} of {trading:,} open contracts. "
        f"Its bets could lose {at_risk}, of {whole_dollars(desk.risk.limits['total'])} allowed."
    )


def _counts(desk: PriceDesk) -> tuple[int, int]:
    market, now = desk.market, desk.api.now()
    trading = [symbol for symbol, each in market.contracts.items() if each.is_trading]
    return sum(market.has_fair_price(each, now) for each in trading), len(trading)


def _on_prices(desk: PriceDesk) -> list[str]:
    if _counts(desk)[0] or desk.config.book_middles.use:
        return []
    if desk.market.fair_prices:
        return [
            "No fair price can be used: each is older than prices.max_age or than its event's "
            "start, or its contract is not trading. Import your odds again, and it will quote."
        ]
    return ["The venue has no fair prices. Import a sheet with odds, and it will quote."]


def _on_starts(desk: PriceDesk) -> list[str]:
    market = desk.market
    priced = (each for each in market.contracts.values() if each.symbol in market.fair_prices)
    games = {
        e.setting.game for e in priced if e.is_trading and market.listings.start_of(e) == math.inf
    }
    if not (games := games - {""}):
        return []
    return [
        f"Games with no start, which it will price in play too: {len(games)}, such as {min(games)}."
    ]


def _on_correlations(desk: PriceDesk) -> list[str]:
    correlations, market = desk.config.correlation, desk.market
    priced = [e for e in market.contracts.values() if e.symbol in market.fair_prices]
    gameless = {
        each.event: each.setting.category
        for each in priced
        if not each.setting.game and correlations.of(*each.setting[1:])[1] == 1
    }
    found = [
        f"{count} events in the category {category!r} have no game, so a slip on two of them gets "
        "a poor price. Give each its game, or narrow correlation.category."
        for category, count in Counter(gameless.values()).most_common(3)
        if count > 1
    ]
    for place, kind in ((1, "sport"), (2, "category")):
        unknown = getattr(correlations, kind).keys() - {each.setting[place] for each in priced}
        if unknown and priced:
            found.append(
                f"No priced event is of correlation.{kind}'s {', '.join(sorted(unknown))}."
            )
    return found
