"""Several floods, and side inflows. Peaks are those of the catalogue's Example 2, and of SciPy."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ras_text as ras
from support.hms_exports import compute_export
from support.hms_projects import blocks_of, checked
from support.ras_studies import FLOOD, dam, said, study
from support.studies import example_a, load, save, storm_pond
from typer.testing import CliRunner

import hecbridge
from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.cli._main import app
from hecbridge.formats.dss._v7 import library
from hecbridge.formats.ras._unsteady import read_unsteady
from hecbridge.simulation._table_proof import routed_floods

needs_dss = pytest.mark.skipif(library() is None, reason="no DSS 7 library")
FLOODS = [{"name": "2-year", "scale": 0.05}, {"name": "PMF", "scale": 12}]
SIDE = {"kind": "triangle", "peak": 6, "time_to_peak": "2 h", "duration": "5 h"}
WEIR = {"rockfill": None, "spillway": {"crest": 0, "length": 2, "coefficient": 1.5}}
PRISM = {"kind": "prism", "area": 9000}


def two_weirs(**lower):
    return study(
        dam(150, name="Upper", storage=PRISM, **WEIR),
        dam(100, name="Lower", storage=PRISM, **WEIR, **lower),
    )


def peak_below_two_weirs():
    def rates(time, depths):
        upper, lower = 3 * np.maximum(depths, 0) ** 1.5
        flood = 15.6 * (time / 4320 * np.exp(1 - time / 4320)) ** 5
        side = np.interp(time, [0, 7200, 18000], [0, 6, 0])
        return [(flood - upper) / 9000, (upper + side - lower) / 9000]

    return 3 * solve_ivp(rates, (0, 18000), [0, 0], max_step=30).y[1].max() ** 1.5


@needs_dss
def test_hms_gets_a_run_for_each_flood_and_the_tables_serve_them_all(tmp_path):
    ours = load(example_a({"flood": FLOODS}))
    result = hecbridge.export_new(ours, tmp_path, to="hms")
    project = next(tmp_path.glob("hms/*.hms"))
    runs = list(blocks_of(project.with_suffix(".run"), "Run"))
    assert runs == ["Mill Creek run", "2-year", "PMF"]
    for run, flood in zip(runs, result.floods, strict=True):
        alone = load(example_a({"inflow.peak": 15.6 * {"2-year": 0.05, "PMF": 12}.get(run, 1)}))
        peak = hecbridge.route(alone).dams[0].peak_outflow
        assert compute_export(project, run)["Upper"].max() == pytest.approx(peak, rel=0.0025)
        assert (flood.peak_outflow, abs(flood.peak_error) < 0.002) == (pytest.approx(peak), True)
    assert said(result, 'Flood "PMF"', "overtops")
    assert hecbridge.check_results(project, study=ours).verdict == "pass"
    assert not hecbridge.export_new(ours, tmp_path, to="hms").changed


@needs_dss
def test_storms_that_differ_only_in_rain_share_a_basin(tmp_path):
    floods = [
        {"name": "10/year", "depth": "4 in"},
        {"name": "10 year", "depth": "4.1 in"},
        {"name": "Wet", "curve_number": 90},
    ]
    result = hecbridge.export_new(load(storm_pond({"flood": floods})), tmp_path, to="hms")
    project = next(tmp_path.glob("hms/*.hms"))
    runs = blocks_of(project.with_suffix(".run"), "Run")
    first = next(iter(runs.values()))["Basin"]
    assert list(runs)[1:] == ["10 year", "10 year 3", "Wet"]
    assert [run["Basin"] for run in runs.values()] == [first, first, first, "Wet"]
    assert said(result, "'10/year'", '"10 year"')
    gages = blocks_of(project.with_suffix(".gage"), "Gage")
    mets = [project.with_name(m["Filename"]) for m in blocks_of(project, "Precipitation").values()]
    assert [blocks_of(met, "Subbasin")["Catchment"]["Gage"] for met in mets] == list(gages)


def test_one_flood_is_chosen_by_name(tmp_path):
    path = save(example_a({"flood": FLOODS}), tmp_path / "study.toml")
    arguments = ["export", str(path), "--to", "ras", "-o", str(tmp_path), "--flood", "pmf"]
    output = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert [flood["name"] for flood in output["floods"]] == ["PMF"]
    _, flows = read_unsteady(tmp_path / "ras/Mill_Creek.u01").boundaries[0].hydrograph()
    assert flows.max() == pytest.approx(12 * 15.6, rel=1e-3)
    with pytest.raises(InputError, match='no flood "50-year"'):
        hecbridge.export_new(path, tmp_path, flood="50-year")


def test_an_edit_reaches_above_the_largest_flood(tmp_path):
    flow = ras.write_project(tmp_path).with_suffix(".u03")
    floods = [{"name": n, "inflow": FLOOD | {"peak": peak}} for n, peak in (("A", 5), ("B", 300))]
    result = hecbridge.export_into(study(inflow=None, flood=floods), flow)
    assert [flood.name for flood in result.floods] == ["B", "A"]
    assert ras.pairs_after(flow, "Rating Curve")[-1, 1] > result.floods[0].peak_outflow > 50
    assert max(abs(flood.peak_error) for flood in result.floods) < 0.002


@needs_dss
def test_a_side_inflow_joins_its_pool_in_hms_and_passes_the_check(tmp_path):
    ours = two_weirs(inflow=SIDE)
    result = hecbridge.export_new(ours, tmp_path, to="hms")
    project = next(tmp_path.glob("hms/*.hms"))
    peak = compute_export(project)["Lower"].max()
    assert peak == pytest.approx(peak_below_two_weirs(), rel=0.0025)
    assert result.peak_error < 0.002
    assert checked(project, ours)[0]["Lower", "routing", "study"].verdict == "pass"
    longer = ours.replace({"dam.Lower.spillway.length": 2.5})
    assert checked(project, longer)[0]["Lower", "routing", "study"].verdict == "fail"
    # The basin shows that water joins there, so the study need not say it.
    assert checked(project, two_weirs())[0]["Lower", "routing", "study"].verdict == "pass"


def test_an_edit_says_that_it_adds_no_side_inflow(tmp_path):
    flow = ras.write_project(tmp_path).with_suffix(".u03")
    assert said(hecbridge.export_into(two_weirs(inflow=SIDE), flow), "side inflow of", "Lower")


def test_a_flood_that_repeats_the_inflow_is_routed_once_and_still_warns():
    floods = [{"name": "same", "scale": 1}, {"name": "half", "scale": 0.5}]
    ours = load(example_a({"flood": floods})).replace({"inflow.peak": 150})
    with collecting() as messages:
        inflow, same, half = routed_floods(ours)
    assert (same.name, same.run is inflow.run, half.run is inflow.run) == ("same", True, False)
    assert any(text.startswith('Flood "same"') and "overtops" in text for text in messages)
