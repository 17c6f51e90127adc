import grpc
import pytest
from google.protobuf.json_format import MessageToDict

from rfs.api.polymarket import combos_pb2
from rfs.quotes.apps import RFQ_FLAG
from tests.support import auctions, deals, factories
from tests.support.processes import free_port


@pytest.fixture
def get(auctions_on, rfq_on, start_server):
    start_server("--grpc-port", str(port := free_port()), RFS_RATE_LIMITS="off")

    def call(trader, name, raw=None, **fields):
        metadata = [
            ("authorization", trader.bearer["Authorization"]),
            ("x-participant-id", str(trader.account.pk)),
        ]
        request = raw or getattr(combos_pb2, f"{name}Request")(**fields).SerializeToString()
        method = channel.unary_unary(f"/polymarket.v1.CombosAPI/{name}")
        reply = method(request, metadata=metadata, timeout=20)
        return MessageToDict(getattr(combos_pb2, f"{name}Response").FromString(reply))

    with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        yield call


def test_a_caller_gets_only_what_the_stream_would_have_shown(get, legs, settings):
    for name, value in auctions.PATIENT.items():
        setattr(settings, name, value)
    taker, maker, rival = (factories.trader(name, maker=True, cash=500) for name in "abc")
    rfq_id = auctions.start(taker, factories.combo(*legs[:2]), clientRequestId="private")
    best = auctions.quote(maker, rfq_id, "0.40", clientId="own")["quoteId"]
    auctions.quote(rival, rfq_id, "0.45")
    deals.quote_rfq(rival, ticket_id := deals.open_rfq(taker, *legs[:2]), 4)
    deals.quote(maker, deals.request(taker, *legs[:2]), 5)

    def prices(trader, **query):
        return [each["price"] for each in get(trader, "GetQuotes", **query).get("quotes", [])]

    assert prices(taker) == ["0.20", "0.25"]
    auctions.close(taker, rfq_id)
    assert [prices(each) for each in (taker, maker, rival)] == [
        ["0.20", "0.25", "0.40"],
        ["0.20", "0.40"],
        ["0.25", "0.45"],
    ]
    assert (prices(rival, quote_id=best), prices(taker, rfq_id=ticket_id)) == ([], ["0.25"])
    assert ["own" in str(get(each, "GetQuotes")) for each in (taker, maker)] == [False, True]
    assert ["private" in str(get(each, "GetRFQs")) for each in (taker, maker)] == [True, False]

    auctions.cancel(taker, rfq_id)
    assert prices(rival, status="QUOTE_STATUS_REJECTED") == ["0.45"]
    (ended,) = get(rival, "GetRFQs", status="RFQ_STATUS_EXPIRED")["rfqs"]
    assert (ended["id"], ended["kind"], ended["qtyDecimal"]) == (rfq_id, "auction", "10")
    factories.set_flag(RFQ_FLAG, everyone=False)
    (ticket,) = get(rival, "GetRFQs", rfq_id=ticket_id)["rfqs"]
    assert (ticket["kind"], ticket["status"]) == ("ticket", "RFQ_STATUS_OPEN")


def test_pages_miss_and_repeat_nothing_even_within_one_instant(get, legs, frozen):
    taker, combo = factories.trader("taker"), factories.combo(*legs[:2])
    made = []
    for _ in range(4):
        made += [auctions.start(taker, combo), deals.open_rfq(taker, *legs[:2])]
    seen, page = [], {"cursor": ""}
    while "cursor" in page:
        page = get(taker, "GetRFQs", limit=3, cursor=page["cursor"])
        seen += [each["id"] for each in page["rfqs"]]
        frozen.advance(seconds=1)
        auctions.start(taker, combo)
    assert seen == sorted(made, reverse=True)


def test_a_bad_request_names_its_field(get):
    taker = factories.trader("taker")
    faults = {"limit": 501, "cursor": f"{'9' * 30}_x", "rfq_id": "x", "status": 99, "raw": b"\xff"}
    for field, value in faults.items():
        with pytest.raises(grpc.RpcError) as raised:
            get(taker, "GetRFQs", **{field: value})
        assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT
        assert raised.value.details().startswith(field.replace("raw", "The request"))
