"""Each element is held against what drains to it, and each is accounted for."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.hms_basins import append
from support.hms_projects import (
    INFLOW,
    START,
    checked,
    computed_project,
    edit,
    linear_outflow,
    make_project,
    store,
    store_results,
)
from support.tables import needs_dss7

from hecbridge.check._job import check_results
from hecbridge.formats.dss._write import write_series

pytestmark = needs_dss7

FLOW = linear_outflow()


def flows(project, **by_element):
    for element, flow in by_element.items():
        store(project, element, {"FLOW": (flow, "M3/S")})


@pytest.fixture
def project(tmp_path):
    path = computed_project(tmp_path)
    flows(path, Head=INFLOW, Sea=FLOW)
    return path


def add(project, element):
    edit(project.with_name("Now.basin"), "Sink: Sea", f"{element}\nEnd:\n\nSink: Sea")


def verdicts(project):
    return {key[:2]: check.verdict for key, check in checked(project)[0].items()}


def coverage(path, **options):
    (run,) = check_results(path, **options).coverage
    return run.recomputed, run.total, {left.element: left.reason for left in run.not_recomputed}


def test_a_whole_run_is_recomputed(project):
    assert set(verdicts(project).values()) == {"pass"}
    assert coverage(project) == (3, 3, {})
    assert coverage(project, element="sea") == (1, 1, {})


def test_a_pool_that_is_bypassed_since_fails_with_its_sink(project):
    edit(project.with_name("Now.basin"), "Downstream: Pond", "Downstream: Sea")
    failed = [key for key, verdict in verdicts(project).items() if verdict == "fail"]
    assert failed == [("Pond", "inputs"), ("Sea", "routing"), ("Sea", "basin")]


@pytest.mark.parametrize(
    ("set_to", "received", "failing"),
    [(5, 5, set()), (5, 5.2, {"Field"}), (5.2, 5, {"Fork", "Field", "Sea"})],
)
def test_a_constant_diversion_sends_away_what_it_does_not_pass_on(
    project, set_to, received, failing
):
    edit(project.with_name("Now.basin"), "Downstream: Sea", "Downstream: Fork")
    fork = f"Downstream: Sea\n Divert To: Field\n Diverter: Constant\n Constant Flow: {set_to}"
    add(project, f"Diversion: Fork\n {fork}\nEnd:\nSink: Field")
    passed = np.maximum(FLOW - 5, 0)
    flows(project, Fork=passed, Sea=passed, Field=np.minimum(FLOW, received))
    assert {
        name for (name, _), verdict in verdicts(project).items() if verdict != "pass"
    } == failing
    assert check_results(project).outcome == ("failed" if failing else "confirmed")


DRY_BED = np.maximum(INFLOW - 5, 0)
# Muskingum's recurrence for K = 1 h and x = 0.4, whose first coefficient is negative.
DIPPING = lfilter([-2280, 3480], [4920, -3720], DRY_BED)


@pytest.fixture
def dipping(tmp_path):
    method = "Route: Muskingum\nMuskingum K: 1\nMuskingum x: 0.4"
    path = make_project(tmp_path, method, kind="Reach")
    write_series(tmp_path / "Creek.dss", "//Gage/FLOW//10Minute/GAGE/", START, DRY_BED, "M3/S")
    flows(path, Head=DRY_BED, Pond=DIPPING)
    assert DIPPING.min() < -0.05 * DIPPING.max()
    return path


@pytest.mark.parametrize(
    ("in_reach", "at_sea", "outcome"),
    [(-np.inf, 0, "confirmed"), (-np.inf, -np.inf, "failed"), (0, 0, "failed")],
)
def test_a_reach_keeps_a_negative_flow_and_the_next_takes_zero(dipping, in_reach, at_sea, outcome):
    flows(dipping, Pond=np.maximum(DIPPING, in_reach), Sea=np.maximum(DIPPING, at_sea))
    assert check_results(dipping).outcome == outcome


@pytest.mark.parametrize(
    ("at_sea", "verdict"),
    [
        (np.maximum(DIPPING + DRY_BED / 9, 0), "pass"),
        (np.maximum(DIPPING, 0) + DRY_BED / 9, "pass"),
        (DIPPING + DRY_BED / 9, "fail"),
    ],
)
def test_a_negative_flow_is_cut_before_or_after_it_joins_another(dipping, at_sea, verdict):
    add(dipping, f"Source: Side\n Downstream: Sea\n Flow Gage: Gage\n Flow Ratio: {1 / 9}")
    edit(dipping.with_name("Now.basin"), "Metric", "Metric\n Enable Flow Ratio: Yes")
    flows(dipping, Side=DRY_BED / 9, Sea=at_sea)
    assert verdicts(dipping)["Sea", "routing"] == check_results(dipping).verdict == verdict


def test_a_new_junction_does_not_hide_a_new_link(project):
    edit(project.with_name("Now.basin"), "Downstream: Pond", "Downstream: New")
    add(project, "Junction: New\n Downstream: Pond")
    assert verdicts(project)["Pond", "inputs"] == "pass"
    edit(project.with_name("Now.basin"), "Downstream: Pond", "Downstream: Sea")
    assert verdicts(project)["Sea", "routing"] == "fail"


def test_a_side_flow_that_is_not_read_fails_nothing(project):
    edit(project.with_name("Now.basin"), "Route:", "Auxiliary Flow To: Field\n     Route:")
    add(project, "Sink: Field")
    flows(project, Field=FLOW)
    assert 'side flow that "Pond" sends' in coverage(project)[2]["Field"]


@pytest.mark.parametrize("kind", ["Reach", "Subbasin", "Source", "Diversion"])
def test_an_element_added_since_fails(project, kind):
    add(project, f"{kind}: New")
    assert verdicts(project)["New", "routing"] == "fail"


def test_a_junction_added_since_gets_a_warning(project):
    add(project, "Junction: New")
    checks, warnings = checked(project)
    assert checks["New", "routing", "model"].verdict == "skipped"
    assert 'none for "New"' in warnings


@pytest.mark.parametrize(("time", "is_late"), [("09:59:59", True), ("10:00:00", False)])
def test_a_later_edit_to_what_is_not_recomputed_gets_a_warning(project, time, is_late):
    computed = f"Last Execution Date: 1 March 2021\n Last Execution Time: {time}"
    edit(project.with_suffix(".run"), "Control: Day", f"Control: Day\n {computed}")
    assert not checked(project)[1]
    edit(project.with_name("Now.basin"), "Route: Modified Puls", "Route: Rule Based")
    checks, warnings = checked(project)
    assert ('before the last edit to "Pond"' in warnings) == is_late
    assert (("", "inputs", "model") in checks) == is_late
    assert check_results(project).verdict == "pass"  # for all we know, only its icon was moved


def test_a_run_that_was_never_computed_does_not_lower_the_outcome(project):
    append(project.with_suffix(".run"), "Run: Next", "DSS File: Next.dss\nBasin: Now\nControl: Day")
    for options in ({}, {"element": "Pond"}):
        result = check_results(project, **options)
        assert [run.outcome for run in result.coverage] == ["confirmed", None]
        assert result.outcome == "confirmed"


def test_a_run_whose_results_cannot_be_checked_does(project):
    append(
        project.with_suffix(".run"), "Run: Old", "DSS File: Flood.dss\nBasin: Now\nControl: Lost"
    )
    write_series(project.with_name("Flood.dss"), "//Sea/FLOW//1Hour/RUN:Old/", START, FLOW, "M3/S")
    assert check_results(project).outcome == "inconclusive"


def test_the_errors_of_the_last_compute_are_quoted(project):
    edit(project.with_suffix(".run"), "Control: Day", "Control: Day\n Log File: Flood.log")
    log = "NOTE 15301:  Began.\nERROR 1:  Mended.\nNOTE 15301:  Began.\nERROR 2:  No rain.\n"
    project.with_name("Flood.log").write_text(log)
    store_results(project, FLOW[:9])
    checks, warnings = checked(project)
    for said in (checks["Pond", "routing", "model"].reason, warnings):
        assert "Flood.log says: ERROR 2: No rain." in said


def test_a_run_with_no_results_counts_its_elements(project):
    project.with_name("Flood.dss").unlink()
    recomputed, total, reasons = coverage(project)
    assert (recomputed, total, "Flood.dss" in reasons["Sea"]) == (0, 3, True)


def test_a_dss_file_alone_counts_elements_but_not_structures(project):
    flows(project, **{"Pond-SPILL-1": FLOW})
    project.unlink()
    assert list(coverage(project.with_name("Flood.dss"))[2]) == ["Pond", "Head", "Sea"]
