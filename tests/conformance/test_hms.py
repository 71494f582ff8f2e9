"""Projects and results that HEC-HMS 4.0 to 4.13 wrote."""

import csv
import re
from functools import cache

import numpy as np
import pytest
from support.hms_projects import (
    block,
    blocks_of,
    checked,
    edit,
    route_reservoir,
    snapshot,
    table_of,
    write,
)
from support.studies import example_a, load
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge._units import CFS
from hecbridge.check._job import check_results
from hecbridge.export._job import export_into, export_new
from hecbridge.formats.dss._file import DssFile
from hecbridge.formats.dss._write import write_series, write_table
from hecbridge.formats.hms._results import list_records
from hecbridge.formats.hms._textfile import HmsTextFile
from hecbridge.hydrology._floods import sample_flood
from hecbridge.init._from_hms import import_dam
from hecbridge.init._job import init_study

pytestmark = needs_dss7

SUFFIXES = {".hms", ".basin", ".pdata", ".gage", ".control", ".met", ".run", ".grid", ".regn"}
COMPLETE = [
    "jmd", "ttu_reservoir", "ttu_puls_reach", "hardin_40", "hardin_413", "concho_40", "cypress_si"
]  # fmt: skip
result_of = cache(check_results)


def routing(result):
    return {(c.run, c.element): c for c in result.checks if c.kind == "routing"}


def test_every_text_file_comes_back_byte_for_byte(corpus):
    paths = [path for path in (corpus / "hms").rglob("*") if path.suffix in SUFFIXES]
    assert len(paths) > 50
    for path in paths:
        file, data = HmsTextFile(path), path.read_bytes()
        assert len(file.blocks) == len(re.findall(rb"^End", data, re.M)), path
        lines = [range(each.header.line, each.end + 1) for each in file.blocks]
        edits = [
            b.replaced(list(map(file.line, at))) for b, at in zip(file.blocks, lines, strict=True)
        ]
        assert file.edited(edits) == data, path


@pytest.mark.parametrize("case", COMPLETE)
def test_every_listed_reservoir_is_reproduced(corpus, case):
    result = result_of(corpus / "hms" / case)
    assert result.verdict == "pass"
    with (corpus / "hms/RESERVOIRS.tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["case"] == case]
    assert rows
    for row in rows:
        check = routing(result)[row["run"], row["element"]]
        if not row["max_abs_error"]:
            assert (check.verdict, check.relative_error < 7e-3) == ("pass", True)  # a culvert
            continue
        assert check.relative_error < (1e-9 if "Puls" in row["method"] else 1e-2)
        assert check.comparisons[0].theirs.max() == pytest.approx(float(row["hms_peak_outflow"]))


@pytest.mark.parametrize("case", ["hardin_40", "hardin_413", "concho_40"])
def test_subbasin_flows(corpus, case):
    checks = result_of(corpus / "hms" / case).checks
    errors = [c.relative_error for c in checks if "excess" in [x.variable for x in c.comparisons]]
    assert len(errors) == 3
    assert max(errors) < 1e-6


@pytest.mark.parametrize(("case", "count"), [("jmd", 12), ("hardin_413", 10), ("cypress_si", 70)])
def test_summaries_agree_with_their_series(corpus, case, count):
    checks = result_of(corpus / "hms" / case).checks
    errors = [c.relative_error for c in checks if c.kind == "inputs" and not c.comparisons]
    assert len(errors) == count
    assert max(errors) < 1e-7


@pytest.mark.parametrize("case", [*COMPLETE, "brahmaputra_421", "kelani_hourly"])
def test_every_inflow_is_the_sum_of_what_drains_to_it(corpus, case):
    result = result_of(corpus / "hms" / case)
    sums = [c for c in result.checks if [x.variable for x in c.comparisons] == ["inflow"]]
    assert max(check.relative_error for check in sums) < 1e-12
    assert result.verdict == "pass"
    assert len(routing(result)) == sum(run.total for run in result.coverage)
    assert not [warning for warning in result.warnings if "out of date" in warning]


@pytest.mark.parametrize(
    ("old", "new", "failing"),
    [
        ("Downstream: NorthReservoir", "Downstream: US87Reservoir", "NorthReservoir"),
        ("Downstream: North2Eden", "Downstream: WestReservoir", "North2Eden"),
        ("Subbasin: WestBasin", "Deleted: WestBasin", "WestReservoir"),
        ("Subbasin: WestBasin", "Reach: New\n Route: Lag\nEnd:\nSubbasin: WestBasin", "New"),
        ("Baseflow: None", "Baseflow: Recession\n     Initial Baseflow: 500", None),
        ("LossRate: SCS", "LossRate: Initial+Constant\n     Initial Loss: 5", None),
    ],
)
def test_a_basin_edited_after_its_run_fails_or_warns(copy_case, old, new, failing):
    folder = copy_case("hms/hardin_413")
    edit(folder / "HardinBranch.basin", old, new)
    result = check_results(folder)
    if failing:
        assert failing in [check.element for check in result.checks if check.verdict == "fail"]
    else:
        assert "an edit to it would not be seen" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("case", "run", "element", "count", "peak"),
    [
        ("kelani_hourly", "Run 1", "Sink-1", 121, 35.812),
        ("ash_creek_413", "FirstTry", "Outlet", 193, 0),
        ("brahmaputra_421", "ECORR", "BAHADURABAD", 3288, 60426.6),
    ],
)
def test_a_run_lists_its_own_compute_alone(corpus, case, run, element, count, peak):
    with collecting() as warnings:
        records = list_records(corpus / "hms" / case)
    (flow,) = [r for r in records if re.match(f"//{element}/FLOW/.*:{run}/", r.id, re.I)]
    assert (flow.count, flow.load().values.max()) == (count, pytest.approx(peak, rel=1e-5))
    assert "of earlier computes" in " ".join(warnings)
    assert 'run ""' not in " ".join(warnings)


def test_a_run_without_rain_fails_with_the_error_of_its_log(corpus):
    check = routing(result_of(corpus / "hms/ash_creek_413"))["FirstTry", "Red"]
    assert (check.verdict, "ERROR 10308" in check.reason) == ("fail", True)


def test_pumps_and_a_tailwater_are_not_dropped_in_silence(copy_case):
    project = copy_case("hms/river_bend_41") / "river_bend.hms"
    said = " ".join(export_into(load(example_a()), project, element="Detention Basin").warnings)
    assert [words for words in ("Pump: ", "Tailwater", "not alike") if words not in said] == []


def test_every_reservoir_can_be_imported_or_says_why_not(corpus):
    imported = []
    for basin in (corpus / "hms").glob("*/*.basin"):
        for name in blocks_of(basin, "Reservoir"):
            try:
                with collecting():
                    imported.append(import_dam(basin.parent, name))
            except InputError as error:
                assert "is missing" in str(error)  # noqa: PT017
    assert len(imported) > 20


def test_warnings_for_the_reviewer(corpus):
    (spillway,) = [w for w in result_of(corpus / "hms/jmd").warnings if "Spillway" in w]
    assert "489,176 CFS, above the inflow's 447,280 CFS; a fine step finds 423," in spillway
    assert "the peak is the last value" in result_of(corpus / "hms/hardin_413").warnings[0]


def test_four_subreaches_once_their_lost_table_is_supplied(copy_case):
    folder, pathname = copy_case("hms/castro"), "//Table 1/STORAGE-FLOW///TABLE/"
    storage = np.float32([0, 0.2, 0.5, 0.8, 1, 1.5, 2.7, 4.5, 750, 5000])
    outflow = [0, 2, 10, 20, 30, 50, 80, 120, 1500, 3000]
    write_table(folder / "castro.dss", pathname, storage, outflow, "ACRE-FT", "CFS")
    write(
        folder / "castro.pdata",
        block("Table: Table 1", f"DSS File: castro.dss\nPathname: {pathname}"),
    )
    write(
        folder / "castro.run",
        block("Run: Current", "DSS File: Current.dss\nBasin: Castro 1\nControl: Jan73"),
    )
    period = "Start Date: 16Jan1973\nStart Time: 03:00\nEnd Date: 16Jan1973\nEnd Time: 12:55"
    write(folder / "Jan73.control", block("Control: Jan73", f"{period}\nTime Interval: 5"))
    assert routing(check_results(folder))["Current", "Reach-2"].relative_error < 1e-9


@pytest.mark.parametrize("factor", [0.97, 1.03])
@pytest.mark.parametrize(
    ("case", "file", "element", "kind"),
    [
        ("jmd", "JMD___1x.dss", "JMD", "routing"),
        ("hardin_413", "CheckConnections.dss", "US87Reservoir", "continuity"),
    ],
)
def test_an_outflow_off_by_3_percent_fails(copy_case, case, file, element, kind, factor):
    path = copy_case(f"hms/{case}") / file
    (record,) = DssFile(path).find(b=element, c="FLOW")
    write_series(path, record.id, record.start, factor * record.load().values, record.unit)
    assert checked(path)[0][element, kind, "model"].verdict == "fail"


@pytest.mark.parametrize(
    ("case", "missing"),
    [
        ("castro", ["castro.run", "castro.pdata", "castro.dss", "Jan73.control", "Castro_2.basin"]),
        ("kelani_421", ["hechms_model_run.dss", "Cali 1 RUN"]),
        ("curw_41", ["hec_event_run.dss"]),
    ],
)
def test_incomplete_projects_name_what_is_missing(corpus, case, missing):
    result = check_results(corpus / "hms" / case)
    assert result.verdict == "skipped"
    with collecting() as warnings:
        assert list_records(corpus / "hms" / case)
    for said in ([*result.warnings, *(check.reason for check in result.checks)], warnings):
        assert [name for name in missing if name not in " ".join(said)] == []


@pytest.mark.parametrize(
    ("case", "element"),
    [
        ("jmd", "JMD"),
        ("ttu_reservoir", "DetentionPond"),
        ("ttu_puls_reach", "Reach-1"),
        ("hardin_40", "US87"),
        ("hardin_413", "NorthReservoir"),
        ("concho_40", "West SCS Reservoir"),
        ("cypress_si", "WL-390"),
        ("castro", "Outlet"),
        ("kelani_421", "KUB"),
        ("curw_41", "Hanwella"),
        ("ash_creek_413", "Outlet"),
        ("bloomingdale_35", "J-MM1"),
        ("brahmaputra_421", "W1060"),
        ("castro_whole", "Outlet"),
        ("kelani_ga_peaks", "SB-1"),
        ("kelani_green_ampt", "KUB_CATCH"),
        ("kelani_hourly", "Reach-1"),
        ("kelani_lumped", "KUB_CATCH"),
        ("kelani_stale", "Reach-1"),
        ("kelani_trials", "SB-1"),
        ("river_bend_41", "Detention Basin"),
        ("tenk_41", "Watts"),
        ("tifton_41", "74006"),
    ],
)
def test_every_project_takes_a_dam(copy_case, case, element):
    folder, study = copy_case(f"hms/{case}"), load(example_a({"dam.name": "Mill"}))
    (project,) = folder.glob("*.hms")
    if case == "bloomingdale_35":  # published without the DSS file that holds its tables
        with pytest.raises(InputError, match=r"Bloomingdale\.dss, which holds the table"):
            export_into(study, project, element=element)
        write_table(project.with_suffix(".dss"), "//T/STAGE-FLOW///TABLE/", [0], [0], "FT", "CFS")
    before = snapshot(folder)
    result = export_into(study, project, element=element)
    after = snapshot(folder)
    is_dss7 = case in ("jmd", "hardin_413", "ash_creek_413", "bloomingdale_35")
    assert is_dss7 != any("reads version 7" in warning for warning in result.warnings)
    for name in (name for name in before if after[name] != before[name]):
        assert name.endswith((".basin", ".pdata")) or (is_dss7 and name == f"{project.stem}.dss")
    for basin in folder.glob("*.basin"):
        if basin.name.encode() not in before[project.name]:  # a leftover that is not listed
            assert after[basin.name] == before[basin.name]
            continue
        others = rf"(?ms)^\w+: ({element}|Mill)\r?$.*?^End:\s*".encode()
        assert re.sub(others, b"", after[basin.name]) == re.sub(others, b"", before[basin.name])
        reservoirs = blocks_of(basin, "Reservoir")
        keys = reservoirs.get(element) or reservoirs["Mill"]
        assert list(keys)[-6:] == [
            "Route", "Routing Curve", "Initial Elevation",
            "Storage-Outflow Table", "Elevation-Storage Table", "Primary Table",
        ]  # fmt: skip
    labels = table_of(project, keys["Storage-Outflow Table"])[2:]
    is_metric = b"Unit System: Metric" in after[basin.name]
    assert labels == (("THOU M3", "M3/S") if is_metric else ("ACRE-FT", "CFS"))
    unit = 1.0 if is_metric else CFS
    inflow = sample_flood(study.inflow, np.arange(300) * 60.0) / unit
    peak = route_reservoir(project, keys, inflow, 60)[0].max() * unit
    assert peak == pytest.approx(7.314654, rel=2e-3)  # an independent solution of the full model
    assert not export_into(study, project, element=element).changed
    assert snapshot(folder) == after


@pytest.mark.parametrize(
    ("suffix", "model", "kinds"),
    [
        (".hms", "JMD_Routing_Validation", ["Project", "Precipitation", "Basin", "Control"]),
        (
            ".basin",
            "JMD___1x",
            ["Basin", "Source", "Reservoir", "Sink", "Basin Schematic Properties"],
        ),
        (".pdata", "JMD_Routing_Validation", ["Paired Data Manager", "Table"]),
        (".gage", "JMD_Routing_Validation", ["Gage Manager", "Gage"]),
        (".control", "10_Day_Routing", ["Control"]),
        (".met", "Empty_MEt", ["Meteorology"]),
        (".run", "JMD_Routing_Validation", ["Run"]),
    ],
)
def test_a_new_project_has_the_keys_of_hms_4_13(corpus, tmp_path, suffix, model, kinds):
    def keys(path, kind):
        first = next(iter(blocks_of(path, kind).values()))
        return [key for key in first if not re.match("Description|Last Execution", key)]

    export_new(load(example_a()), tmp_path, to="hms")
    for kind in kinds:
        ours = keys(tmp_path / f"hms/Mill_Creek{suffix}", kind)
        assert ours == keys(corpus / f"hms/jmd/{model}{suffix}", kind)


@pytest.mark.parametrize(
    ("case", "element"),
    [
        ("jmd", "JMD"),
        ("ttu_reservoir", "DetentionPond"),
        ("hardin_413", "WestReservoir"),
        ("hardin_413", "NorthReservoir"),
        ("hardin_40", "WestR"),
        ("hardin_40", "NorthR"),
    ],
)
def test_an_imported_reservoir_reproduces_its_own_runs(corpus, tmp_path, case, element):
    folder = corpus / "hms" / case
    study = init_study(tmp_path / "dam.toml", source=folder, element=element).file
    result = check_results(folder, study, element=element)
    errors = [check.relative_error for check in result.checks if check.against == "study"]
    assert errors
    assert max(errors) < 1e-3


@pytest.mark.parametrize(
    ("case", "element"),
    [("hardin_413", "US87Reservoir"), ("hardin_40", "US87"), ("concho_40", "US87 Culvert Forebay")],
)
def test_an_imported_quick_pool_passes_although_hms_lags_it(corpus, tmp_path, case, element):
    folder = corpus / "hms" / case
    study = init_study(tmp_path / "dam.toml", source=folder, element=element).file
    result = check_results(folder, study, element=element)
    assert [check.verdict for check in result.checks if check.against == "study"] == ["pass"]
