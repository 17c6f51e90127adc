"""Passes replies and frames through both clients' models. It opens no connection.

Each line of input is one as JSON. Each line of output is what was wrong with it, or null.
"""

import importlib
import json
import re
import sys
from functools import cache
from pathlib import Path

import kalshi_python_sync
from kalshi._contract_map import CONTRACT_MAP
from kalshi.ws.dispatch import MESSAGE_MODELS
from kalshi.ws.models import base, communications, market_lifecycle
from kalshi_python_sync import models
from pydantic import BaseModel

FRAMES = MESSAGE_MODELS | {
    "subscribed": base.SubscribedMessage,
    "unsubscribed": base.UnsubscribedMessage,
    "ok": base.OkMessage,
    "error": base.ErrorMessage,
}
# kalshi-sdk has models for these, but routes none of them.
PAYLOADS = {
    "rfq_created": communications.RfqCreatedPayload,
    "rfq_deleted": communications.RfqDeletedPayload,
    "quote_created": communications.QuoteCreatedPayload,
    "quote_accepted": communications.QuoteAcceptedPayload,
    "quote_executed": communications.QuoteExecutedPayload,
}
OPERATION = re.compile(
    r"_response_types_map: [^{]*(\{.*?\}).*?method='(\w+)',\s*resource_path='(.*?)'", re.DOTALL
)


@cache
def operations():
    """The official client's method, path and models by status, the most literal paths first."""
    sources = Path(kalshi_python_sync.__file__).parent.glob("api/*_api.py")
    found = [each for source in sources for each in OPERATION.findall(source.read_text())]
    return [
        (method, re.sub("{.*?}", "[^/]+", path), dict(re.findall(r"'(\d+)': \"?(\w+)", replies)))
        for replies, method, path in sorted(found, key=lambda each: each[2].count("{"))
    ]


def check_reply(method, path, status, body):
    if status >= 400:
        assert models.ErrorResponse.from_dict(body).code == body["error"]["code"]
        return
    replies = next(
        each for verb, route, each in operations() if verb == method and re.fullmatch(route, path)
    )
    name = replies[str(status)]
    if name == "None":
        assert body is None, "a body where none is expected"
    elif name != "object":
        check_twins(getattr(models, name).from_dict(body), body)


def check_twins(parsed, body):
    """Each object within also goes through kalshi-sdk's model of the same name."""
    if isinstance(parsed, list):
        for each, raw in zip(parsed, body, strict=True):
            check_twins(each, raw)
    elif isinstance(parsed, BaseModel):
        for entry in CONTRACT_MAP:
            if entry.spec_schema == type(parsed).__name__:
                module, _, name = entry.sdk_model.rpartition(".")
                getattr(importlib.import_module(module), name).model_validate(body)
        for name, field in type(parsed).model_fields.items():
            check_twins(getattr(parsed, name), body.get(field.alias or name))


def check_frame(frame):
    if frame["type"] in PAYLOADS:
        PAYLOADS[frame["type"]].model_validate(frame["msg"])
    elif frame["type"] == "event_lifecycle":
        market_lifecycle.MarketLifecyclePayload.model_validate(
            frame["msg"] | {"event_type": "created", "market_ticker": ""}
        )
    else:
        FRAMES[frame["type"]].model_validate(frame)


for line in sys.stdin:
    try:
        asked = json.loads(line)
        check_frame(**asked) if "frame" in asked else check_reply(**asked)
        verdict = None
    except Exception as error:
        verdict = f"{type(error).__name__}: {error}"
    print(json.dumps(verdict), flush=True)
