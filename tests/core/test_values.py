from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from combos.core import jsontext
from combos.core.money import format_micros, parse_micros


@given(st.integers(0, 10**18))
def test_money_survives_the_wire(micros):
    assert parse_micros(format_micros(micros)) == micros


@pytest.mark.parametrize(
    ("micros", "text"), [(0, "0.00"), (1_500_000, "1.50"), (100, "0.0001"), (-10_000, "-0.01")]
)
def test_money_shows_two_decimals_or_as_many_as_it_needs(micros, text):
    assert format_micros(micros) == text


@pytest.mark.parametrize("text", ["1_000", "1e2", "١٢", "+1", "-1", " 1", "1\n", ".5", "5.", ""])
def test_only_plain_decimals_are_money(text):
    with pytest.raises(ValueError, match="plain decimal"):
        parse_micros(text)


def test_fractions_are_exact_both_ways():
    assert jsontext.parse(b"[0.1]") == [Decimal("0.1")]
    assert jsontext.encode([Decimal("99.250001")]) == b"[99.250001]"


def test_depth_is_counted_outside_strings_only():
    assert jsontext.parse("[" * 16 + '"[[[\\"[["' + "]" * 16)
    with pytest.raises(jsontext.InvalidJson, match="16 levels"):
        jsontext.parse("[" * 17 + "]" * 17)


@pytest.mark.parametrize(
    "raw", [b"NaN", b"\xff", b"{", b"9" * 5000, b"1e" + b"9" * 30, b"[" * 4000, b"[[" * 9 + b'"\\']
)
def test_unreadable_json_is_refused(raw):
    with pytest.raises(jsontext.InvalidJson):
        jsontext.parse(raw)
