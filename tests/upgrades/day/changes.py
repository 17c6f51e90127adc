"""What has changed on the wire since the recordings, on purpose. Anything else fails the test."""

import json
import re

# By the schema that has gained them.
GAINED_KEYS = {
    "CheckReply": ("impliedLegs", "games", "warnings", "ruledOut"),
    "EventReply": ("game", "sport", "startTime", "exclusive", "complete"),
    "EventContract": ("measure", "above", "atLeast", "below", "atMost"),
}
NEW_SCHEMAS = ("FairPricePage", "FairPriceReply")
NEW_PATHS = ("/v1/prediction-markets/fair-prices",)
NEW_PARAMETERS = ("game",)
# A refusal's words are for people, who know legs by their labels.
REWORDED = {
    "HARE and SNAIL cannot both be Yes: only one contract of RACE can win.": (
        "Label HARE and Label SNAIL cannot both be Yes: only one outcome can win in Event RACE."
    ),
    'GOLD and TIN cannot be combined: both are in the exclusion group "Barred".': (
        "Label GOLD and Label TIN are not offered together."
    ),
    "OIL is halted, not active.": "Event GOODS: Label OIL is halted for now.",
    "ETH is halted, not active.": "Event COINS: Label ETH is halted for now.",
}

# Where each of those schemas stands in a reply, and the calls that give it.
_PLACES = {
    "CheckReply": (r"/combos/check", r"\.body"),
    "EventReply": (r"/events", r"\.body(\.data\[\d+\])?"),
    "EventContract": (r"/events", r"\.body(\.data\[\d+\])?\.contracts\[\d+\]"),
}


def reworded(released):
    for old, new in REWORDED.items():
        released = released.replace(json.dumps(old), json.dumps(new))
    return released


def without_gained_keys(lines):
    """From a message that is laid out a value a line."""
    call = next((line for line in lines if line.startswith(".call = ")), "")
    gained = [
        rf"{place}\.({'|'.join(GAINED_KEYS[schema])})\b"
        for schema, (route, place) in _PLACES.items()
        if route in call
    ]
    return [line for line in lines if not any(re.match(each, line) for each in gained)]


def strip_additions(document):
    """From the OpenAPI document."""
    schemas = document["components"]["schemas"]
    for name in NEW_SCHEMAS:
        schemas.pop(name, None)
    for path in NEW_PATHS:
        document["paths"].pop(path, None)
    for name, keys in GAINED_KEYS.items():
        schema = schemas[name]
        schema["properties"] = {k: v for k, v in schema["properties"].items() if k not in keys}
        schema["required"] = [key for key in schema["required"] if key not in keys]
    for call in (call for path in document["paths"].values() for call in path.values()):
        if "parameters" in call:
            call["parameters"] = [p for p in call["parameters"] if p["name"] not in NEW_PARAMETERS]
