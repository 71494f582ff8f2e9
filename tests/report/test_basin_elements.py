"""The tables and gages in the report of an HEC-HMS run."""

import numpy as np
import pytest
from support.hms_basins import RELEASED, RUNOFF, append, computed_basin, summarised_basin
from support.hms_projects import START, edit, store
from support.pages import lines_of, report_of
from support.tables import needs_dss7

import hecbridge
from hecbridge.formats.dss._write import write_series

pytestmark = needs_dss7

# Hourly, with a gap that takes out two hours. The other ten hold 64 hours of 1 m3/s.
OBSERVED = [2, 6, 16, 26, 4, 2, 2, np.nan, 2, 2, 2, 2, 2]


@pytest.fixture(params=[computed_basin, summarised_basin])
def project(request, tmp_path):
    path = request.param(tmp_path)
    pathname = "//Weir/FLOW//1Hour/GAGE/"
    write_series(tmp_path / "Creek.dss", pathname, START, OBSERVED, "M3/S")
    append(
        path.with_suffix(".gage"), "Gage: <b>$Weir", f"Filename: Creek.dss\nPathname: {pathname}"
    )
    edit(tmp_path / "Now.basin", "Sink: Sea", "Sink: Sea\n Observed Hydrograph Gage: <b>$Weir")
    return path


def tables(project, **options):
    page = report_of(hecbridge.check_results(project, **options), project.with_name("page.html"))
    return {
        table.findtext("caption/b"): [[c.text_content() for c in row] for row in table.iter("tr")]
        for table in page.iter("table")
    }


def test_each_element_is_listed_with_its_area_methods_peak_and_volume(project):
    found = tables(project)
    header, hill, _, pond, _ = found["Flood: elements."]
    assert header[3:5] == ["Area (km²)", "Peak (m³/s)"]
    assert hill[:4] == ["Hill", "subbasin", "Initial+Constant / No Transform / Recession", "3.600"]
    assert float(hill[4]) == pytest.approx(RUNOFF.max(), rel=1e-3)
    assert hill[5] == "2031-03-01 01:10"
    assert float(hill[6]) == pytest.approx(0.6 * np.trapezoid(RUNOFF), rel=1e-3)
    assert (pond[3], pond[7]) == ("3.600", f"{100 + RELEASED.max() / 5:.2f}")
    loss = "Percent Impervious Area 25 %; Initial Loss 4 mm; Constant Loss Rate 9 mm/h"
    assert ["Hill", "Loss", f"Initial+Constant: {loss}"] in found["Flood: parameters."]


def test_an_observed_gage_stands_beside_the_computed_flow(project):
    _, observed, computed = tables(project)["Flood: observed and computed."]
    assert observed == [
        "Sea",
        'observed at "<b>$Weir"',
        "26.00",
        "2031-03-01 03:00",
        "230.4",
        "83.3%",
    ]
    assert float(computed[2]) == pytest.approx(RELEASED.max(), rel=1e-3)
    drawn = lines_of(hecbridge.figures(hecbridge.check_results(project))["gage-1-1"])
    assert np.nanmax(drawn["observed"][1]) == 26
    is_whole = project.with_name("Flood.dss").exists()
    assert drawn["HEC" if is_whole else "hecbridge"][1] == pytest.approx(RELEASED)
    assert ("HEC's peak" in drawn) != is_whole


def test_a_gage_that_cannot_be_read_is_named_and_changes_no_verdict(project):
    edit(project.with_suffix(".gage"), "//Weir/", "//Lost/")
    result = hecbridge.check_results(project)
    page = report_of(result, project.with_name("page.html"))
    assert result.outcome == "confirmed"
    assert 'the gage "<b>$Weir" at Sea is not shown' in page.text_content()


def test_a_gage_whose_file_is_gone_is_taken_from_the_runs_own_copy(tmp_path):
    project = computed_basin(tmp_path)
    edit(tmp_path / "Now.basin", "Sink: Sea", "Sink: Sea\n Observed Hydrograph Gage: Lost")
    store(project, "Sea", {"FLOW-OBSERVED": (np.full(73, 5.0), "M3/S")})
    assert tables(project)["Flood: observed and computed."][1][2::2] == ["5.000", "216.0"]


def test_one_element_alone_is_listed_alone(project):
    assert [row[0] for row in tables(project, element="Brook")["Flood: elements."][1:]] == ["Brook"]
