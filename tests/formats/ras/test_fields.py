import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hecbridge._errors import InputError
from hecbridge.formats.ras._textfile import format_number, format_rows, parse_number, split_row


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (25500.0, "25500"),
        (7.56, "7.56"),
        (0.02, ".02"),
        (-0.5, "-.5"),
        (-0.0, "0"),
        (3.1304951, "3.130495"),
        (10611.514, "10611.51"),
        (9999.99996, "10000"),  # rounding adds a digit
        (-1234.5678, "-1234.57"),
        (99999999.0, "99999999"),
        (1.2345e-9, "1.23E-09"),
        (1.2345e-6, "1.23E-06"),  # ".0000012" would keep a digit less
        (1.2345e-4, ".0001234"),
    ],
)
def test_writes_the_most_digits_that_fit(value, text):
    assert format_number(value) == text


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e8, 99999999.6, -1e7])
def test_refuses_what_no_field_can_hold(value):
    with pytest.raises(InputError, match="does not fit the 8 characters"):
        format_number(value)


def test_fields_that_touch_are_cut_by_column():
    fields = split_row("    .0051.25E-05       21234.567        -12345.6")
    values = [parse_number(field) for field in fields]
    assert values == pytest.approx([0.005, 1.25e-5, 2, 1234.567, math.nan, -12345.6], nan_ok=True)


@given(st.lists(st.floats(-9e6, 9e7), max_size=25))
def test_no_field_grows_and_every_value_comes_back(values):
    lines = format_rows(values)
    assert [len(line) for line in lines[:-1]] == [80] * (len(lines) - 1)
    back = [parse_number(field) for line in lines for field in split_row(line)]
    assert back == pytest.approx(values, rel=5e-6, abs=5e-7)
