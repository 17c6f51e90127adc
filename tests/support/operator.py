"""The operator's own app, as a client."""

import csv
import io
from uuid import uuid4

from combos.accounts.models import OperatorScope
from combos.accounts.operators import issue_operator_key
from tests.support.clients import Anonymous

ROOT = "/operator/v1"


class Bearer(Anonymous):
    def __init__(self, token, server=None, **headers):
        super().__init__(server)
        self.bearer = {"Authorization": f"Bearer {token}", **headers}


class Operator:
    """Paths are under /operator/v1."""

    def __init__(self, *scopes, name="app", server=None, issued=None):
        self.issued = issued or issue_operator_key(name, scopes or OperatorScope.values)
        self.client, self.server = Bearer(self.issued.token, server), server

    def on(self, server):
        return Operator(server=server, issued=self.issued)

    def acting_for(self, customer, **headers):
        return Bearer(self.issued.token, self.server, **{"Acting-For": customer, **headers})

    def send(self, method, path, body=None, key=None, **headers):
        headers = self.client.bearer | ({"Idempotency-Key": key} if key else {}) | headers
        return self.client.send(method, f"{ROOT}/{path}", body, headers)

    def get(self, path):
        return succeeded(self.send("GET", path))

    def put(self, path, **body):
        return succeeded(self.send("PUT", path, body))

    def post(self, path, **body):
        return succeeded(self.send("POST", path, body, uuid4().hex))

    def transfer(self, customer, amount, kind="deposit", key=None, **extra):
        body = {"customer": customer, "type": kind, "amount": amount, **extra}
        return self.send("POST", "transfers", body, key or uuid4().hex)

    def every(self, path):
        """All the rows of a list, whose path has a query."""
        page = self.get(path)
        rows = page["data"]
        while page["nextCursor"]:
            page = self.get(f"{path}&cursor={page['nextCursor']}")
            rows += page["data"]
        return rows

    def notices(self, kind=None):
        notices, page = [], self.get("feed?limit=500")
        while page["data"]:
            notices += page["data"]
            page = self.get(f"feed?limit=500&after={page['nextCursor']}")
        return [each["data"] for each in notices if each["type"] == kind] if kind else notices


def succeeded(response):
    assert response.status_code in (200, 201), response.json()
    return response.json()


def refusal(response):
    """Its status, its reason, and the place that it names."""
    body = response.json()
    return response.status_code, body["reason"], body.get("field")


def csv_rows(response):
    content = response.getvalue() if hasattr(response, "getvalue") else response.content
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
