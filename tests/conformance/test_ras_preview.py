"""Previews in projects that HEC-RAS wrote, against their stored results."""

import pytest
from support.ras_text import changed_lines
from support.studies import load

import hecbridge
from hecbridge.formats.ras._geometry import read_geometry
from hecbridge.formats.ras._project import read_plan


def previewed(folder, plan, suffix, flow):
    """A low dam in place of the downstream boundary, whose spillway passes `flow` [m3/s]."""
    last = hecbridge.open_ras(folder).plans[plan].cross_sections.iloc[-1]
    (project,) = folder.glob("*.prj")
    dam = {
        "invert": last.bed * (0.3048 if b"English Units" in project.read_bytes() else 1),
        "height": 12,
        "spillway": {"crest": 3, "length": flow / 3},
        "storage": {"kind": "prism", "area": 1e4},
    }
    result = hecbridge.preview(
        load({"dam": [dam]}), project.with_suffix(suffix), element=last.element, run=plan
    )
    return result, hecbridge.open_ras(folder).plans[plan]


@pytest.mark.parametrize(
    ("case", "plan", "suffix", "flow"),
    [
        ("ex4-rating", "p01", ".u01", 100),
        ("unsteady-plain", "p02", ".u01", 3),  # its hydrograph has a fixed start
        ("dss-ungaged", "p03", ".u02", 1000),
        ("dss-junction-nul", "p03", ".u02", 100),
    ],
)
def test_the_peaks_before_are_those_that_hec_stored(corpus, case, plan, suffix, flow):
    result, stored = previewed(corpus / "ras" / case, plan, suffix, flow)
    (run,) = result.runs
    flows, stages = (stored.frame(variable).max() for variable in ("flow", "stage"))
    depth = (stages - stored.cross_sections.set_index("element").bed).max()
    for variable, peaks, scale in (("flow", flows, flows.max()), ("stage", stages, depth)):
        ours = {x.element: x.peak_before for x in run.elements if x.variable == variable}
        shared = peaks.index.intersection(list(ours))
        assert len(shared) > 1
        assert [ours[name] for name in shared] == pytest.approx(peaks[shared], abs=0.01 * scale)


def test_a_miss_at_the_start_alone_is_told_from_stale_results(corpus, copy_case):
    result, _ = previewed(corpus / "ras/unsteady-plain", "p02", ".u01", 3)
    assert any("only in the first 2 h" in warning for warning in result.warnings)
    path = copy_case("ras/unsteady-plain") / "HRAS.u01"
    path.write_bytes(path.read_bytes().replace(b"DSS Path=", b"Flow Hydrograph QMult=1.2"))
    result, _ = previewed(path.parent, "p02", ".u01", 3)
    assert any("to see where they part" in warning for warning in result.warnings)


def test_a_hydrograph_with_a_fixed_start_is_listed_and_held_against_the_run(copy_case):
    path = copy_case("ras/unsteady-plain") / "HRAS.u01"
    (listed,) = hecbridge.read_results(path).series
    assert (listed.variable, listed.count) == ("flow hydrograph", 7201)
    assert hecbridge.check_results(path.with_suffix(".p02")).outcome == "confirmed"
    path.write_bytes(path.read_bytes().replace(b"=01Jan2023,00:00", b"=31Dec2022,12:00"))
    checks = hecbridge.check_results(path.with_suffix(".p02")).checks
    (failed,) = [each for each in checks if each.verdict == "fail"]
    assert (failed.element, "hydrograph has changed" in failed.reason) == ("River1/Reach1/1347", 1)


def test_a_weir_behind_a_levee_makes_no_peak_of_its_own(corpus):
    rockfill = {"width": 40, "side_slope": 4, "length": 20, "face_angle": 33.7, "d50": 0.6}
    dam = {"invert": 464.1, "height": 5, "rockfill": rockfill}
    dam |= {"spillway": {"crest": 3, "length": 30}, "storage": {"kind": "prism", "area": 1e4}}
    path = corpus / "ras/pau/pau.g01"
    result = hecbridge.preview(load({"dam": [dam]}), path, element="Gave/Cauterets/4200", run="p05")
    assert not any("raises the peak" in warning for warning in result.warnings)
    flows = {x.element: x.peak_after for x in result.runs[0].elements if x.variable == "flow"}
    assert flows["Gave/Pau_amont/1495.50*"] == pytest.approx(241.5, rel=2e-3)


@pytest.mark.parametrize("station", [4000, 10000, 23000])
def test_a_plan_of_far_apart_sections_settles_at_the_stage_of_the_rating(corpus, station):
    rating = {"stage": [0, 1, 21], "discharge": [0, 10, 130]}
    invert = station / 1000
    rating["stage"] = [invert + depth for depth in rating["stage"]]
    dam = {"invert": invert, "height": 21, "rating": rating}
    study = load({"dam": [dam | {"storage": {"kind": "prism", "area": 1e4}}]})
    path = corpus / "ras/unsteady-long-steps/Example2.g02"
    (run,) = hecbridge.preview(study, path, element=str(station), run="p03").runs
    (pool,) = run.dams
    assert pool.peak_outflow == pytest.approx(100, rel=0.005)  # the plan's flow, once it has filled
    assert pool.peak_stage == pytest.approx(invert + 1 + (pool.peak_outflow - 10) / 6, abs=0.002)


@pytest.mark.parametrize(
    ("case", "plan"), [("steady-66", "EX1.P01"), ("dss-junction-nul", "JunctionHydraulics.p03")]
)
def test_one_edit_puts_a_dam_on_every_reach_with_its_own_river(copy_case, case, plan):
    folder = copy_case(f"ras/{case}")
    path, river = read_plan(folder / plan).geometry_file, {"kind": "ras", "file": plan}
    dams = []
    for reach in reversed(read_geometry(path).reaches):
        above, below = reach.sections[:2]
        station = (above.location.chainage + below.location.chainage) / 2
        dam = {"element": f"{reach.location}/{station:.6g}", "invert": below.bed(), "height": 20}
        rock = {"width": 100, "length": 30, "d50": 2}
        dams.append(dam | {"rockfill": rock, "storage": river, "tailwater": river})
    tables, before = {"units": "US", "dam": dams}, path.read_bytes()
    (run,) = hecbridge.preview(hecbridge.Study.from_dict(tables, folder), path, run=plan).runs
    assert {each.element for each in run.dams} == {each["element"] for each in dams}
    assert hecbridge.export_into(hecbridge.Study.from_dict(tables, folder), path).backups
    assert not changed_lines(before, path.read_bytes())[0]
    assert not hecbridge.export_into(hecbridge.Study.from_dict(tables, folder), path).changed
