"""Probes, metrics and logs."""

import json
import re

from tests.support.clients import RFS, Anonymous
from tests.support.factories import rfs_body
from tests.support.processes import eventually


def test_probes_metrics_and_logs_give_away_nothing(rfs_on, legs, taker, start_server):
    server = start_server(RFS_METRICS_TOKEN="sesame")
    maker, client = Anonymous(server).socket().subscribe("requestForStream"), taker.on(server)
    signed = client.sign(RFS, rfs_body(*legs[:2]))
    for _ in range(2):
        client.send("POST", RFS, None, signed)
    client.post(f"{RFS}?token={taker.issued.token}", {})
    maker.frame()

    assert server.http.get("/healthz", headers={"Host": "pod"}).status_code == 200
    for headers in ({}, client.bearer, {"Authorization": "Bearer "[:-1]}):
        assert server.http.get("/metrics", headers=headers).status_code == 403
    metrics = server.metrics()
    outcomes = dict(re.findall(r'rfs_requests_total{outcome="(\w+)"} (\d)', metrics))
    assert outcomes == {"opened": "1", "repeated": "1", "rejected": "1"}
    assert "rfs_sockets 1.0" in metrics
    assert "rfs_commit_to_send_seconds_count 2.0" in metrics

    eventually(lambda: '"status": 403' in server.log())
    lines = [json.loads(line) for line in server.log().splitlines()]
    assert [line["status"] for line in lines if line.get("path") == RFS] == [201, 201, 400]
    for secret in (taker.issued.token, *signed.values(), "sesame", "taker"):
        assert secret not in server.log() + metrics
