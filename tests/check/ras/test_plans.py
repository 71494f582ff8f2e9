import numpy as np
import pytest
from support import ras_steady, ras_studies, ras_text
from support.ras_hdf import (
    BLOCKS,
    CONDITIONS,
    START,
    STEADY,
    PlanHdf,
    manning,
    raise_stages,
    rating_rows,
    series_path,
    uniform_flow_file,
    uniform_run,
)
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.check._coverage import coverage_of
from hecbridge.check._verdicts import Limits
from hecbridge.check.ras._plans import check_ras
from hecbridge.export._job import export_into
from hecbridge.formats.dss._write import write_series
from hecbridge.formats.ras import _inputs

END, WEIR = "Mill/Lower/0", "Mill/Lower/1250"
POND = np.array([(100, 0), (102, 10), (112, 110)])  # as in ras_text
OUTLET = np.array([(101, 0), (103, 10), (105, 30), (107, 30)])


class Checked(dict):
    """Checks by (kind, element), or by (kind, element, "study")."""

    def __init__(self, path, study=None, element=None, **limits):
        with collecting() as self.warnings:
            checks = check_ras(path, study, Limits(**limits), element).checks
        for each in sorted(checks, key=lambda each: each.verdict == "fail"):
            self[(each.kind, each.element, each.against)[: 2 + (each.against == "study")]] = each

    def having(self, verdict):
        return {key for key, check in self.items() if check.verdict == verdict}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Mill.p04.hdf"


def rating_lines(rows, key="Rating Curve", tail=""):
    return [f"{key}= {len(rows)} {tail}", *ras_text.rows(*np.ravel(rows).round(4))]


def project(path, rating=None, outlet=None, others=(), areas=(), crest=110, **files):
    end = ras_text.NORMAL_DEPTH if rating is None else rating_lines(rating)
    lines = [] if outlet is None else rating_lines(outlet, "IW Outlet Rating Curve", ",False")
    weir = ras_text.weir(crest, extra=[*others, *lines]) if lines else ()
    geometry = ras_steady.geometry(weir, areas)
    return ras_text.write_project(path.parent, u03=uniform_flow_file(end), g02=geometry, **files)


@pytest.mark.parametrize(
    ("constant", "layout"), [(1, {"version": "5.0.7"}), (1, {}), (1.486, {"units": "US Customary"})]
)
def test_uniform_flow_passes_from_the_hdf_alone(path, constant, layout):
    uniform_run(path, constant, **layout).close()
    checks = Checked(path)
    wanted = {("rating", END), ("range", END), ("volume", "model"), ("routing", "Mill/Lower")}
    assert checks.having("pass") == wanted | {("inputs", "Mill/Lower/3000")}
    assert checks["routing", "Mill/Lower"].relative_error < 1e-4
    assert "text files are not beside" in checks["inputs", "model"].reason


def test_raised_stages_fail_the_rating_and_the_routing(path):
    with uniform_run(path) as file:
        raise_stages(file, 0.1)
    checks = Checked(path)
    assert checks.having("fail") == {("rating", END), ("routing", "Mill/Lower")}
    assert checks["rating", END].max_error == pytest.approx(0.1, abs=1e-4)
    assert not Checked(path, stage=0.11, tolerance=0.1).having("fail")


def test_the_stage_limit_is_in_metres_whatever_the_project(path):
    with uniform_run(path, 1.486, units="US Customary") as file:
        raise_stages(file, 0.09)
    assert Checked(path)["rating", END].verdict == "pass"


@pytest.mark.parametrize(("value", "words"), [(np.nan, "nan m"), (102.5, "Only the start is off")])
def test_one_bad_first_stage_fails(path, value, words):
    with uniform_run(path) as file:
        file[series_path("Cross Sections/Water Surface", "DSS Hydrograph Output")][0, 1] = value
    check = Checked(path)["rating", END]
    assert (check.verdict, words in check.reason) == ("fail", True)


def test_water_above_the_rating_follows_its_last_segment_and_fails_the_range(path):
    with uniform_run(path) as file:
        del file[f"{CONDITIONS}/Rating Curves"]
        file.condition("Rating Curves", 0, [(100, 0), (101, manning(2) / 2)])
    checks = Checked(path)
    assert checks.having("fail") == {("range", END)}
    assert checks["range", END].max_error == pytest.approx(1)


def test_a_peak_between_outputs_counts_for_the_range(path):
    with uniform_run(path) as file:
        name = f"{BLOCKS}/Base Output/Summary Output/Cross Sections/Maximum Water Surface"
        file.floats(name, [[104.5] * 7, [0] * 7])
    assert Checked(path)["range", END].max_error == pytest.approx(0.5)


@pytest.mark.parametrize("version", ["5.0.7", "6.3"])
@pytest.mark.parametrize("percent", [1.2, float("nan")])
def test_a_volume_error_fails_a_successful_run(path, version, percent):
    uniform_run(path, percent=percent, version=version).close()
    checks = Checked(path)
    assert checks.having("fail") == {("volume", "model")}
    assert "Finished Successfully" in checks["volume", "model"].reason


def test_normal_depth_is_solved_and_another_slope_is_noticed(path):
    for slope, verdict in ((0.001, "pass"), (0.002, "fail")):
        with uniform_run(path) as file:
            del file[f"{CONDITIONS}/Rating Curves"]
            file.condition("Normal Depths", 0, [slope])
        assert Checked(path)["routing", "Mill/Lower"].verdict == verdict


@pytest.mark.parametrize(("rise", "verdict"), [(0, "skipped"), (0.1, "fail")])
def test_only_a_difference_that_the_method_explains_is_no_verdict(path, rise, verdict):
    with uniform_run(path) as file:  # property tables so coarse that they overstate conveyance
        table = file["Geometry/Cross Sections/Attributes"][()]
        table["HP Start Elev"], table["HP Vert Incr"] = file.beds() + 0.1, 4
        file["Geometry/Cross Sections/Attributes"][...] = table
        raise_stages(file, rise)
    check = Checked(path)["routing", "Mill/Lower"]
    assert (check.verdict, check.relative_error > 0.01) == (verdict, True)


def test_a_missing_series_says_what_there_is_and_what_to_turn_on(path):
    with uniform_run(path) as file:
        file.condition("Rating Curves", 750, rating_rows())
    reason = Checked(path)["rating", "Mill/Lower/750"].reason
    assert '"Mill/Lower/500"' in reason
    assert "Stage and Flow Output Locations" in reason


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"status": "Unsteady Went Unstable"}, "Went Unstable"),
        ({"end": "01Jan2020 0300"}, "results end at"),
    ],
)
def test_an_unfinished_run_fails_and_shows_its_messages(path, change, words):
    with uniform_run(path) as file:
        del file["Results/Summary"]
        file.summary(**change)
    check_list = [each for each in check_ras(path, None, Limits()).checks if each.verdict == "fail"]
    assert [words in each.reason and "last word" in each.reason for each in check_list] == [True]


def test_a_project_with_no_results_is_refused(path):
    with pytest.raises(InputError, match=r"no results to check.*Mill\.p04"):
        Checked(project(path))


@pytest.mark.parametrize(
    ("now", "words"),
    [
        (rating_rows(), ""),
        (rating_rows() * [1, 1.001], "in row 2"),
        (rating_rows()[:4], "5 rows"),
        (None, "the flow file has normal depth"),
    ],
)
def test_results_from_another_rating_are_out_of_date(path, now, words):
    uniform_run(path).close()
    check = Checked(project(path, now))["inputs", END]
    assert (check.verdict, words in check.reason) == ("fail" if words else "pass", True)


def test_results_from_before_a_new_structure_are_out_of_date(path):
    uniform_run(path).close()
    found, placed = project(path, rating_rows()), ras_studies.study(ras_studies.dam(101))
    export_into(placed, found.with_suffix(".g02"), element="1250")
    checks = Checked(found)
    assert checks.having("fail") == {("inputs", "model")}
    assert f'Added: the structure "{WEIR}"' in checks["inputs", "model"].reason


def test_a_structure_that_an_export_made_is_its_dams_place(path):
    depths, flows = np.array(ras_studies.DEPTHS), np.array(ras_studies.FLOWS)
    weir_run(path, 101 + depths, flows)
    # The boundary's rating starts as near the dam's invert as its own does.
    found, placed = project(path, rating_rows()), ras_studies.study(ras_studies.dam(101))
    export_into(placed, found.with_suffix(".g02"), element="1250")
    assert Checked(found, placed)["rating", WEIR, "study"].verdict == "pass"


def test_peaks_without_a_series_are_no_pass(path):
    with uniform_run(path) as file:
        del file[BLOCKS]
        peaks = f"{BLOCKS}/Base Output/Summary Output/Cross Sections/Maximum Water Surface"
        file.floats(peaks, [file.beds() + 2])
    first = check_ras(path, None, Limits()).checks[0]
    assert (first.verdict, "no time series" in first.reason) == ("fail", True)


def test_results_from_before_the_export_are_out_of_date(path):
    with uniform_run(path) as file:
        del file[f"{CONDITIONS}/Rating Curves"]
        file.condition("Normal Depths", 0, [0.001])
    assert "run had normal depth" in Checked(project(path, rating_rows()))["inputs", END].reason


def filling_pools(path, table=POND, gain=1.0, jolt=0.0):
    """Inflow rises steadily to 4 m3/s in 4 h, so each pool gains t^2 / 7200 m3."""
    with uniform_run(path) as file:
        file.pools(table)
        del file[f"{BLOCKS}/DSS Hydrograph Output"], file[series_path("")]
        seconds = file.times(5)
        volume, inflow = seconds**2 / 7200 / 1000, gain * seconds / 3600
        inflow[20] += jolt
        stages = {"Pond": np.interp(volume, POND[:, 1], POND[:, 0]), "Basin": 100 + volume / 8}
        for name, stage in stages.items():
            columns = {"Stage": stage, "Net Inflow": inflow}
            file.variables(f"Storage Areas/{name}/Storage Area Variables", columns)


@pytest.mark.parametrize(
    ("change", "verdict"), [({}, "pass"), ({"gain": 1.03}, "fail"), ({"jolt": 1.2}, "skipped")]
)
def test_continuity_of_a_table_and_of_a_prism(path, change, verdict):
    filling_pools(path, **change)
    checks = Checked(path)
    assert [checks["continuity", name].verdict for name in ("Pond", "Basin")] == [verdict] * 2


def test_a_storage_table_that_is_too_short_and_has_changed(path):
    filling_pools(path, table=np.array([(100, 0), (102, 10), (103, 20)]))
    checks = Checked(project(path, rating_rows(), areas=ras_text.ponds(100)))
    assert checks.having("fail") == {("range", "Pond"), ("inputs", "Pond"), ("inputs", "model")}
    assert 'Added: the storage or 2D area "Plain"' in checks["inputs", "model"].reason


def weir_run(path, stage, flow, **columns):
    with uniform_run(path) as file:
        nothing = np.zeros(5)
        columns = {"Total Flow": flow, "Stage HW": stage, "Stage TW": nothing} | columns
        name = "Inline Structures/Mill Lower 1250/Structure Variables"
        file.variables(name, {"Weir Flow": nothing} | columns)
        ras_steady.add_structure(file, "Inline")


@pytest.mark.parametrize(
    ("flow", "columns", "others", "verdict"),
    [
        ([0, 5, 20, 30, 30], {}, (), "pass"),
        ([0, 5, 20, 30, 37], {"Weir Flow": [0, 0, 0, 0, 7]}, (), "pass"),
        ([0, 5.5, 20, 30, 30], {}, (), "fail"),
        ([0, 5, 20, 30, 31], {}, (), "fail"),
        ([9] * 5, {}, ("IW Culv=1",), "skipped"),
        ([99] * 5, {"Outlet RC Flow": [0, 5, 20, 30, 30]}, ("IW Culv=1",), "pass"),
    ],
)
def test_an_outlet_rating_with_level_ends(path, flow, columns, others, verdict):
    weir_run(path, [100.5, 102, 104, 105.5, 106.5], flow, **columns)
    checks = Checked(project(path, rating_rows(), OUTLET, others))
    assert checks["rating", WEIR].verdict == verdict


@pytest.mark.parametrize(("second", "verdict"), [(102, "pass"), (102.2, "fail")])
def test_a_steady_rating_holds_only_in_its_own_profiles(path, second, verdict):
    with PlanHdf(path.with_name("Mill.p01.hdf")) as file:
        file[f"{STEADY}/Profile Names"] = np.array(["A", "B", "C"], "S16")
        stage = np.repeat([[101], [second], [109]], 7, axis=1)
        file.sections(f"{STEADY}/Cross Sections", stage, np.repeat([[5], [10], [15]], 7, axis=1))
    lines = ras_text.steady()
    at = lines.index("Dn Type= 3 ")
    lines[at : at + 2] = [
        "Dn Type= 4 ",
        *rating_lines([(0, 100), (20, 104)], "Dn Rating Curve # Pts"),
    ]
    check = Checked(project(path, f01=lines))["rating", END]
    assert (check.verdict, 'profile "B"' in check.reason) == (verdict, verdict == "fail")


@pytest.mark.parametrize(("flow", "verdict"), [(20, "pass"), (22, "fail")])
def test_a_steady_outlet_is_judged_at_the_section_above_it_below_the_crest(path, flow, verdict):
    with PlanHdf(path.with_name("Mill.p01.hdf")) as file:
        file[f"{STEADY}/Profile Names"] = np.array(["A", "Over the weir"], "S16")
        stage = np.outer([104, 111], [0, 0, 0, 1, 0, 0, 0])
        file.sections(f"{STEADY}/Cross Sections", stage, np.repeat([[flow], [99]], 7, axis=1))
    checks = Checked(project(path, outlet=OUTLET))
    assert (checks["rating", WEIR].verdict, checks["range", WEIR].verdict) == (verdict, "fail")


def test_a_gap_in_mid_reach_fails(path):
    with uniform_run(path) as file:
        del file[f"{BLOCKS}/DSS Hydrograph Output"]
        file[series_path("Cross Sections/Flow")][2, 3] = np.nan
    assert Checked(path).having("fail") == {("routing", "model")}


@needs_dss7
def test_a_plan_without_hdf_is_checked_from_its_own_dss_records(path):
    plan = ["Short Identifier=Flood ", "Geom File=g02", "Flow File=u03", "Output Interval=1HOUR"]
    found = project(path, rating_rows(), p04=[*plan, "Simulation Date=12/31/2019,22,1jan2020,0200"])
    for run, stages in (("FLOOD", [102] * 5 + [109]), ("OTHER", [107] * 5)):
        for part, values, unit in (("STAGE", stages, "M"), ("FLOW", [manning(2)] * 6, "M3/S")):
            pathname = f"/MILL LOWER/0.0/{part}//1Hour/{run}/"
            write_series(found.with_suffix(".dss"), pathname, START, values, unit)
    assert Checked(found).having("pass") == {("rating", END), ("range", END)}
    project(path, rating_rows(101), p04=[*plan, "Simulation Date=31DEC2019,2200,01JAN2020,0200"])
    assert "changed since the run" in Checked(found)["rating", END].reason
    dates = "Simulation Date=31DEC2019,2200,01JAN2020,0200"
    project(path, rating_rows(), p04=[*plan, dates, "DSS File=other.dss"])
    assert Checked(found.with_suffix(".dss"))["rating", END].verdict == "pass"
    with pytest.raises(InputError, match=r"other\.dss"):
        Checked(found)
    renamed = found.with_suffix(".dss").rename(found.with_name("Other.dss"))
    assert Checked(renamed)["rating", END].verdict == "pass"


def dam_at_the_end(path, scale=1.0, **layout):
    """Results that lie on the table of Example A, whose flows are times `scale`."""
    metres = 0.3048 if layout else 1.0
    stage = (100 + np.array(ras_studies.DEPTHS)) / metres
    flow = np.array(ras_studies.FLOWS) * scale / metres**3
    with PlanHdf(path, **layout) as file:
        file.summary()
        file.times(60)
        file.sections(series_path("Cross Sections"), stage[:, None], flow[:, None], [0])
        file.condition("Rating Curves", 0, np.column_stack([stage, flow]))


@pytest.mark.parametrize("layout", [{}, {"units": "US Customary"}])
@pytest.mark.parametrize(("scale", "verdict"), [(1, "pass"), (0.3048**3, "fail"), (1.05, "fail")])
def test_the_study_catches_wrong_units_and_an_old_table(path, layout, scale, verdict):
    dam_at_the_end(path, scale, **layout)
    checks = Checked(path, ras_studies.study())
    assert (checks["rating", END].verdict, checks["rating", END, "study"].verdict) == (
        "pass",
        verdict,
    )


def test_a_study_that_matches_nothing_is_an_error(path):
    dam_at_the_end(path)
    with pytest.raises(InputError, match=r'no "Dyke".*"Mill/Lower/0"'):
        Checked(path, ras_studies.study(), "Dyke")
    with uniform_run(path) as file:
        del file[f"{CONDITIONS}/Rating Curves"]
    with pytest.raises(InputError, match="no rating stands for it"):
        Checked(path, ras_studies.study())
    assert Checked(path, ras_studies.study(), "500").having("fail") == {
        ("rating", "Mill/Lower/500", "study")
    }


def test_of_two_ratings_the_dam_is_the_one_at_its_invert_or_the_one_named(path):
    depths, flows = np.array([0, *ras_studies.DEPTHS]), np.array([0, *ras_studies.FLOWS])
    weir_run(path, 102 + depths[1:], flows[1:])
    found = project(path, rating_rows(), np.column_stack([102 + depths, flows]))
    assert ("rating", WEIR, "study") in Checked(
        found, ras_studies.study(ras_studies.dam(102))
    ).having("pass")
    between = ras_studies.study(ras_studies.dam(101))
    with pytest.raises(InputError, match=r"not plain.*1250.*--element"):
        Checked(found, between)
    assert Checked(found, between, "mill/lower/1250").having("fail") == {("rating", WEIR, "study")}


def test_overtopping_counted_twice_and_a_drowned_outlet(path):
    stage, flow = 102 + np.array(ras_studies.DEPTHS), np.array(ras_studies.FLOWS)
    over = np.array([0, 0, 0, 0, 2.0])
    weir_run(path, stage, flow + over, **{"Weir Flow": over, "Stage TW": stage - 0.3})
    found = project(path, rating_rows(), np.column_stack([stage, flow]), crest=106.3)
    checks = Checked(found, ras_studies.study(ras_studies.dam(102)))
    assert checks.having("fail") == {("rating", WEIR, "study")}
    assert "twice" in checks["rating", WEIR, "study"].reason
    assert any("tailwater is 106.2 m in the run" in warning for warning in checks.warnings)


@pytest.mark.parametrize(("area", "verdict"), [(8000, "pass"), (8, "fail")])
def test_a_storage_area_against_the_studys_pool(path, area, verdict):
    filling_pools(path)
    study = ras_studies.study(ras_studies.dam(storage={"kind": "prism", "area": area}))
    assert Checked(path, study, "basin")["continuity", "Basin", "study"].verdict == verdict


def test_a_cascade_is_checked_on_the_tables_that_were_exported(path):
    from support.studies import example_b, load

    from hecbridge.simulation._tables import TablePlan

    document = example_b((101, 100.5, 100))
    document["dam"].pop(0)
    with collecting():
        study = load(document)
        upper, lower = TablePlan(study).tables(study.units)
    for scale, verdict in ((1, "pass"), (1.5, "fail")):
        stage = np.linspace(101, 104, 5)
        weir_run(path, stage, scale * np.interp(stage, upper.stage, upper.discharge))
        rows = [np.column_stack([each.stage, each.discharge]).round(3) for each in (lower, upper)]
        checks = Checked(project(path, *rows), study)
        assert checks["rating", WEIR, "study"].verdict == verdict
        assert ("rating", END, "study") in checks


@pytest.mark.parametrize(
    ("lag", "offset", "limits", "verdict"),
    [
        (1, 0, {}, "pass"),
        (2, 0, {}, "fail"),
        (-1, 0, {}, "fail"),
        (0, 0.08, {}, "fail"),
        (1, 0, {"stage": 0.02}, "fail"),
    ],
)
def test_the_flow_may_lag_a_fast_stage_by_one_step(path, lag, offset, limits, verdict):
    with PlanHdf(path) as file:
        file.summary()  # steps of a minute, in which the stage moves by 0.1
        minutes = file.times(10) / 60
        stage, earlier = (114 - 0.1 * np.abs(minutes - late - 120) for late in (0, lag))
        flow = 10 * (earlier + offset - 100)
        file.sections(series_path("Cross Sections"), stage[:, None], flow[:, None], [0])
        file.condition("Rating Curves", 0, [(100, 0), (120, 200)])
    check = Checked(path, **limits)["rating", END]
    assert (check.verdict, check.max_error <= check.limit) == (verdict, verdict == "pass")


@pytest.mark.parametrize(("slope", "failed"), [(0.001, set()), (0.002, {("inputs", END)})])
def test_results_from_another_friction_slope_are_out_of_date(path, slope, failed):
    with uniform_run(path) as file:
        del file[f"{CONDITIONS}/Rating Curves"]
        file.condition("Normal Depths", 0, [0.001])
    flow_file = uniform_flow_file([f"Friction Slope={slope},0"])
    found = ras_text.write_project(path.parent, u03=flow_file, g02=ras_steady.geometry())
    assert Checked(found).having("fail") == failed
    found.unlink()  # the other text files serve without it
    assert Checked(path).having("fail") == failed


def test_inflow_that_the_plan_adds_is_not_taken_for_an_error(path):
    uniform_run(path).close()
    plan = ["Geom File=g02", "Flow File=u03", "Ungaged Area Lateral Inflow=Mill,Lower,500"]
    project(path, rating_rows(), p04=plan)
    assert "cut at the lateral inflow" in Checked(path)["routing", "model"].reason


def coverage(path):
    with collecting():
        return {each.run: each for each in coverage_of(check_ras(path, None, Limits()))[0]}


def test_coverage_counts_the_sections_that_were_compared(path):
    with uniform_run(path) as file:
        del file[f"{BLOCKS}/DSS Hydrograph Output"]
    assert (coverage(path)["Mill.p04"].recomputed, coverage(path)["Mill.p04"].total) == (7, 7)
    with uniform_run(path) as file:  # output at the two ends only
        del file[f"{BLOCKS}/Base Output"]
    found = coverage(path)["Mill.p04"]
    assert (found.recomputed, found.total) == (2, 7)
    assert all("too few" in each.reason for each in found.not_recomputed)


def test_a_plan_without_results_is_counted_from_a_geometry_parsed_once(path, monkeypatch):
    parsed, read = [], _inputs.read_geometry
    monkeypatch.setattr(_inputs, "read_geometry", lambda at, _: parsed.append(at) or read(at))
    uniform_run(path).close()
    areas = [line.replace("Connection=Sill", "Connection=Pond") for line in ras_text.ponds(100)]
    left = coverage(project(path, rating_rows(), OUTLET, areas=areas))["Mill.p01"].not_recomputed
    assert [each.element for each in left[7:]] == [
        *(WEIR, "connection:Pond", "area:Pond", "Basin", "Plain")
    ]
    assert (all("No results" in each.reason for each in left), len(parsed)) == (True, 1)
