from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError

from combos.core.refusals import Invalid
from rfs.api.common import bet_fields, fields
from rfs.api.common.shapes import read, show


def never(value):
    raise ValidationError("Not that.")


def shape_with(field):
    return type("Example", (fields.Shape,), {"value": field})


@pytest.mark.parametrize(
    ("kind", "options", "given"),
    [
        (fields.Text, {}, "a"),
        (fields.Uuid, {}, "0" * 32),
        (fields.Whole, {}, 1),
        (fields.Digits, {}, "1"),
        (fields.Clamped, {}, "-1"),
        (fields.EpochTime, {}, 1),
        (fields.Boolean, {}, True),
        (fields.Switch, {}, "1"),
        (fields.Choice, {"words": ["a"]}, "a"),
        (fields.Dollars, {}, "1.50"),
        (fields.Number, {}, Decimal("1.5")),
        (fields.Items, {}, []),
        (fields.Shape, {}, {}),
        (bet_fields.Amount, {}, "1"),
        (bet_fields.FilterNames, {}, ["a"]),
    ],
)
def test_every_field_runs_its_validators(kind, options, given):
    assert "value" in read(shape_with(kind(**options)), {"value": given})
    with pytest.raises(Invalid, match=r"value: Not that\."):
        read(shape_with(kind(**options, validators=[never])), {"value": given})


def test_a_shape_runs_the_validators_of_its_meta():
    class Example(fields.Shape):
        class Meta:
            validators = [never]

    with pytest.raises(Invalid, match="Not that"):
        read(Example, {})


def test_text_has_the_least_length_that_it_is_given():
    with pytest.raises(Invalid, match="at least 2 characters"):
        read(shape_with(fields.Text(min_length=2)), {"value": " a "})


def test_a_field_for_one_direction_is_left_out_of_the_other():
    assert read(shape_with(fields.Text(read_only=True)), {"value": "a"}) == {}
    assert show(shape_with(fields.Text(write_only=True)), {"value": "a"}) == {}
