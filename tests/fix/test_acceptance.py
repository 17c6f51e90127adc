"""QuickFIX's acceptance scripts for a FIX 4.4 server, read where they lie."""

import os
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.fix import bare
from tests.support.processes import ROOT

pytestmark = pytest.mark.captures

# Each with what happens in place of what it expects. docs/fix.md gives the reasons.
DEPARTURES = {
    "1c_InvalidTargetCompID": r"expected the end.*TargetCompID \(56\) must be ISLD",
    "1d_InvalidLogonBadSendingTime": r"expected the end.*SendingTime \(52\) must be UTC",
    "14e_IncorrectEnumValue": r"expected .*371=167.*, got .*35=D.*167=BOO",
}
_TIMES = (b"52", b"60", b"122")


class Mismatch(AssertionError):
    pass


def _scripts():
    named = os.environ.get("FIX_ACCEPTANCE_DIR")
    folders = [Path(named)] if named else sorted(ROOT.parent.glob("*/data/fix44"))
    found = sorted(folders[0].glob("*.def")) if folders else []
    absent = pytest.mark.skip(reason="needs QuickFIX's scripts: set FIX_ACCEPTANCE_DIR")
    return [pytest.param(each, id=each.stem) for each in found] or [
        pytest.param(None, marks=absent)
    ]


def _completed(text):
    """With its times filled in, and a length and a checksum unless it brings its own."""

    def moment(match):
        return (
            f"{datetime.now(UTC) + timedelta(seconds=int(match[1] or 0)):%Y%m%d-%H:%M:%S}".encode()
        )

    text = re.sub(rb"<TIME([+-]\d+)?>", moment, text)
    text, checksum = re.fullmatch(rb"(.*?\x01)(10=\d+\x01)?", text).groups()
    if b"\x019=" not in text:
        begin, body = text.split(b"\x01", 1)
        text = b"%b\x019=%d\x01%b" % (begin, len(body), body)
    return text + (checksum or b"10=%03d\x01" % (sum(text) % 256))


def _shown(fields, *, with_length):
    """All but what depends on the clock. Order counts."""
    kept = (
        tag + b"=" + (b"T" if tag in _TIMES else value)
        for tag, value in fields
        if tag != b"10" and (with_length or tag != b"9")
    )
    return b"|".join(kept).decode()


async def _play(script):
    async with bare.acceptor() as connect:
        peers = {}
        for line in script.read_bytes().splitlines():
            if not (step := re.fullmatch(rb"([iIeE])(?:(\d),)?(.+)", line)):
                assert not line.strip() or line.startswith(b"#"), line
                continue
            verb, peer, text = step.groups()
            if verb + text == b"iCONNECT":
                peers[peer] = await connect()
            elif verb + text == b"iDISCONNECT":
                peers[peer][1].close()
            elif verb == b"I":
                peers[peer][1].write(_completed(text))
            else:
                got, with_length = await bare.read_message(peers[peer][0]), b"\x019=" in text
                got = _shown(got, with_length=with_length) if got else "the end"
                fields = [each.split(b"=", 1) for each in text.split(b"\x01")[:-1]]
                wanted = _shown(fields, with_length=with_length) if verb == b"E" else "the end"
                if got != wanted:
                    raise Mismatch(f"expected {wanted}, got {got}")


@pytest.mark.parametrize("script", _scripts())
def test_script(script):
    if script.stem in DEPARTURES:
        with pytest.raises(Mismatch, match=DEPARTURES[script.stem]):
            bare.run(_play(script))
    else:
        bare.run(_play(script))
