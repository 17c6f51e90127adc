import io
import json
import re

import pytest
from django.core.management import call_command
from django.http import JsonResponse
from django.test import Client
from jsonschema_rs import ValidationError

from combos.catalog.models import ExclusionGroup
from combos.catalog.results.resolving import resolve_contract
from rfs.api.gemini.methods import methods
from rfs.flags import RFS_FLAG
from tests.support import documents, factories
from tests.support.clients import MARKETS, RFS, Anonymous

pytestmark = pytest.mark.django_db


def test_the_openapi_document_is_valid_and_generated_without_warnings():
    call_command("spectacular", validate=True, fail_on_warn=True, stdout=io.StringIO())
    assert "maxLength" in json.dumps(
        documents.openapi()["components"]["schemas"]["CreateRfsRequest"]
    )


def test_a_caller_sees_no_trace_of_what_is_dark_for_them(taker):
    factories.set_flag(RFS_FLAG, staff=True)
    lit = factories.trader("employee", employee=True).get("/docs/openapi.json").json()
    assert RFS in lit["paths"]
    assert "rfs" in lit["components"]["schemas"]["CreateComboRequest"]["properties"]
    for client in (taker, Anonymous()):
        dark = client.get("/docs/openapi.json").json()
        assert f"{MARKETS}/combos" in dark["paths"]
        text = json.dumps([dark["paths"], dark["components"]]).lower()
        assert re.findall("rfs|rfq|auction|firm|quote[-_]?(?:id|request)|x-flag", text) == []


def example_legs(client):
    operation = client.get("/docs/openapi.json").json()["paths"][f"{MARKETS}/combos/check"]["get"]
    return operation["parameters"][0]["example"]


def test_the_examples_name_legs_that_are_open_and_combine(taker, legs):
    assert example_legs(taker) == ["GEMI-A-UP:Yes", "GEMI-B-UP:Yes"]
    resolve_contract("GEMI-A-UP", "yes")
    ExclusionGroup.objects.create(name="Apart").contracts.set(legs[1:3])
    assert example_legs(taker) == ["GEMI-B-UP:Yes", "GEMI-D-UP:Yes"]


def test_a_venue_with_too_little_listed_has_words_in_their_place(taker, race):
    assert example_legs(taker) == ["HARE:Yes", "OTHER-SYMBOL:Yes"]
    resolve_contract("HARE", "yes")
    assert example_legs(taker) == ["SYMBOL:Yes", "OTHER-SYMBOL:Yes"]


def test_the_asyncapi_document_is_served_and_names_every_method():
    assert Client().get("/docs/asyncapi.yaml").text.startswith("asyncapi: 3")
    requests = documents.asyncapi()["components"]["schemas"]["Request"]["oneOf"]
    assert {name for each in requests for name in each["properties"]["method"]["enum"]} == set(
        methods
    )


@pytest.mark.parametrize("change", [{"extra": 1}, {"categories": "Sports"}])
def test_the_suites_checks_against_the_documents_can_fail(change):
    response = JsonResponse({})
    response.json = lambda: {"categories": []} | change
    with pytest.raises(ValidationError):
        documents.check_reply("GET", f"{MARKETS}/categories", response)
    with pytest.raises(ValidationError):
        documents.check_message({"e": "heartbeat", "E": 1_800_000_000_000, "u": 1} | change)
