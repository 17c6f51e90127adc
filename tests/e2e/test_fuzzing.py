import re
import subprocess
import sys

import pytest

from tests.support import documents, factories
from tests.support.operator import Operator
from tests.support.processes import adjusted

# At Python's own threshold, it spends much of its time on collections.
SCHEMATHESIS = """
import gc
gc.set_threshold(100_000)
from schemathesis.cli import schemathesis
schemathesis()
"""
NO_WAITING = """
from rfs.backoffice.watching import NoticeWatch
next_ring = NoticeWatch.next_ring
NoticeWatch.next_ring = lambda watch, seconds: next_ring(watch, min(seconds, 0.01))
"""


@pytest.mark.long
@pytest.mark.parametrize("prefix", ["/v", "/operator"])
def test_schemathesis_finds_no_500_and_no_undocumented_reply(
    rfs_on, rfq_on, auctions_on, legs, start_server, tmp_path, prefix
):
    server = start_server(command=adjusted(NO_WAITING, "serve"), RFS_RATE_LIMITS="off")
    trader = factories.trader("example", maker=True, cash=1000)
    client = trader if prefix == "/v" else Operator()
    done = subprocess.run(
        [
            *(sys.executable, "-c", SCHEMATHESIS, "run", f"{server.url}/docs/openapi.json"),
            *("--header", f"Authorization: Bearer {client.issued.token}"),
            *(
                "--checks",
                "not_a_server_error,response_schema_conformance,content_type_conformance",
            ),
            *("--phases", "coverage,fuzzing", "--seed", "1", "--max-examples", "10"),
            *("--include-path-regex", f"^{prefix}"),
            *("--exclude-path-regex", "/stream$", "--suppress-health-check", "all", "--no-color"),
        ],
        cwd=tmp_path,
        # For each request it searches the whole environment for proxies.
        env={"PYTHONUTF8": "1"},
        capture_output=True,
        text=True,
    )
    failures = done.stdout.partition("= WARNINGS =")[0].splitlines()
    assert done.returncode == 0, "\n".join(line[:200] for line in failures[-100:])
    operations = sum(
        len(each)
        for path, each in documents.openapi()["paths"].items()
        if path.startswith(prefix) and not path.endswith("/stream")
    )
    assert re.search(rf"Tested: {operations}\b", done.stdout), done.stdout[-3000:]
