"""Results that HEC-RAS itself wrote. Expected values were read from them with other tools."""

from functools import cache

import h5py
import numpy as np
import pytest
from support.ras_hdf import BLOCKS, raise_stages, series_path
from support.ras_studies import dam, study
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.check._job import check_results
from hecbridge.export._job import export_into
from hecbridge.formats.ras._results import find_runs, list_records
from hecbridge.hydraulics._channel import AREA, CONVEYANCE, MOMENTUM, Section, property_table

EX4, PAU = "ex4-rating/Example4.p01.hdf", "pau/pau.p05.hdf"
TRIMMED = "trimmed-2d-65/BaldEagleDamBrk.p18.timeseries.hdf"


def near(value):
    return pytest.approx(value, rel=1e-6)


@pytest.fixture(scope="module")
def records(corpus):
    @cache
    def named(name):
        with collecting():
            found = list_records(corpus / "ras" / name, cells=True)
        return {(each.element, each.variable): each for each in found}

    return named


def checked(path, **options):
    result = check_results(path, **options)
    return result.verdict, {(each.kind, each.element): each for each in result.checks}


def failed(path):
    return {key for key, check in checked(path)[1].items() if check.verdict == "fail"}


def test_every_result_file_lists_and_loads(corpus):
    files = [path for path in corpus.glob("ras/*/*.hdf") if path.parent.name != "no-results"]
    assert len(files) > 20
    for path in files:
        with collecting():
            found = list_records(path)
        assert len({each.id for each in found}) == len(found)
        assert all(len(each.load().values) == each.count for each in found[::23])


@pytest.mark.parametrize(
    ("name", "element", "variable", "count", "peak"),
    [
        ("tidal-507/Example5.p01.hdf", "Tidal/Main/30000", "stage", 91, 22.85299),
        ("tidal-507/Example5.p01.hdf", "Tidal/Main/0", "flow volume cumulative", 2, None),
        (PAU, "Gave/Pau_amont/181", "flow", 243, 233.0814),
        (PAU, "Gave/Pau_amont/181", "stage", 243, 423.316),
        (PAU, "Gave/Pau_amont/181", "maximum stage", 1, 423.3611),
        (PAU, "Gave/Pau_amont/181", "flow volume cumulative", 243, 6.625795e7),
        (PAU, "Gave/Pau_amont/1441", "flow", 243, 237.1929),
        (EX4, "Example4/Main/0", "maximum stage", 1, 3.425764),
        (EX4, "Example4/Main/0", "maximum flow", 1, 19.86957),
        (EX4, "Example4/Main/0", "rating", 33, 130.1322),
        (EX4, "Example4/Main/29000", "flow hydrograph", 100, 100),
        ("muncie/Muncie.g01.hdf", "146", "storage table", 11, 87.21),
        (
            "baldeagle-reservoir/BaldEagleDamBrk.g12.hdf",
            "Reservoir Pool",
            "storage table",
            52,
            212000,
        ),
        ("trimmed-2d-65/LowerKanawha.p01.bclines.hdf", "Kanawha", "flow", 577, None),
        (
            "trimmed-2d-65/BaldEagleDamBrk.reflines-refpts.p18.hdf",
            "Reference Line 1",
            "flow",
            37,
            None,
        ),
        ("ex18-outlet-rc", "Beaver Creek/Kentwood/5.26", "outlet flow", 865, None),
    ],
)
def test_counts_and_peaks(records, name, element, variable, count, peak):
    values = records(name)[element, variable].load().values
    assert len(values) == count
    assert peak is None or values.max() == near(peak)


@pytest.mark.parametrize(
    ("name", "sections", "station", "rows", "stages"),
    [
        ("pau/pau.p01.hdf", 71, "181", 4, [422.5014]),
        ("steady-503/GHC.p02.hdf", 438, "925607", 2, [5259.233]),
        ("steady-65/FLODENCR.p01.hdf", 12, "5.99", 2, [219.9986, 221.0327]),
        ("baxter-65/Baxter.p01.hdf", 173, "84816.", 1, [70.43864]),
        (
            "steady-66/EX1.p01.hdf",
            10,
            "Fall River/Lower Reach/9.5",
            3,
            [75.09748, 80.3519, 84.96346],
        ),
        ("gate-66/Gate.p01.hdf", 22, "200", 1, [1.504939]),
        ("gate-66/Gate.p01.hdf", 22, "0", 1, [0.6501384]),
        ("steady-67beta/EXAMPLE1.p01.hdf", 3, "1000", 1, [11.08393]),
        (PAU, 72, "181", 243, []),
        ("tidal-507/Example5.p01.hdf", 31, "0", 91, []),
    ],
)
def test_cross_sections(records, name, sections, station, rows, stages):
    found = [each for (_, variable), each in records(name).items() if variable == "stage"]
    found = [each for each in found if each.kind == "cross section"]
    (record,) = (each for each in found if f"/{each.element}".endswith(f"/{station}"))
    assert (len(found), record.count) == (sections, rows)
    assert record.load().values[: len(stages)] == near(stages)


@pytest.mark.parametrize(
    ("name", "area", "times", "cells", "last"),
    [
        ("small-2d-505/temp.p01.hdf", "flowarea", 61, 73, 40.49001),
        (TRIMMED, "BaldEagleCr", 37, 3947, 658.7622),
        ("baldeagle-2d-500/baldeagle_multi2d.hdf", "lower", 7, 461, None),
    ],
)
def test_cells(records, name, area, times, cells, last):
    found = records(name)
    assert sum(element.startswith(f"{area}/cell") and v == "stage" for element, v in found) == cells
    values = found[f"{area}/cell 0", "stage"].load().values
    assert len(values) == times
    assert last is None or values[-1] == near(last)


def test_other_published_values(records, corpus):
    stage = records(PAU)["Gave/Pau_amont/181", "stage"].load()
    assert stage.index[stage.values.argmax()] == np.datetime64("2013-01-07T20:00")
    profiles = records("steady-503/GHC.p02.hdf")["Marion Overflow/Marion Overflow/925607", "flow"]
    assert profiles.load().index.tolist() == ["100-yr", "0.5 Floodway"]
    pool = records("baxter-65/Baxter.p01.hdf")
    northside = [pool["Northside", name].load().values[0] for name in ("stage", "net inflow")]
    assert northside == near([65, -650.007])
    # The published peaks of these two are those of the coarse block: every 12 h, and hourly.
    weir = records("baldeagle-2d-500/baldeagle_multi2d.hdf")["upper_lower", "flow"].load().values
    assert (len(weir), weir[::24].max()) == (145, near(95591.23))
    hourly = [
        records(EX4)["Example4/Main/0", name].load().values[::12] for name in ("stage", "flow")
    ]
    assert np.max(hourly, axis=1) == near([3.384854, 19.52325])
    assert records(EX4)["Example4/Main/29000", "flow"].load().values[::12].max() == near(80.55997)
    (geometry,) = find_runs(corpus / "ras/itajai-701/Itajai_Blumenau.g01.hdf")
    assert len(geometry.as_run.sections) == 191


@needs_dss7
def test_dss_of_version_7_0(corpus):
    from hecbridge.formats.dss._file import DssFile

    file = DssFile(corpus / "ras/itajai-701/Itajai_Bacia_Completa.dss")
    found = file.find(a="Itajai_Acu Trecho_Principal", b="100000.0", c="FLOW")
    assert (49, near(4257.732)) in [(each.count, np.nanmax(each.load().values)) for each in found]


@pytest.mark.parametrize(
    ("station", "first", "peaks", "minutes", "last"),
    [
        ("29000", 2.336388, (9.594831, 99.99998), (80, 25), (4.410532, 3.129999)),
        ("20000.0*", 2.127724, (7.284574, 50.53455), (150, 100), (4.309109, 6.468311)),
        ("10000.0*", 1.7996, (5.377425, 30.02201), (220, 175), (3.938565, 10.14471)),
        ("0", 0.9613038, (3.425732, 19.86929), (275, 275), (2.630903, 13.39323)),
    ],
)
def test_the_rating_run(records, station, first, peaks, minutes, last):
    series = [records(EX4)[f"Example4/Main/{station}", name].load() for name in ("stage", "flow")]
    values = np.array([each.values for each in series])
    assert (values[0, 0], values.max(axis=1), values[:, -1]) == (
        near(first),
        near(peaks),
        near(last),
    )
    assert tuple(series[0].seconds()[values.argmax(axis=1)] / 60) == minutes


@pytest.mark.parametrize(
    ("name", "percent", "stage_error"),
    [
        (EX4, 0.0007582982, 0.06446627),
        ("tidal-507/Example5.p01.hdf", 0.06822613, 0.01263411),
        (PAU, 0.06413905, 1.746217),
        ("baldeagle-2d-500/baldeagle_multi2d.hdf", 0.0001390642, 0),
    ],
)
def test_volume_errors(corpus, name, percent, stage_error):
    verdict, checks = checked(corpus / "ras" / name)
    assert (verdict, 100 * checks["volume", "model"].relative_error) == ("pass", near(percent))
    with collecting():
        assert find_runs(corpus / "ras" / name)[0].summary.stage_error == near(stage_error)


def test_the_failed_run_shows_its_messages(corpus):
    for job in (list_records, check_results):
        with pytest.raises(InputError, match="UnauthorizedAccessException"):
            job(corpus / "ras/no-results/EX1.p01.hdf")


@pytest.mark.parametrize("removed", ["", "*.p01.hdf", "*.prj"])
def test_the_rating_run_passes_whole_or_from_dss_or_hdf_alone(copy_case, removed):
    folder = copy_case("ras/ex4-rating")
    for path in folder.glob(removed) if removed else ():
        path.unlink()
    verdict, checks = checked(folder)
    (rating,) = checks["rating", "Example4/Main/0"].comparisons
    gaps = rating.theirs - rating.ours
    assert (verdict, gaps.max()) == ("pass", pytest.approx(0.01855425, abs=5e-6))
    assert (np.median(abs(gaps)), np.sum(gaps > 0.002)) == (pytest.approx(7.75e-5, abs=5e-6), 19)
    stage, flow = checks["routing", "Example4/Main"].comparisons
    assert (stage.max_error < 0.02, flow.max_error < 0.2) == (True, True)
    if removed != "*.p01.hdf":
        assert checks["volume", "model"].max_error == near(0.007062451)
        assert "Over 30 cross sections and 100 times" in checks["routing", "Example4/Main"].reason


def test_the_tide_is_reproduced(corpus):
    check = checked(corpus / "ras/tidal-507")[1]["routing", "Tidal/Main"]
    assert (check.verdict, check.max_error < 0.01) == ("pass", True)


@pytest.mark.parametrize(
    ("case", "passes"),
    [
        (
            "ex18-outlet-rc",
            [("rating", "Beaver Creek/Kentwood/5.26"), ("continuity", "Storage Area")],
        ),
        ("muncie", [("continuity", "159"), ("range", "148")]),
        ("beaver-sa-conn", [("rating", "Beaver Creek/Kentwood/5.0"), ("continuity", "Bayou")]),
        ("ex17-storage", [("continuity", "Eagle Lake"), ("continuity", "Pyramid Lake")]),
        ("small-2d-505", [("volume", "model")]),
        ("pau/pau.p05", [("volume", "model")]),
    ],
)
def test_sound_projects_do_not_fail(corpus, case, passes):
    verdict, checks = checked(corpus / "ras" / case)
    assert verdict != "fail"
    assert {checks[key].verdict for key in passes} == {"pass"}


def test_raised_stages_fail(copy_case):
    path = copy_case("ras/ex4-rating") / "Example4.p01.hdf"
    with h5py.File(path, "r+") as file:
        raise_stages(file, 0.1)
    assert failed(path) == {("rating", "Example4/Main/0"), ("routing", "Example4/Main")}


@pytest.mark.parametrize("removed", ["", "*.prj"])
@pytest.mark.parametrize(("name", "scale", "rise"), [("Water Surface", 1, 0.3), ("Flow", 1.05, 0)])
def test_an_altered_tide_is_not_put_down_to_the_method(copy_case, removed, name, scale, rise):
    folder = copy_case("ras/tidal-507")
    for path in folder.glob(removed) if removed else ():
        path.unlink()
    with h5py.File(folder / "Example5.p01.hdf", "r+") as file:
        for block in file[BLOCKS]:
            if (values := file.get(series_path(f"Cross Sections/{name}", block))) is not None:
                values[...] = values[()] * scale + rise
    assert failed(folder) == {("routing", "Tidal/Main")}


@pytest.mark.parametrize(
    ("case", "file", "station", "invert"),
    [
        ("ex4-rating", "Example4.g01", "Example4/Main/14500", 0),
        ("ex18-outlet-rc", "InlineStructureE.g01", "Beaver Creek/Kentwood/5.4825", "204 ft"),
    ],
)
def test_results_from_before_a_new_structure_fail(copy_case, case, file, station, invert):
    folder = copy_case(f"ras/{case}")
    export_into(study(dam(invert)), folder / file, element=station)
    reasons = [x for x in check_results(folder).checks if (x.kind, x.verdict) == ("inputs", "fail")]
    assert [station in each.element + each.reason for each in reasons] == [True]


def test_a_roughness_edited_since_the_run_fails(copy_case):
    path = copy_case("ras/ex4-rating") / "Example4.g01"
    path.write_bytes(path.read_bytes().replace(b"     .02", b"    .024"))
    assert failed(path.parent) == {("inputs", "model")}


@pytest.mark.parametrize("results", ["Example4.p01.hdf", "Example4.dss"])
def test_one_value_of_a_hydrograph_edited_since_the_run_fails(copy_case, results):
    path = copy_case("ras/ex4-rating") / "Example4.u01"
    path.write_bytes(path.read_bytes().replace(b"100   97.22", b"110   97.22"))
    assert ("inputs", "Example4/Main/29000") in failed(path.with_name(results))


def test_a_dss_file_is_checked_with_the_project_beside_it(corpus):
    verdict, checks = checked(corpus / "ras/ex4-rating/Example4.dss")
    assert (verdict, checks["rating", "Example4/Main/0"].verdict) == ("pass", "pass")
    assert checks["volume", "model"].verdict == "skipped"  # the HDF file was not read


def test_flows_raised_in_mid_reach_fail_the_routing(copy_case):
    path = copy_case("ras/ex4-rating") / "Example4.p01.hdf"
    with h5py.File(path, "r+") as file:
        for block in ("Base Output", "DSS Profile Output"):
            assert block in file[BLOCKS]
            file[series_path("Cross Sections/Flow", block)][:, 1:-1] *= 1.03
    assert failed(path) == {("routing", "Example4/Main")}


@pytest.mark.parametrize(
    ("case", "suffix", "old", "new", "failure"),
    [
        ("ex4-rating", "u01", b"3.130495", b"3.230495", ("inputs", "Example4/Main/0")),
        (
            "ex18-outlet-rc",
            "g01",
            b"214     200",
            b"214     220",
            ("rating", "Beaver Creek/Kentwood/5.26"),
        ),
        (
            "ex18-outlet-rc",
            "g01",
            b"216     400     218",
            b"216     400   216.5",
            ("range", "Beaver Creek/Kentwood/5.26"),
        ),
        (
            "ex18-outlet-rc",
            "g01",
            b"Area Area=100",
            b"Area Area=103",
            ("continuity", "Storage Area"),
        ),
    ],
)
def test_an_altered_project_fails(copy_case, case, suffix, old, new, failure):
    (path,) = copy_case(f"ras/{case}").glob(f"*.{suffix}")
    path.write_bytes(path.read_bytes().replace(old, new))
    assert failed(path.parent) == {failure}


def test_section_properties_match_the_tables_of_hec_ras(corpus):
    with h5py.File(corpus / "ras" / PAU) as file:
        group = file["Geometry/Cross Sections"]
        points, manning = (
            group[f"{name} Values"][: group[f"{name} Info"][0, 1]].astype(float)
            for name in ("Station Elevation", "Manning's n")
        )
        section = Section(
            points, manning, group["Attributes"].fields(["Left Bank", "Right Bank"])[0].item()
        )
        theirs = group["Hyd Property Tables/XSEC Value"][1:23].astype(float)
    ours = property_table(section, theirs[:, 0] - section.bed)
    assert ours[AREA] == pytest.approx(theirs[:, 1:4].sum(axis=1), rel=1e-3)
    # HEC-RAS smooths the level at which a flat overbank floods; the median leaves that out.
    assert np.median(abs(ours[CONVEYANCE] / theirs[:, 7:10].sum(axis=1) - 1)) < 1e-3
    assert ours[MOMENTUM] == pytest.approx(theirs[:, 22], abs=0.01)
