"""What the server takes and refuses over HTTP, whatever the route."""

import json

from combos.catalog.models import Combo, Contract
from rfs.models import Rfs
from tests.support.clients import COMBOS, RFS, Anonymous
from tests.support.factories import rfs_body
from tests.support.observe import at_once
from tests.support.processes import adjusted
from tests.support.raw import connected
from tests.support.staff import Staff, admin_url


def raw_exchange(server, request):
    with connected(server.port) as connection:
        connection.sendall(request)
        head, _, body = connection.recv(65536).partition(b"\r\n\r\n")
    return head.split()[1], body


def test_an_oversized_body_is_refused_before_it_has_arrived(rfs_on, legs, taker, server):
    start = f"POST {RFS} HTTP/1.1\r\nHost: localhost\r\n".encode()
    for rest in (
        b"Content-Length: 1000000000\r\nExpect: 100-continue\r\n\r\n",
        b"Transfer-Encoding: chunked\r\n\r\nfffff\r\n" + b"x" * 70_000,
    ):
        status, body = raw_exchange(server, start + rest)
        assert (status, json.loads(body)["error"]) == (b"413", "PayloadTooLarge")

    body = json.dumps(rfs_body(*legs[:2])).encode()
    for size in (65_537, 5_000_000):
        assert taker.on(server).post(RFS, body.ljust(size)).status_code == 413
    assert not Combo.objects.exists()
    assert taker.on(server).post(RFS, body.ljust(65_536)).status_code == 201


def test_a_large_body_is_taken_only_at_the_upload_page_from_staff_who_opened_it(server):
    def post(path, size, **cookies):
        header = "; ".join(f"{name}={value}" for name, value in cookies.items())
        start = (
            f"POST {path} HTTP/1.1\r\nHost: localhost\r\nCookie: {header}\r\nConnection: close\r\n"
        )
        body = b"x" * size if size < 2**20 else b""
        return raw_exchange(server, f"{start}Content-Length: {size}\r\n\r\n".encode() + body)

    page = admin_url(Contract, "import")
    assert "may_upload" not in server.http.get(page).cookies
    permit = Staff().get(page).cookies["may_upload"].value
    # Past the limit on bodies, it is the missing CSRF token that is refused.
    assert post(page, 70_000, may_upload=permit)[0] == b"403"
    assert post(page, 70_000)[0] == post(page, 70_000, may_upload=permit[:-1])[0] == b"413"
    assert post(RFS, 70_000, may_upload=permit)[0] == b"413"
    assert b"larger than 16 MiB" in post(page, 17 * 2**20, may_upload=permit)[1]


def test_malformed_http_gets_json_not_html(server):
    assert (
        "ALLOWED_HOSTS" in server.http.get(COMBOS, headers={"Host": "elsewhere"}).json()["message"]
    )
    assert server.http.get(f"{COMBOS}?{'a=1&' * 1500}").json()["error"] == "InvalidInput"
    assert server.http.get(f"{COMBOS}/%ff").status_code == 404


def test_what_is_not_http_is_told_so_once_and_not_acted_on(rfs_on, legs, taker, server):
    body = json.dumps(rfs_body(*legs[:2]))
    rest = f"Host: localhost\r\nX-API-Key: {taker.issued.token}\r\nContent-Length: {len(body)}"
    for start in (
        f"POST {RFS}\xff HTTP/1.1",
        f"POST {RFS} HTTP/1.1\r\nno colon",
        f"POST {RFS} HTTP/1.1\r\nContent-Length: 1",
        f"POST {RFS} HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nnot a length",
    ):
        status, said = raw_exchange(server, f"{start}\r\n{rest}\r\n\r\n{body}".encode("latin-1"))
        assert status == b"400" and "not valid HTTP" in json.loads(said)["message"]
    assert not Combo.objects.exists()
    whole = f"POST {RFS} HTTP/1.1\r\n{rest}\r\n\r\n{body}"
    assert raw_exchange(server, whole.encode())[0] == b"201"


def test_static_files_and_downloads_come_from_the_same_port(rfs_on, legs, taker, server):
    assert ".badge" in server.http.get("/static/venue/admin.css").text
    taker.post(RFS, rfs_body(*legs[:2]))
    token, row = "t" * 32, Rfs.objects.get()
    download = server.http.post(
        admin_url(Rfs, "changelist"),
        data={"action": "export_csv", "_selected_action": row.pk, "csrfmiddlewaretoken": token},
        headers={"Cookie": f"sessionid={Staff().session.session_key}; csrftoken={token}"},
    )
    assert download.text.splitlines()[1].startswith(str(row.rfs_id))


def test_oversized_headers_are_refused_by_name(server):
    for query, headers, cause in (
        (1, {"X-GEMINI-PAYLOAD": "x" * 20_000}, "16384 bytes"),
        (20_000, {}, "16384 bytes"),
        (9000, {"X-GEMINI-PAYLOAD": "x" * 9000}, "16384 bytes"),
        (1, {f"X-{number}": "x" for number in range(501)}, "500 headers"),
    ):
        reply = server.http.post(f"{RFS}?{'x' * query}", headers=headers)
        assert (reply.status_code, reply.json()["reason"]) == (431, "HeadersTooLarge")
        assert cause in reply.json()["message"]


def test_the_first_two_readers_of_the_api_document_both_get_it_whole(start_server):
    slow_imports = (
        "import time\nfrom drf_spectacular import plumbing\nload = plumbing.import_string\n"
        "plumbing.import_string = lambda name: time.sleep(0.02) or load(name)"
    )
    server, path = start_server(command=adjusted(slow_imports, "serve")), "/docs/openapi.json"
    replies = at_once(*[lambda: server.http.get(path)] * 2)
    assert [each.status_code for each in replies] == [200, 200]
    assert [each.json() for each in replies] == [Anonymous().get(path).json()] * 2
