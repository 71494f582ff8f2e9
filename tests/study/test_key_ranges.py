"""KEY=LO:HI."""

import pytest
from support.studies import example_a, load

from hecbridge import InputError
from hecbridge.study._variants import parse_variations


@pytest.mark.parametrize(
    ("ranges", "expected"),
    [
        (["inflow.peak=10:30"], ("inflow.peak", 10, 30)),
        ("DAM.Rockfill.D50 = 200 mm : 0.6", ("dam.rockfill.d50", 0.2, 0.6)),
        (["tailwater.slope=0.1%:1 %"], ("tailwater.slope", 0.001, 0.01)),
        (["dam.rockfill.face_angle=45 deg:90°"], ("dam.rockfill.face_angle", 45, 90)),
        (["dam.a=b:c.invert=-2:-2"], ("dam.a=b:c.invert", -2, -2)),
        ({"inflow.time_to_peak": ("30 min", 7200)}, ("inflow.time_to_peak", 1800, 7200)),
    ],
)
def test_ranges(ranges, expected):
    [found] = parse_variations(load(example_a({"dam.name": "a=b:c"})), ranges)
    assert (found.key.name, found.low, found.high) == pytest.approx(expected)


def test_bare_numbers_are_in_the_studys_units():
    study = load(example_a({"units": "US"}))
    [found] = parse_variations(study, ["dam.rockfill.d50=6 in:2"])
    assert (found.low, found.high) == pytest.approx((0.5, 2))


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        (["inflow.peak"], "KEY=LO:HI"),
        (["inflow.peak=1:2:3"], "KEY=LO:HI"),
        (["inflow.peek=1:2"], 'Did you mean "inflow.peak"'),
        (["inflow.peak=3:2"], "low end first"),
        (["inflow.peak=1 ft:2"], "not a unit of flow"),
        (["inflow.shape=1:inf"], "not a number"),
        (["inflow.shape=1:2 m"], "not a number"),
        (["dam.height=4:5", "dam.Upper.height=4:5"], "twice"),
        ({"inflow.peak": 3}, "Give a pair"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises(InputError, match=message):
        parse_variations(load(example_a()), ranges)
