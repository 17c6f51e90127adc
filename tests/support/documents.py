"""The two API documents as validators. A key that a document lacks is a failure."""

import copy
import re
from functools import cache

import yaml
from jsonschema_rs import Draft202012Validator

from rfs.board.openapi import document_for
from tests.support.processes import ROOT


@cache
def openapi():
    document = copy.deepcopy(document_for(lambda flag: True))
    for schema in document["components"]["schemas"].values():
        if "oneOf" not in schema:
            schema["additionalProperties"] = False
    return document


@cache
def asyncapi():
    return yaml.safe_load((ROOT / "rfs/board/asyncapi.yaml").read_text())


def _validator(schema, document):
    return Draft202012Validator(
        schema | {"components": document["components"]}, validate_formats=True
    )


@cache
def _reply_validator(template, method, status):
    replies = openapi()["paths"][template][method]["responses"]
    return _validator(replies[status]["content"]["application/json"]["schema"], openapi())


def check_reply(method, path, response):
    path, status = path.partition("?")[0], response.status_code
    matching = [
        each for each in openapi()["paths"] if re.fullmatch(re.sub("{.*?}", "[^/]+", each), path)
    ]
    template = min(matching, key=lambda each: each.count("{"), default=None)
    is_csv = response.headers["Content-Type"].startswith("text/csv")
    if template and not is_csv and method.lower() in openapi()["paths"][template]:
        validator = _reply_validator(
            template, method.lower(), str(status) if status < 400 else "default"
        )
        validator.validate(response.json())


@cache
def _message_validator(name):
    payloads = [each["payload"] for each in asyncapi()["channels"]["socket"]["messages"].values()]
    return _validator(
        {"$ref": f"#/components/schemas/{name}"} if name else {"oneOf": payloads}, asyncapi()
    )


def check_message(message, name=None):
    _message_validator(name).validate(message)
