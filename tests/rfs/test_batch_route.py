import pytest

from rfs.flags import RFS_FLAG
from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import RFS
from tests.support.factories import rfs_body
from tests.support.observe import logged

pytestmark = pytest.mark.usefixtures("rfs_on")
BATCH = f"{RFS}/batch"
NOWHERE = {"instrumentSymbol": "NOWHERE", "direction": "Yes"}


def test_each_request_has_its_own_result_in_order(taker, legs):
    unknown = {"legs": [*rfs_body(legs[0])["legs"], NOWHERE]}
    requests = [rfs_body(*legs[:2], size=1), unknown, rfs_body(*legs[:2], size=2)]
    requests += [requests[0], rfs_body(*legs[2:5], notional="5")]
    reply = taker.post(BATCH, {"requests": requests})
    first, missing, conflict, repeat, last = reply.json()["results"]
    assert (reply.status_code, repeat) == (200, first)
    assert first == taker.post(RFS, requests[0]).json()
    assert (missing, conflict) == tuple(taker.post(RFS, each).json() for each in requests[1:3])
    announced = [frame["r"] for frame in logged("requestForStream")]
    assert announced == [first["request"]["rfsId"], last["request"]["rfsId"]]
    rejected = Rfs.objects.filter(state="REJECTED").earliest("pk")
    assert ("NOWHERE" in rejected.rejected_input, "size" in rejected.rejected_input) == (
        True,
        False,
    )
    assert rejected.history.get().entry_point == "rfs/batch"


@pytest.mark.parametrize(
    ("entries", "field"),
    [
        (lambda good: [good, good | {"size": 1, "notional": "1"}], "requests[1].notional"),
        (lambda good: [good, None], "requests[1]"),
        (lambda good: [], "requests"),
        (lambda good: [good] * 101, "requests"),
        (lambda good: good, "requests"),
    ],
)
def test_one_malformed_entry_refuses_them_all(taker, legs, entries, field):
    reply = taker.post(BATCH, {"requests": entries(rfs_body(*legs[:2]))})
    assert (reply.status_code, reply.json()["field"]) == (400, field)
    assert logged("requestForStream") == []


def test_the_rate_limit_counts_each_request_and_a_refused_batch_only_once(taker, legs, settings):
    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = 10
    bodies = [rfs_body(legs[0], other) for other in legs[1:]]
    sizes = [(11, 400), (4, 200), (6, 429), (4, 200), (1, 429)]
    replies = [taker.post(BATCH, {"requests": (bodies * 3)[:size]}) for size, _ in sizes]
    assert [reply.status_code for reply in replies] == [status for _, status in sizes]
    assert int(replies[2].headers["Retry-After"]) > 0


def test_it_is_behind_the_flag_and_the_permission(taker, legs):
    body = {"requests": [rfs_body(*legs[:2])]}
    assert factories.trader("reader", can_trade=False).post(BATCH, body).status_code == 403
    factories.set_flag(RFS_FLAG, everyone=False)
    assert taker.post(BATCH, body).json() == taker.post(f"{RFS}z", body).json()
