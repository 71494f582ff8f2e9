import numpy as np
import pytest

from hecbridge.hydraulics._channel import (
    BlockedArea,
    Levee,
    Section,
    Sections,
    property_table,
    trapezoid,
)

# A channel 10 wide and 2 deep, between floodplains 20 wide that end in open air.
COMPOUND = np.array([(0, 2), (20, 2), (20, 0), (30, 0), (30, 2), (50, 2)], float)


def conveyance(area, perimeter, n):
    return area * (area / perimeter) ** (2 / 3) / n


@pytest.mark.parametrize(("width", "sides"), [(5, 1.5), (5, 0), (0, 2)])
def test_trapezoid(width, sides):
    area = 2 * (width + 2 * sides)
    expected = [
        2,
        area,
        width + 4 * sides,
        conveyance(area, width + 4 * np.hypot(1, sides), 0.03),
        1,
    ]
    table = property_table(trapezoid(width, sides, 0.03, 10), np.array([0, 2.0]))
    assert table[:5, 1] == pytest.approx(expected)


def test_compound_section_with_walls_at_its_ends():
    section = Section(COMPOUND, np.array([(0, 0.06), (20, 0.03), (30, 0.09)]), (20, 30))
    areas = np.array([20, 30, 20])
    parts = conveyance(areas, np.array([21, 14, 21]), np.array([0.06, 0.03, 0.09]))
    momentum = 70 * np.sum(parts**2 / areas) / parts.sum() ** 2
    table = property_table(section, np.array([0, 3.0]))
    assert table[:5, 1] == pytest.approx([3, 70, 50, parts.sum(), momentum])
    assert Sections([section]).at(np.array([3.0]), 0).stored_areas[:, 0] == pytest.approx(areas)


def test_a_steep_sided_channel_of_two_roughnesses_takes_hortons_mean():
    points = np.array([(0, 2), (2, 0), (8, 0), (10, 2)], float)
    section = Section(points, np.array([(0, 0.05), (2, 0.02), (8, 0.05)]), (0, 10))
    sides = 4 * 2**0.5
    n = ((sides * 0.05**1.5 + 6 * 0.02**1.5) / (sides + 6)) ** (2 / 3)
    assert property_table(section, np.array([0, 2.0]))[3, 1] == pytest.approx(
        conveyance(16, sides + 6, n)
    )


def test_conveyance_does_not_fall_as_water_spreads():
    section = Section(COMPOUND, np.array([(0, 0.03)]), (0, 50))
    assert np.all(np.diff(property_table(section, np.linspace(0, 3, 61))[3]) >= 0)


def compound(stage, **features):
    section = Section(COMPOUND, np.array([(0, 0.06), (20, 0.03), (30, 0.09)]), (20, 30), **features)
    return Sections([section]).at(np.array(stage, float), 0)


def test_alpha_weighs_the_three_zones():
    areas = np.array([20, 30, 20])
    parts = conveyance(areas, np.array([21, 14, 21]), np.array([0.06, 0.03, 0.09]))
    assert compound(3).alpha == pytest.approx(
        70**2 * np.sum(parts**3 / areas**2) / parts.sum() ** 3
    )


@pytest.mark.parametrize(("banks", "pools"), [((8, 8), 2), ((0, 8), 1)])
def test_pools_are_reckoned_apart_on_an_overbank_only(banks, pools):
    points = np.array([(0, 2), (2, 0), (4, 2), (6, 0.5), (8, 2)], float)
    wet = Sections([Section(points, np.array([(0, 0.04)]), banks)]).at(np.array([1.0]))
    areas, perimeters = np.array([1, 1 / 3]), np.array([2 * 2**0.5, 5 / 3])
    apart, whole = (
        conveyance(areas, perimeters, 0.04).sum(),
        conveyance(4 / 3, sum(perimeters), 0.04),
    )
    assert wet.conveyance[0] == pytest.approx(apart if pools == 2 else whole)


def test_an_ineffective_area_stores_water_and_carries_none_until_it_is_overtopped():
    wet = compound([3, 4], ineffective=(BlockedArea(0, 15, 3.5),))
    assert wet.areas[0] == pytest.approx([5, 40])
    assert wet.stored_areas[0] == pytest.approx([20, 40])
    assert wet.conveyances[0, 0] == pytest.approx(conveyance(5, 5, 0.06))


def test_a_permanent_one_never_gives_back_what_lies_below_its_top():
    assert compound(4, ineffective=(BlockedArea(0, 15, 3.5, True),)).areas[0] == pytest.approx(17.5)


def test_an_obstruction_raises_the_ground_and_adds_its_sides():
    wet = compound(3, obstructions=(BlockedArea(35, 40, 2.5), BlockedArea(45, 50, 9)))
    assert wet.areas[2] == pytest.approx(12.5)
    assert wet.conveyances[2] == pytest.approx(conveyance(12.5, 15 + 2 * 0.5 + 1, 0.09))


def test_the_ground_behind_a_levee_is_dry_until_it_is_overtopped():
    wet = compound([3, 4], levees=(Levee(15, 3.5), None))
    assert wet.stored_areas[0] == pytest.approx([5, 40])
    assert wet.conveyances[0, 0] == pytest.approx(conveyance(5, 5 + 1, 0.06))


def test_many_sections_at_once_are_each_as_alone():
    shapes = [trapezoid(width, 2, 0.03, 5) for width in range(1, 40)]
    stages = np.linspace(-1, 7, 900)[:, None]
    depth, widths = np.clip(stages, 0, 5), np.arange(1, 40)
    expected = depth * (widths + 2 * depth) + np.maximum(stages - 5, 0) * (widths + 20)
    assert Sections(shapes).at(stages).area == pytest.approx(expected)
