"""Invented records in each venue's shape."""

import json

FUTURE = "2099-01-01T00:00:00Z"


def kalshi_market(ticker, **fields):
    return {
        "ticker": ticker,
        "event_ticker": ticker.rpartition("-")[0],
        "title": "Who wins the regatta?",
        "yes_sub_title": f"Équipe {ticker}",
        "status": "active",
        "result": "",
        "close_time": FUTURE,
    } | fields


def kalshi_event(ticker, *markets, **fields):
    facts = {"title": "Regatta", "category": "Sports", "mutually_exclusive": True}
    return {"event_ticker": ticker, "markets": list(markets), **facts} | fields


def gemini_event(ticker, **contract):
    first = {"id": "1-2", "ticker": "UP", "instrumentSymbol": f"GEMI-{ticker}-UP", "label": "Up"}
    first |= {"status": "active", "expiryDate": FUTURE} | contract
    return {"ticker": ticker, "title": "Tin price", "category": "Metals", "contracts": [first]}


def polymarket_market(condition, prices=("0.4", "0.6"), outcomes=("Yes", "No"), **fields):
    return {
        "conditionId": condition,
        "question": "Will it snow?",
        "slug": f"snow-{condition}",
        "outcomes": json.dumps(outcomes),
        "outcomePrices": json.dumps(prices),
        "active": True,
        "closed": False,
        "lastTradePrice": 1,
        "endDate": FUTURE,
    } | fields
