"""What /docs/ fills in can be sent to the demo."""

import json
import re
import shutil
from urllib.parse import urlencode

import pytest
from playwright.sync_api import sync_playwright

from tests.support.clients import MARKETS
from tests.support.demo import Demo

pytestmark = pytest.mark.xdist_group("examples")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Demo(tmp_path_factory.mktemp("examples")) as demo:
        demo.add_maker("maker")
        key = demo.run("create_operator_key", "app").stdout
        (demo.folder / "demo/operator.json").write_text(key)
        yield demo


@pytest.fixture(scope="module")
def operations(demo):
    paths = demo.http.get("/docs/openapi.json").json()["paths"]
    every = [(method.upper(), path, each) for path in paths for method, each in paths[path].items()]
    # As the examples that need an order or a group say.
    places = {f"{MARKETS}/order": -1, f"{MARKETS}/groups": -1, f"{MARKETS}/groups/delete": 1}
    places["/operator/v1/customers/{customer_id}"] = -1
    return sorted(every, key=lambda each: (places.get(each[1], 0), each[0] != "PUT"))


def example_in(node):
    return node["examples"]["yours"]["value"] if "examples" in node else node["example"]


def example_call(path, operation):
    """The URL and the body. Whatever is required must have an example."""
    query = {}
    for each in operation.get("parameters", ()):
        if each["in"] == "path":
            path = path.replace(f"{{{each['name']}}}", example_in(each))
        elif each["in"] == "query" and (each.get("required") or "example" in each):
            query[each["name"]] = example_in(each)
    body = operation.get("requestBody")
    url = f"{path}?{urlencode(query, doseq=True)}".rstrip("?")
    return url, body and example_in(body["content"]["application/json"])


def test_each_example_succeeds_or_lacks_only_an_id_of_the_callers(demo, operations):
    wrong = {}
    for method, path, operation in operations:
        name = "maker" if "/mm/" in path else "admin" if "fair-prices" in path else "taker"
        url, body = example_call(path, operation)
        headers = demo.client("operator" if path.startswith("/operator") else name).bearer
        required = (each for each in operation.get("parameters", ()) if each.get("required"))
        headers |= {each["name"]: example_in(each) for each in required if each["in"] == "header"}
        with demo.http.stream(method, url, json=body, headers=headers) as reply:
            # The demo publishes no terms.
            is_missing = path.endswith(("/order/cancel", "/amend", "/terms"))
            is_missing |= "_id}" in path.replace("{customer_id}", "") or '"SYMBOL"' in json.dumps(
                body
            )
            if reply.status_code not in ([404] if is_missing else [200, 201]):
                wrong[method, url] = reply.read()
            elif "batch" in path and "cancel" not in path:
                assert b"error" not in reply.read()
    assert wrong == {}


def test_a_firm_quotes_examples_work_once_the_id_is_put_in(demo, operations):
    bodies = {each["operationId"]: example_call(path, each)[1] for _, path, each in operations}
    taker, maker = demo.client("taker"), demo.client("maker")
    draft = taker.post("/v1/quote-requests", bodies["open_a_quote_request"]).json()["data"]
    path = f"quote-requests/{draft['quote_request']['id']}"
    quote = bodies["quote_a_quote_request"] | {
        "request_hash": draft["quote_request"]["request_hash"]
    }
    assert maker.send("PUT", f"/v1/mm/{path}/quote", quote).is_success
    assert taker.post(f"/v1/{path}/commit", bodies["commit_to_the_best_quote"]).is_success

    rfq = taker.post("/v1/rfqs", bodies["open_an_rfq"]).json()["data"]["rfq"]
    assert maker.post(f"/v1/mm/rfqs/{rfq['id']}/quotes", bodies["quote_an_rfq"]).is_success


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_swagger_ui_sends_the_examples_and_makes_up_nothing(demo, operations):
    # One of each kind: a body, a list, filters, and the caller's ids in a path and a body.
    tried = ("open_an_auction", "check_whether_legs_can_combine", "list_events")
    tried += ("accept_an_auction_s_best_quote",)
    how = {
        "executable_path": shutil.which("chromium"),
        "args": ["--no-proxy-server", "--disable-gpu"],
    }
    with sync_playwright() as playwright, playwright.chromium.launch(**how) as chromium:
        page = chromium.new_page(extra_http_headers=demo.client("taker").bearer)
        page.goto(f"{demo.url}/docs/")
        for _, path, operation in (each for each in operations if each[2]["operationId"] in tried):
            block = page.locator(f".opblock[id$='-{operation['operationId']}']")
            block.locator(".opblock-summary-control").click()
            block.get_by_role("button", name="Try it out").click()
            with page.expect_response(re.compile(r"/v[12]/")) as heard:
                block.get_by_role("button", name="Execute").click()
            url, body = example_call(path, operation)
            sent = heard.value.request
            assert sent.url.removesuffix("&offset=0") == demo.url + url
            assert json.loads(sent.post_data or "null") == body
            assert heard.value.ok or "_id}" in path, heard.value.text()
