"""Whole basins that HEC-HMS 4.0 to 4.13 computed, from their rain to their outlets."""

from functools import partial

import numpy as np
import pytest
from support.hms_projects import edit
from support.tables import needs_dss7

from hecbridge._notices import collecting
from hecbridge.check._job import check_results
from hecbridge.check._verdicts import Limits
from hecbridge.check.hms._run import RunChecker
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.hms._project import BasinFile, open_project
from hecbridge.formats.hms._textfile import HmsTextFile
from hecbridge.models.hms._network import BasinNetwork
from hecbridge.models.hms._run import BasinRun

pytestmark = needs_dss7


@pytest.fixture
def folder(copy_case, case):
    return copy_case(f"hms/{case}")


@pytest.mark.parametrize(
    ("case", "of_elements", "at_outlet"),
    [
        ("castro_whole", 1e-7, 3e-7),
        ("kelani_hourly", 1e-12, 1e-12),
        ("kelani_lumped", 2e-5, 2e-5),
        ("concho_40", 3.2e-3, 2.2e-3),
        ("hardin_40", 2.6e-3, 2.7e-3),
        ("hardin_413", 7e-3, 9.5e-3),
        ("jmd", 1e-12, 1e-12),
        ("ttu_reservoir", 1e-12, 1e-12),
        ("ttu_puls_reach", 1e-12, 1e-12),
    ],
)
def test_a_sound_basin_is_recomputed_whole(folder, of_elements, at_outlet):
    result = check_results(folder)
    checks = [check for check in result.checks if check.run != "Future"]  # never computed
    assert {check.verdict for check in checks} == {"pass"}
    assert {run.share for run in result.coverage if run.run != "Future"} == {1}
    for kind, limit in (("routing", of_elements), ("basin", at_outlet)):
        assert max(check.relative_error for check in checks if check.kind == kind) < limit


@pytest.mark.parametrize(
    ("case", "agreeing", "error"),
    [
        ("kelani_ga_peaks", 10, 2e-6),
        ("river_bend_41", 12, 3e-8),
        ("tifton_41", 2, 5e-5),
        ("castro_whole", 9, 3e-7),
        ("hardin_413", 10, 2e-3),
        ("jmd", 12, 1e-9),
        ("kelani_hourly", 10, 1e-8),
        ("kelani_lumped", 1, 2e-5),
    ],
)
def test_a_run_without_its_series_is_confirmed_by_its_peaks(folder, agreeing, error):
    for path in folder.glob("*.dss"):
        if (names := DssFile(path).pathnames) and all(name.f.startswith("RUN:") for name in names):
            path.unlink()
    result = check_results(folder)
    assert result.outcome == "confirmed"
    assert sum(run.recomputed for run in result.coverage if run.peaks_only) == agreeing
    assert max(check.relative_error or 0 for check in result.checks) < error


def test_green_and_ampt_is_repeated_and_an_edit_to_it_fails(copy_case):
    basin = copy_case("hms/kelani_green_ampt") / "Kelani.basin"
    edit(basin, "Initial Baseflow: 77", "Initial Baseflow: 30")  # as it was computed
    checks = check_results(basin.parent).checks
    assert max(check.relative_error for check in checks) < 1e-5
    assert {check.limit for check in checks} == {1e-3}
    edit(basin, "Hydraulic Conductivity: 1", "Hydraulic Conductivity: 10")
    assert check_results(basin.parent).outcome == "failed"


DEFICIT = "Deficit Constant\n Initial Deficit: 2\n Maximum Deficit: 3\n Percolation Rate: 0.5"


@pytest.mark.parametrize(
    ("case", "old", "new"),
    [
        ("castro_whole", "Initial+Constant", DEFICIT),
        ("kelani_lumped", "Soil Maximum Infiltration: ", "Soil Maximum Infiltration: 9"),
    ],
)
def test_another_loss_fails(folder, old, new):
    edit(min(folder.glob("*.basin")), old, new)
    assert check_results(folder).outcome == "failed"


@pytest.mark.parametrize("case", ["brahmaputra_421", "castro_whole", "tenk_41", "tifton_41"])
def test_an_observed_gage_has_the_peak_and_volume_that_hec_hms_gives_it(corpus, case):
    project, result = open_project(corpus / "hms" / case), check_results(corpus / "hms" / case)
    run, outline = next((check.run, check.outline) for check in result.checks if check.outline)
    gaged = [node for node in outline.nodes if node.observed]
    assert gaged
    for node in gaged:
        stated, seen = partial(project.summary(run).stated, node.name), node.observed
        assert np.nanmax(seen.flow) == pytest.approx(stated("Observed Flow Maximum", "flow").si[0])
        if not np.isnan(seen.flow).any():
            volume = np.trapezoid(seen.flow, dx=project.summary(run).window.step)
            assert volume == pytest.approx(stated("Observed Flow Volume", "volume").si[0])


def test_a_stale_basin_fails_and_names_its_first_wrong_element(corpus):
    checks = check_results(corpus / "hms/kelani_stale").checks
    (basin,) = [check for check in checks if check.kind == "basin"]
    assert (basin.verdict, '"Sub1"' in basin.reason) == ("fail", True)
    assert all(c.element.startswith(("Sub", "Sink")) for c in checks if c.verdict == "fail")


@pytest.mark.parametrize(("case", "reaches"), [("cypress_si", 18), ("brahmaputra_421", 16)])
def test_the_reaches_below_gridded_subbasins(corpus, case, reaches):
    result = check_results(corpus / "hms" / case)
    assert result.verdict == "pass"
    checks = [c for c in result.checks if c.kind == "routing" and c.element.startswith("R")]
    assert [check.relative_error < 1e-12 for check in checks] == [True] * reaches
    reasons = [left.reason for run in result.coverage for left in run.not_recomputed]
    assert all("Modified Clark" in reason for reason in reasons)


@pytest.mark.parametrize(
    ("case", "old", "new"),
    [
        ("hardin_413", "Storm Depth: 7.46", "Storm Depth: 7.6"),
        ("concho_40", "Type II", "Type III"),
        ("castro_whole", "Total Precipitation: 1.37", "Total Precipitation: 1.5"),
        ("castro_whole", "Volume Weight: 0.2", "Volume Weight: 0.9"),
        ("kelani_lumped", "Pan Evaporation: 102.3", "Pan Evaporation: 110"),
    ],
)
def test_other_weather_fails(folder, old, new):
    edit(next(folder.glob("*.met")), old, new)
    assert check_results(folder).verdict == "fail"


CULVERT = "Span, Number Barrels, Inlet Invert Elevation"
CHANNEL = "Length, Energy Slope"


@pytest.mark.parametrize(
    ("case", "name", "keys"),
    [
        ("castro_whole", "Subbasin-3", "Area, Percent Impervious Area, Constant Loss Rate"),
        ("castro_whole", "Subbasin-3", "Snyder Tp, Snyder Cp"),
        ("castro_whole", "Subbasin-3", "Recession Factor, Threshold Flow to Peak Ratio"),
        ("castro_whole", "Reach-1", "Muskingum K, Muskingum x, Muskingum Steps"),
        ("castro_whole", "Reach-2", "Number of Reaches"),
        ("kelani_hourly", "Sub2", "Initial Baseflow, Crop Coefficient"),
        ("kelani_lumped", "KUB_CATCH", "Canopy Storage Capacity, Crop Coefficient"),
        ("kelani_lumped", "KUB_CATCH", "Time of Concentration, Storage Coefficient"),
        ("concho_40", "ReachW1", f"{CHANNEL}, Mannings n"),
        ("concho_40", "US87 Culvert Forebay", f"{CULVERT}, Entrance Loss Coefficient"),
        ("hardin_40", "US87", f"{CULVERT}, Entrance Loss Coefficient"),
        ("hardin_40", "North2Junction", f"{CHANNEL}, Main Channel Mannings n"),
        ("hardin_413", "WestBasin", "Area, Curve Number, Lag"),
        ("hardin_413", "West2Eden", f"{CHANNEL}, Mannings n"),
        ("hardin_413", "NorthReservoir", "Orifice Area, Centerline Elevation"),
        ("hardin_413", "US87Reservoir", f"{CULVERT}, Rise"),
    ],
)
def test_any_one_changed_number_fails_its_element(folder, name, keys):
    project = open_project(folder)
    block = project.blocks(".run", "run")[0]
    basin = project.basin(block.value("Basin"))
    element, unseen = BasinNetwork(basin).find(name).block, []
    for key in keys.split(", "):
        number = element.number(key)
        for changed in (
            [number + 1] if "Elevation" in key or number in (0, 1) else [number / 2, 1.25 * number]
        ):
            data = basin.file.edited([element.with_value(key, f"{changed:g}")])
            run = BasinRun(
                project,
                block,
                BasinNetwork(BasinFile(basin.name, HmsTextFile(basin.file.path, data))),
            )
            with collecting():
                checks = RunChecker(run, None, Limits()).of_element(run.network.find(name))
            if "fail" not in [check.verdict for check in checks]:
                unseen.append((key, changed, checks[0].reason))
    assert unseen == []
