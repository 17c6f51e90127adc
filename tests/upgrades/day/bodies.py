"""Paths, and the bodies of calls from a few words."""

MARKETS = "/v1/prediction-markets"
COMBOS = f"{MARKETS}/combos"
RFS = f"{COMBOS}/rfs"
AUCTIONS = f"{COMBOS}/rfq"
ORDER = f"{MARKETS}/order"
MAKER_STREAM = "/v1/mm/quote-requests/stream"
NO_SUCH_ID = "00000000-0000-0000-0000-000000000001"


def _legs(words):
    """From words such as "BTC -ETH", where a minus means No."""
    return [(each.lstrip("-"), "No" if each[0] == "-" else "Yes") for each in words.split()]


def legs(words, **terms):
    named = [{"instrumentSymbol": symbol, "direction": side} for symbol, side in _legs(words)]
    return {"legs": named, **terms}


def slip(words, bet=25, **terms):
    named = [{"market_ticker": symbol, "side": side.lower()} for symbol, side in _legs(words)]
    return {"legs": named, "bet_amount": bet, **terms}


def order(symbol, words, **terms):
    """From words such as "buy 10 yes 0.40"."""
    named = dict(zip(("side", "quantity", "outcome", "price"), words.split(), strict=True))
    return {"symbol": symbol, "orderType": "limit", **named, **terms}


def socket_order(symbol, words, **terms):
    side, quantity, outcome, *price = words.upper().split()
    kind = {"type": "LIMIT", "price": price[0]} if price else {"type": "MARKET"}
    named = {"symbol": symbol, "side": side, "quantity": quantity, "eventOutcome": outcome}
    return named | kind | terms


def fix_order(name, symbol, words):
    """From words such as "buy 10 0.40"."""
    side, quantity, *price = words.split()
    kind = {40: 2, 44: price[0]} if price else {40: 1}
    return {11: name, 55: symbol, 54: 1 if side == "buy" else 2, 38: quantity} | kind
