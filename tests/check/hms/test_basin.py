"""A basin is checked element by element, and from its rain to its outlet."""

import shutil

import numpy as np
import pytest
from scipy.signal import lfilter
from support.hms_basins import EXCESS, RAIN, RELEASED, append, computed_basin, make_basin
from support.hms_projects import checked, edit, store
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge.check._job import check_results
from hecbridge.check._verdicts import state_text

pytestmark = needs_dss7


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return computed_basin(tmp_path_factory.mktemp("basin"))


@pytest.fixture
def project(original, tmp_path):
    return shutil.copytree(original.parent, tmp_path / "copy") / original.name


def not_passed(project):
    return {key[:2]: check for key, check in checked(project)[0].items() if check.verdict != "pass"}


def test_a_sound_run_is_recomputed_whole(project):
    result = check_results(project)
    assert {check.verdict for check in result.checks} == {"pass"}
    assert (result.coverage[0].recomputed, result.coverage[0].total) == (4, 4)
    (basin,) = [check for check in result.checks if check.kind == "basin"]
    assert (basin.element, basin.relative_error < 1e-12) == ("Sea", True)


@pytest.mark.parametrize(
    ("old", "new", "element", "words"),
    [
        ("Initial Loss: 4", "Initial Loss: 7", "Hill", "excess is off"),
        ("Rate: 9", "Rate: 10", "Hill", "excess is off"),
        ("Area: 25", "Area: 30", "Hill", "excess is off"),
        ("Area: 3.6", "Area: 3.7", "Hill", "direct flow is off"),
        ("Factor: 0.5", "Factor: 0.6", "Hill", "The flow is off"),
        ("K: 0.5", "K: 0.6", "Brook", "The flow is off"),
        ("Steps: 1", "Steps: 2", "Brook", "The flow is off"),
    ],
)
def test_an_edit_fails_its_element_and_the_basin_alone(project, old, new, element, words):
    edit(project.with_name("Now.basin"), old, new)
    found = not_passed(project)
    assert {key: check.verdict for key, check in found.items()} == {
        (element, "routing"): "fail",
        ("Sea", "basin"): "fail",
    }
    assert words in found[element, "routing"].reason
    assert f'first element to go wrong is "{element}"' in found["Sea", "basin"].reason


def test_other_rain_fails_the_inputs_and_the_basin(project):
    storm = "Precipitation Method: SCS Storm\n Storm Depth: 90\n Storm Type: Type III"
    edit(project.with_name("Wet.met"), "Precipitation Method: Specified Average", storm)
    edit(project.with_name("Wet.met"), "Precip Method Parameters", "Unused")
    found = not_passed(project)
    assert [(*key, check.verdict) for key, check in found.items()] == [
        ("Hill", "inputs", "fail"),
        ("Sea", "basin", "fail"),
    ]


def test_the_basin_check_takes_no_stored_series(project):
    store(project, "Brook", {"FLOW": (3 * RELEASED, "M3/S")})
    assert list(not_passed(project)) == [("Brook", "routing"), ("Pond", "inputs")]


DEFICIT = "Deficit Constant\n Initial Deficit: {}\n Maximum Deficit: 50\n Percolation Rate: 9"


@pytest.mark.parametrize(
    ("deficit", "outcome"), [(4, "confirmed"), (4.1, "failed"), (40, "failed")]
)
def test_a_miss_in_the_deficit_and_constant_loss_fails(project, deficit, outcome):
    edit(project.with_name("Now.basin"), "Initial+Constant", DEFICIT.format(deficit))
    assert check_results(project).outcome == outcome


def test_that_loss_is_not_confirmed_before_version_4(project):
    edit(project.with_name("Now.basin"), "Initial+Constant", DEFICIT.format(40))
    edit(project.with_name("Now.basin"), "Version: 4.13", "Version: 3.5")
    assert check_results(project).outcome == "inconclusive"


def with_soil(project, loss, rate):
    """The stored soil takes 9 mm an hour from the start. The basin's takes this `rate`."""
    excess = 0.25 * RAIN + 0.75 * np.maximum(RAIN - 1.5, 0)
    flows = {"FLOW": (np.append(0, 6 * excess), "M3/S")}
    store(project, "Hill", flows | {"PRECIP-EXCESS": (excess, "MM")})
    store(project, "Hill", {"PRECIP-LOSS": (RAIN - excess, "MM")})
    edit(project.with_name("Now.basin"), "Initial+Constant", loss.format(rate))
    edit(project.with_name("Now.basin"), "Initial Loss: 4", "")
    edit(project.with_name("Now.basin"), "Baseflow: Recession", "Baseflow: None")
    return checked(project)[0]["Hill", "routing", "model"]


SATURATED = (
    "Green and Ampt\n Initial Content: 0.4\n Saturated Content: 0.4\n"
    " Wetting Front Suction: 110\n Hydraulic Conductivity: {}"
)
DEEP_SOIL = (
    "Soil Moisture Account\n Initial Soil Storage Percent: 0\n Soil Storage Capacity: 1e9\n"
    " Soil Tension Capacity: 0\n Soil Maximum Percolation: 0\n Soil Maximum Infiltration: {}"
)
CANOPY = "\n Canopy: Simple\n Initial Canopy Storage Percent: 100\n Canopy Storage Capacity: 1"


@pytest.mark.parametrize(
    ("loss", "rate", "verdict", "error"),
    [
        (SATURATED, 9, "pass", 0),
        (SATURATED, 8.92, "fail", 0.002),
        (DEEP_SOIL, 9, "pass", 0),
        (DEEP_SOIL, 8.56, "skipped", 0.011),
        (DEEP_SOIL, 6.6, "fail", 0.06),
        (DEEP_SOIL, 30, "fail", 0.525),
        (SATURATED + CANOPY, 25, "skipped", 0.4),  # which no stored run has met
        (SATURATED + CANOPY, 30, "fail", 0.525),
    ],
)
def test_a_method_is_excused_as_far_as_it_is_in_doubt(project, loss, rate, verdict, error):
    # Each mm/h moves the excess by 0.75 / 6 mm, of the 5 mm that fall in the wettest step.
    check = with_soil(project, loss, rate)
    assert check.verdict == verdict
    assert check.relative_error == pytest.approx(error, abs=1e-6)
    assert ("proves no fault" in check.reason) == (verdict == "skipped")


def test_a_stage_in_doubt_does_not_excuse_the_next(project):
    assert with_soil(project, DEEP_SOIL, 8.56).differs
    edit(project.with_name("Now.basin"), "Area: 3.6", "Area: 3.62")
    assert not_passed(project)["Hill", "routing"].verdict == "fail"


def test_a_loss_that_differs_keeps_its_size_where_the_transform_is_unknown(project):
    edit(project.with_name("Now.basin"), "No Transform", "Kinematic Wave")
    check = with_soil(project, DEEP_SOIL, 8.56)
    assert (check.differs, check.relative_error) == (True, pytest.approx(0.011))


def test_no_miss_fails_where_an_input_is_not_read(project):
    edit(project.with_suffix(".run"), "Precip:", "Start State Name: Spring\n Precip:")
    edit(project.with_name("Now.basin"), "Initial Baseflow: 2", "Initial Baseflow: 200")
    check = not_passed(project)["Hill", "routing"]
    assert (check.differs, check.relative_error > 0.8) == (True, True)


@pytest.mark.parametrize(
    ("version", "hours", "state"),
    [
        ("4.3", 1.0, "skipped"),
        ("4.3", 1.05, "fail"),
        ("4.13", 1.3, "differs"),
        ("4.13", 3.0, "fail"),
    ],
)
def test_a_gridded_subbasin_must_recede_by_its_storage_coefficient(project, version, hours, state):
    # With R = 6 steps, a linear reservoir keeps 5.5 / 6.5 of its flow in each.
    flow = np.append(0, lfilter([1 / 6.5], [1, -5.5 / 6.5], 6 * EXCESS))
    store(project, "Hill", {"FLOW": (flow, "M3/S")})
    method = f"Modified Clark\n Time of Concentration: 0.1\n Storage Coefficient: {hours}"
    edit(project.with_name("Now.basin"), "No Transform", method)
    edit(project.with_name("Now.basin"), "Baseflow: Recession", "Baseflow: None")
    edit(project.with_name("Now.basin"), "Version: 4.13", f"Version: {version}")
    assert state_text(not_passed(project)["Hill", "routing"]) == state


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("Now.basin", "Initial+Constant", "Gridded SCS", "Gridded SCS"),
        ("Wet.met", "Unit System", "Snowmelt Method: Temperature Index\n Unit System", "snow"),
    ],
)
def test_without_its_loss_the_rest_of_a_subbasin_is_checked(project, file, old, new, named):
    edit(project.with_name(file), old, new)
    result = check_results(project)
    (left,) = result.coverage[0].not_recomputed
    assert (result.verdict, left.element, named in left.reason) == ("pass", "Hill", True)
    assert named in not_passed(project)["Sea", "basin"].reason
    edit(project.with_name("Now.basin"), "Initial Baseflow: 2", "Initial Baseflow: 3")
    assert not_passed(project)["Hill", "routing"].verdict == "fail"


def test_a_gridded_transform_is_named_and_its_base_flow_is_checked(project):
    edit(project.with_name("Now.basin"), "No Transform", "Modified Clark")
    check = not_passed(project)["Hill", "routing"]
    assert (check.verdict, "Modified Clark" in check.reason) == ("skipped", True)
    edit(project.with_name("Now.basin"), "Initial Baseflow: 2", "Initial Baseflow: 3")
    assert not_passed(project)["Hill", "routing"].verdict == "fail"


@pytest.mark.parametrize(("area", "verdict"), [("3.6", "pass"), ("3.7", "fail")])
def test_a_run_that_saved_only_its_outlet(tmp_path, area, verdict):
    project = make_basin(tmp_path)
    store(project, "Sea", {"FLOW": (RELEASED, "M3/S")})
    edit(project.with_suffix(".run"), "Precip:", "Time-Series Output: Save Selected\n Precip:")
    edit(project.with_name("Now.basin"), "Area: 3.6", f"Area: {area}")
    assert checked(project)[0]["Sea", "basin", "model"].verdict == verdict


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("Wet.met", "Gage: Roof", "Gage: Lost", 'there is no gage "Lost"'),
        ("Wet.met", "Subbasin: Hill", "Subbasin: Dale", 'there is no subbasin "Hill"'),
        ("Creek.pdata", "Table: Rating", "Table: Lost", 'there is no table "Rating"'),
        ("Now.basin", "K: 0.5", "K: -1", '"Muskingum K" is -1, and must be above 0'),
        ("Creek.run", "Precip:", "Start State Name: Spring\n Precip:", "saved state"),
        ("Creek.run", "Precip:", "Precip Ratio: 2\n Precip:", "with a ratio"),
    ],
)
def test_what_is_missing_is_named_and_the_rest_is_checked(project, file, old, new, said):
    edit(project.with_name(file), old, new)
    check = not_passed(project)["Sea", "basin"]
    assert (check.verdict, said in check.reason) == ("skipped", True)
    assert check_results(project).verdict == "pass"


def test_a_loop_fails_its_run_and_the_others_are_checked(project):
    looped = shutil.copy(project.with_name("Now.basin"), project.with_name("Loop.basin"))
    edit(looped, "Downstream: Sea", "Downstream: Brook")
    append(project, "Basin: Loop", "Filename: Loop.basin")
    append(project.with_suffix(".run"), "Run: Round", "Basin: Loop\nControl: Day")
    (failed,) = not_passed(project).values()
    assert (failed.run, failed.verdict, "in a loop" in failed.reason) == ("Round", "fail", True)
    edit(project.with_suffix(".run"), "Basin: Now", "Basin: Loop")
    with pytest.raises(InputError, match="in a loop"):
        check_results(project)
