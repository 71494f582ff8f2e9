"""A run is held to what its results XML records, and to that alone once its series are gone."""

import numpy as np
import pytest
from support.hms_basins import (
    RELEASED,
    ROUTED,
    SUMMARY,
    append,
    computed_basin,
    make_basin,
    store_summary,
    summarised_basin,
)
from support.hms_projects import checked, edit
from support.studies import example_a, load
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge.check._job import check_results
from hecbridge.formats.dss._write import write_table
from hecbridge.summary._check import outcome_text

pytestmark = needs_dss7


def failures(project):
    return {
        (c.element, c.kind): c.reason for c in check_results(project).checks if c.verdict == "fail"
    }


@pytest.mark.parametrize("has_file", [False, True])
def test_a_run_with_no_series_is_confirmed_by_its_peaks_and_says_so(tmp_path, has_file):
    project = summarised_basin(tmp_path)
    if has_file:
        write_table(tmp_path / "Flood.dss", "//T/STAGE-FLOW///TABLE/", [0], [0], "M", "M3/S")
    result = check_results(project)
    assert (result.outcome, result.coverage[0].recomputed) == ("confirmed", 4)
    assert max(check.relative_error for check in result.checks) < 1e-8
    assert outcome_text(result).endswith("Only peaks were compared.")


def test_a_run_with_its_series_is_not_checked_by_peaks(tmp_path):
    project = computed_basin(tmp_path)
    store_summary(project, SUMMARY)
    result = check_results(project)
    assert (result.outcome, result.coverage[0].peaks_only) == ("confirmed", False)


@pytest.mark.parametrize(
    ("old", "new", "first", "words"),
    [
        ("Rate: 9", "Rate: 10", "Hill", "peak flow is off"),
        ("Initial Loss: 4", "Initial Loss: 6", "Hill", "The volume is off"),
        ("K: 0.5", "K: 0.6", "Brook", "peak flow is off"),
        ("Elevation: 100.4", "Elevation: 100.55", "Pond", "peak stage is off"),
    ],
)
def test_an_edit_fails_the_peaks_from_its_element_down(tmp_path, old, new, first, words):
    project = summarised_basin(tmp_path)
    edit(tmp_path / "Now.basin", old, new)
    found = failures(project)
    assert next(iter(found)) == (first, "routing")
    assert words in found[first, "routing"]
    assert f'first element to go wrong is "{first}"' in found["Sea", "basin"]


def test_a_peak_at_another_time_fails(tmp_path):
    project = make_basin(tmp_path)
    late = np.concatenate([ROUTED[:1], np.roll(ROUTED[1:-1], 2), ROUTED[-1:]])
    store_summary(project, SUMMARY | {"Brook": (late, "")})
    (reason,) = failures(project).values()
    assert reason.startswith("The flow at the time of its peak is off")


@pytest.mark.parametrize(
    ("saves", "outcome"), [("Name: Noon", "confirmed"), ("Type: None", "failed")]
)
def test_a_volume_may_count_one_step_twice_where_a_state_is_saved(tmp_path, saves, outcome):
    project = summarised_basin(tmp_path)
    volume = 600 * np.trapezoid(RELEASED)
    edit(tmp_path / "RUN_Flood.results", f"{volume:.7f}"[:-3], f"{volume + 600 * RELEASED[30]:.4f}")
    edit(project.with_suffix(".run"), "Precip:", f"Save State {saves}\n Precip:")
    assert check_results(project).outcome == outcome


def test_peaks_below_what_cannot_be_solved_are_not_compared(tmp_path):
    project = summarised_basin(tmp_path)
    edit(tmp_path / "Now.basin", "Route: Muskingum", "Route: Straddle Stagger")
    (run,) = check_results(project).coverage
    assert (run.recomputed, run.not_compared) == (1, 3)
    edit(tmp_path / "Now.basin", "No Transform", "Modified Clark")
    assert [run.outcome for run in check_results(project).coverage] == ["inconclusive"]


@pytest.mark.parametrize("make", [computed_basin, summarised_basin])
@pytest.mark.parametrize(("bed", "failing"), [(100, []), (100.15, [("Pond", "inputs")])])
def test_a_pool_that_cannot_be_routed_is_held_to_its_table(tmp_path, make, bed, failing):
    project = make(tmp_path)
    edit(tmp_path / "Now.basin", "Route: Modified Puls", "Route: Rule Based")
    pathname = "//Volumes/ELEVATION-STORAGE///TABLE/"
    write_table(tmp_path / "Creek.dss", pathname, [bed, bed + 5], [0, 180], "M", "THOU M3")
    assert list(failures(project)) == failing


def test_an_element_that_the_summary_lacks_fails(tmp_path):
    project = summarised_basin(tmp_path)
    append(tmp_path / "Now.basin", "Reach: New", "Route: None")
    assert ("New", "routing") in failures(project)


def test_peaks_do_not_stand_in_for_a_study(tmp_path):
    with pytest.raises(InputError, match="no stored series"):
        check_results(summarised_basin(tmp_path), load(example_a()))


@pytest.fixture(params=["series", "peaks"])
def gridded(request, tmp_path):
    """A run that cannot be solved from its rain, so that only the summary's records show edits."""
    project = (computed_basin if request.param == "series" else make_basin)(tmp_path)
    store_summary(project, SUMMARY)
    edit(tmp_path / "Now.basin", "No Transform", "Modified Clark")
    return project


@pytest.mark.parametrize(
    ("file", "old", "new", "element", "words"),
    [
        ("Now.basin", "Area: 3.6", "Area: 4.5", "Hill", "was 3.6 KM2, and is now 4.5 KM2"),
        ("Now.basin", "Downstream: Brook", "Downstream: Sea", "Sea", 'now has "Hill", "Pond"'),
        ("Day.control", "12:00", "11:00", "", "to 2031-03-01 12:00"),
        ("Day.control", "Interval: 10", "Interval: 5", "", "in steps of 5 min"),
    ],
)
def test_an_input_that_the_summary_records_fails_when_edited(
    gridded, file, old, new, element, words
):
    edit(gridded.with_name(file), old, new)
    assert words in failures(gridded)[element, "inputs"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Area: 3.6", "Description: Wooded\n Canvas X: 9\n Area: 3.600"),
        ("Downstream: Sea", "Downstream: New"),
    ],
)
def test_an_edit_that_changes_no_flow_fails_nothing(gridded, old, new):
    edit(gridded.with_name("Now.basin"), old, new)
    append(gridded.with_name("Now.basin"), "Junction: New", "Downstream: Sea")
    assert failures(gridded) == {}


@pytest.mark.parametrize(("method", "is_said"), [("Gridded Precipitation", True), ("", False)])
def test_a_later_edit_to_rain_that_is_not_recomputed_is_said(gridded, method, is_said):
    stamp = "Last Modified Date: 2 March 2021\n Last Modified Time: 10:00"
    new = f"{stamp}\n Precipitation Method: {method or 'Specified Average'}"
    edit(gridded.with_name("Wet.met"), "Precipitation Method: Specified Average", new)
    assert ('before the last edit to "Wet"' in checked(gridded)[1]) == is_said
