import pytest

from combos.accounts.services import revoke_key
from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import RFS, Anonymous
from tests.support.factories import rfs_body
from tests.support.observe import at_once
from tests.support.processes import eventually

pytestmark = [pytest.mark.postgres, pytest.mark.usefixtures("rfs_on")]


def test_nonces_limits_and_revocation_are_shared(taker, start_server):
    servers = [start_server(RFS_PRIVATE_REQUESTS_PER_MINUTE=10) for _ in range(2)]
    statuses = [taker.on(servers[turn % 2]).get(RFS).status_code for turn in range(12)]
    assert statuses == [200] * 10 + [429] * 2

    counter = factories.trader("counter", nonce_mode="increasing")
    signed = counter.sign(RFS, nonce=7)
    calls = [
        lambda each=each: counter.on(each).send("GET", RFS, None, signed) for each in servers * 4
    ]
    assert sorted(reply.status_code for reply in at_once(*calls)) == [200] + [400] * 7

    revoke_key(counter.key)
    for server in servers:
        eventually(lambda: counter.on(server).get(RFS).status_code == 401)


def test_racing_processes_open_a_request_once_and_their_duties_close_it_once(
    legs, taker, start_server
):
    servers = [start_server(RFS_MAX_AGE_SECONDS=4) for _ in range(2)]
    makers = [Anonymous(server).socket().subscribe("requestForStream") for server in servers]
    body = rfs_body(*legs[:2])
    at_once(*[lambda each=each: taker.on(each).post(RFS, body) for each in servers * 16])
    for maker in makers:
        assert [maker.frame()["S"] for _ in range(2)] == ["RFS_STATE_OPEN", "RFS_STATE_CLOSED"]
        assert maker.drain() == []
    assert Rfs.objects.get().history.count() == 2
