"""The examples that /docs/ fills in. Without one, Swagger UI makes up a value from the schema.

Unedited, none commits more than two cents, since the page is also served by real venues.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.utils.functional import lazy

from combos.core import clock
from rfs.board.subjects import Subjects

# No row has these, so an example that is sent unchanged touches nothing.
_NO_UUID, _NO_NUMBER = str(UUID(int=0)), 0
# Its private half was never kept.
_NOBODYS_KEY = """-----BEGIN PUBLIC KEY-----
MCowBQYDK2VwAyEA6g2EbyIUSD7guZJOAC9ze4oFgQdlcF6FF/nxEPoiCMc=
-----END PUBLIC KEY-----"""
_PAGE = {"limit": 10}


@dataclass(frozen=True)
class _Yours:
    """An example with a value that only the caller can know, and where to find that."""

    value: Any
    advice: str


def add_examples(paths: dict[str, Any]) -> None:
    """Filters that have none start empty, since together they would match nothing."""
    examples = _Examples(Subjects())
    bodies = examples.bodies()
    for path, operations in paths.items():
        for operation in operations.values():
            if "requestBody" in operation:
                content = operation["requestBody"]["content"]["application/json"]
                content |= _keys(bodies[operation["operationId"]])
            if "parameters" in operation:
                known = examples.parameters(path)
                operation["parameters"] = [
                    each | _keys(known[each["name"]]) if each["name"] in known else each
                    for each in operation["parameters"]
                ]


def _keys(example: Any) -> dict[str, Any]:
    if isinstance(example, _Yours):
        return {"examples": {"yours": {"summary": example.advice, "value": example.value}}}
    return {"example": example}


def _later(read: Callable[[], object]) -> Any:
    """Text that is read as the document is sent, so that its shapes need no database."""
    return lazy(lambda: str(read()), str)()


class _Examples:
    def __init__(self, subjects: Subjects) -> None:
        self._subjects = subjects
        self._symbols = self._of_each_leg("{.symbol}")
        self._ticker = _later(lambda: subjects.event.ticker)

    def _of_each_leg(self, template: str) -> list[Any]:
        def of(place: int) -> Any:
            return _later(lambda: template.format(self._subjects.legs[place]))

        return [of(0), of(1)]

    def parameters(self, path: str) -> dict[str, Any]:
        """By name."""
        subjects = self._subjects
        known = _PAGE | {
            "symbol": self._symbols[0],
            "ticker": self._ticker,
            "leg": self._of_each_leg("{.symbol}:Yes"),
            "date": f"{clock.now() - timedelta(days=1):%Y-%m-%d}",
            "time_frame": "1hr",
            "rfs_id": _Yours(_NO_UUID, "Replace with the rfsId of a request of yours"),
            "rfq_id": _Yours(_NO_UUID, "Replace with the rfqId of an auction of yours"),
            "slip_id": _Yours(_NO_UUID, "Replace with the id of an RFQ"),
            "quote_id": _Yours(_NO_UUID, "Replace with the id of a quote"),
        }
        if path.startswith("/operator/"):
            known |= {
                "customer_id": "example",
                "key_id": _Yours("KEY", "Replace with the keyId of one of its keys"),
                "halt_id": _Yours("0", "Replace with the id of a halt"),
                "dryRun": True,
            }
        if path.endswith(("/transfers", "/results", "/pay")):
            known["Idempotency-Key"] = f"example-{path.rpartition('/')[2]}"
        if "/quote-requests/" in path:
            known["slip_id"] = _Yours(_NO_UUID, "Replace with the id of a quote request")
        elif path.endswith("/combos/{symbol}"):
            known["symbol"] = _later(lambda: subjects.combo.symbol)
        elif path.endswith("/strike"):
            known["ticker"] = _later(lambda: subjects.event_with_a_strike.ticker)
        return known

    def bodies(self) -> dict[str, Any]:
        """By operation."""
        legs = [{"instrumentSymbol": each, "direction": "Yes"} for each in self._symbols]
        by_id = [{"contractId": pk, "requiredOutcome": "Yes"} for pk in self._of_each_leg("{.pk}")]
        request = {"legs": legs, "size": 10}
        slip = [{"market_ticker": each, "side": "yes"} for each in self._symbols]
        odds = {"payout_odds": 1.01, "expires_in_ms": 15_000}
        # Far below any offer, so that they rest and can then be read and cancelled.
        bid = {"orderType": "limit", "side": "buy", "outcome": "yes", "quantity": "1"}
        bids = [{"symbol": each, **bid, "price": "0.01"} for each in self._symbols]
        # One for each contract, since an id that comes again with other terms is refused.
        client_id = self._of_each_leg("example-{.pk}")[0]
        quote = {"symbol": self._symbols[0], "bid": "0.01", "bidSize": "1"}
        group = _Yours(
            {"groupId": "example"}, "Send the example of 'Create or change a group' first"
        )
        return {
            "list_a_combo": {"legs": by_id},
            "send_a_request_for_stream": request,
            "send_up_to_100_requests_for_stream": {"requests": [request]},
            "place_an_order": bids[0] | {"clientOrderId": client_id},
            "place_up_to_20_orders": {"orders": bids},
            "get_one_of_your_orders": _Yours(
                {"client_order_id": client_id}, "Send the example of 'Place an order' first"
            ),
            "cancel_an_order": _Yours(
                {"orderId": _NO_NUMBER}, "Replace 0 with the orderId of an open order of yours"
            ),
            "cancel_up_to_20_orders": _Yours(
                {"orderIds": [_NO_NUMBER]}, "Replace 0 with the orderIds of open orders of yours"
            ),
            "amend_an_order": _Yours(
                {"orderId": _NO_NUMBER, "quantity": "1"},
                "Replace 0 with the orderId of an open order of yours",
            ),
            "cancel_every_order_that_matches": {"leg": self._symbols[0], "side": "bid"},
            "cancel_all_of_your_orders": {"account": "primary"},
            "set_your_bid_and_ask_on_up_to_500_books": {"quotes": [quote]},
            "create_or_change_a_group": {"groupId": "example", "maxDollars": "100"},
            "reset_a_group_and_top_up_its_budget": group,
            "trip_a_group": group,
            "delete_a_group_and_cancel_its_orders": group,
            "list_your_open_orders": _PAGE,
            "list_your_past_orders": _PAGE,
            "list_your_fills_newest_first": {"limit_trades": 10},
            "list_your_positions": _PAGE | {"withLegs": True},
            "list_your_settled_positions": _PAGE | {"withLegs": True},
            "get_your_balance": {"account": "primary"},
            "get_an_event_s_volume_and_your_share": {"eventTicker": self._ticker},
            "accept_the_terms": {},
            "open_an_auction": {"legs": legs, "side": "Buy", "notional": "20"},
            "accept_an_auction_s_best_quote": _Yours(
                {"quoteId": _NO_UUID}, "Replace with the quoteId of the auction's bestQuote"
            ),
            "open_a_quote_request": {"legs": slip, "bet_amount": 10},
            "edit_a_quote_request": {"bet_amount": 20},
            "commit_to_the_best_quote": _Yours(
                {"expected_version": 1, "min_payout_odds_seen": 1.01},
                "Give the quote request's version, and the odds that you saw",
            ),
            "quote_a_quote_request": _Yours(
                odds | {"request_version": 1, "request_hash": "HASH"},
                "Give the quote request's version and request_hash",
            ),
            "open_an_rfq": {"legs": slip, "bet_amount": 10},
            "quote_an_rfq": odds,
            "get_your_statement": _PAGE | {"order": "newest"},
            **self._operators_bodies(),
        }

    def _operators_bodies(self) -> dict[str, Any]:
        """Those that would change a real market are rehearsals, or name no contract."""
        named = _Yours({"symbol": "SYMBOL"}, "Replace with the symbol of a contract")
        price = {"symbol": "SYMBOL", "probability": "0.55"}
        contracts = [{"symbol": self._symbols[0], "probability": "0.55"}]
        return {
            "create_or_change_a_customer": {"maker": False},
            "issue_a_customer_a_key": {"readOnly": True},
            "add_a_customer_s_public_key": _Yours(
                {"name": "example", "publicKey": _NOBODYS_KEY, "readOnly": True},
                "Replace publicKey with the customer's own",
            ),
            "issue_a_token_for_a_browser": {"seconds": 3600},
            "deposit_or_withdraw": {"customer": "example", "type": "deposit", "amount": "0.01"},
            "list_or_change_an_event": {"contracts": contracts},
            "set_up_to_1_000_fair_prices": _Yours({"prices": [price]}, named.advice),
            "halt_trading": named,
            "resume_trading": named,
            "give_up_to_100_results": {
                "results": [{"symbol": self._symbols[0], "result": "yes"}],
                "dryRun": True,
            },
            "withdraw_a_pending_result": named,
            "pay_a_pending_result_now": named,
            "reopen_what_closed_with_no_result": named,
        }
