"""What was heard, as a file, and how two hearings differ.

In the file a list names a step and a listener, and the objects below it are what that listener
heard. Only the order within one listener counts.
"""

import difflib
import json
import re
from collections import defaultdict
from itertools import zip_longest

from tests.upgrades.day import changes
from tests.upgrades.day.listeners import OneWay, compact

# Each has its exact form, so that an id of another form is left as it is and shows as a change.
_RANDOM = re.compile(
    r"(?<![0-9a-f])(?:"
    r"(?P<uuid>[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12})"
    r"|(?P<hex>[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15})"
    r"|(?P<pseudonym>[0-9a-f]{24})"
    r")(?![0-9a-f])"
)
_POSITION = re.compile(r'(^\{"id":"|\|9100=|\|17=)([1-9][0-9]*)(?=["|])')
_FROM_THE_LOG = re.compile(r'^\{"id":"|\|35=(R|AG)\||\|17=[1-9][0-9]*\|')
_MOST_SHOWN = 4


def normalised(venue):
    """By listener, its messages as pairs of a step and a JSON text.

    Random ids are numbered as they appear. Of log positions, only that they rise is kept.
    """
    heard = {name: _without_positions(each.heard) for name, each in venue.listeners.items()}
    numbers = {}

    def number(match):
        key = match[0].replace("-", "")
        return f"<{match.lastgroup} {numbers.setdefault(key, len(numbers) + 1)}>"

    # Step by step, so that a change renumbers nothing before it. A one-way stream's steps are
    # not exact, so it goes last.
    in_order = sorted(
        (isinstance(venue.listeners[name], OneWay), venue.steps.index(step), name, count, text)
        for name, messages in heard.items()
        for count, (step, text) in enumerate(messages)
    )
    for *_, text in in_order:
        _RANDOM.sub(number, json.dumps(json.loads(text), sort_keys=True))
    return {
        name: [(step, _RANDOM.sub(number, text)) for step, text in messages]
        for name, messages in heard.items()
    }


def _without_positions(messages):
    reached = defaultdict(int)

    def hide(match):
        field, position = match[1], int(match[2])
        # A direct answer over FIX carries the cursor as it stands, which need not have moved.
        least = reached[field] + bool(_FROM_THE_LOG.search(match.string))
        reached[field] = position
        return field + ("<position>" if position >= least else f"<{position} is below {least}>")

    return [(step, _POSITION.sub(hide, text)) for step, text in messages]


def as_text(heard, steps):
    lines = []
    for step in steps:
        for name, messages in heard.items():
            if texts := [text for when, text in messages if when == step]:
                lines += [compact([step, name]), *texts]
    return "".join(f"{line}\n" for line in lines)


def read(path):
    heard = defaultdict(list)
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith("["):
            step, name = json.loads(line)
        else:
            heard[name].append((step, line))
    return dict(heard)


def differences(released, heard, steps):
    """Each listener's first, the earliest first, since the later ones often follow from it."""
    found = []
    for name in released | heard:
        pairs = zip_longest(released.get(name, ()), heard.get(name, ()), fillvalue=(None, "null"))
        for count, ((step, old), (new_step, new)) in enumerate(pairs, 1):
            if old != new and (due := _laid_out(changes.reworded(old))) != (
                sent := changes.without_gained_keys(_laid_out(new))
            ):
                step = step or new_step
                lines = difflib.unified_diff(due, sent, "released", "now", n=6, lineterm="")
                title = f'In "{step}", message {count} of "{name}": {old[:150]}'
                order = steps.index(step) if step in steps else len(steps)
                found.append((order, "\n".join([title, *lines])))
                break
    shown = [text for _, text in sorted(found)[:_MOST_SHOWN]]
    if found[_MOST_SHOWN:]:
        shown.append(f"{len(found) - _MOST_SHOWN} more listeners differ.")
    return "\n\n".join(shown)


class _Fraction:
    """As it was written: 0.3 is not 0.30."""

    def __init__(self, text):
        self.text = text


def _laid_out(text):
    """A value a line. The order of an object's keys is no part of JSON, but FIX's tags have one."""

    def walk(path, value):
        if path == ".fix":
            yield from value.split("|")
        elif value and isinstance(value, dict):
            for key in sorted(value):
                yield from walk(f"{path}.{key}", value[key])
        elif value and isinstance(value, list):
            for index, each in enumerate(value):
                yield from walk(f"{path}[{index}]", each)
        else:
            yield f"{path} = {value.text if isinstance(value, _Fraction) else compact(value)}"

    message = json.loads(text, parse_float=_Fraction)
    return ["(no message)"] if message is None else list(walk("", message))
