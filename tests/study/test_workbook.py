"""A workbook of dams, from `init` and as people change it, is the study that its cells describe."""

import datetime
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from support.commands import command_json, hecbridge_command
from support.hms_projects import PULS, STRUCTURES, make_project
from support.pages import checksums, report_of
from support.studies import load
from support.tables import needs_dss7

import hecbridge
from hecbridge import InputError
from hecbridge._units import CFS
from hecbridge.hydrology._floods import flood_peak
from hecbridge.study.workbook._layout import SHEETS

ROCK = {"length": 30, "face_angle": 18.4, "d50": 0.5, "porosity": 0.4}
RAIN = {"kind": "storm", "depth": 0.15, "pattern": "type-ii"}


def catchment(area, number, minutes, base):
    keys = {"area": area * 1e4, "curve_number": number, "time_of_concentration": 60 * minutes}
    return RAIN | keys | {"base_flow": base}


def contours(lowest, *areas):
    return {"kind": "table", "stage": [lowest + n for n in range(len(areas))], "area": areas}


# The example, as one would type it in a study file.
NORTH = {"name": "North Gully", "drains_to": "outlet", "travel_time": 900, "invert": 120}
NORTH |= {"height": 4, "spillway": {"crest": 3, "length": 4}}
NORTH["storage"] = {"kind": "channel", "bottom_width": 30, "side_slope": 4, "slope": 0.015}
NORTH["rockfill"] = ROCK | {"width": 4, "side_slope": 2}
SECTION = {"station": [0, 7, 11, 15, 20, 26], "elevation": [117, 114, 112, 112, 114, 117]}
SOUTH = {"name": "South Gully", "drains_to": "Mill Creek", "travel_time": 600, "invert": 112}
SOUTH |= {"height": 4, "sediment": 0.2, "spillway": {"crest": 3, "length": 3}}
SOUTH["storage"] = contours(112, 0, 1200, 3600, 6800, 11000, 16000)
SOUTH |= {"rockfill": ROCK | {"section": SECTION}, "inflow": catchment(20, 74, 25, 0.02)}
MILL = {"name": "Mill Creek", "drains_to": "outlet", "invert": 100, "height": 5}
MILL |= {"spillway": {"crest": 4, "length": 8}, "inflow": catchment(60, 78, 45, 0.04)}
MILL["storage"] = contours(100, 0, 2000, 6000, 12000, 20000, 32000, 44000)
MILL["rockfill"] = ROCK | {"width": 6, "side_slope": 2, "length": 36, "d50": 0.7}
MILL["pipe"] = {"diameter": 0.6, "length": 36, "slope": 0.01, "manning_n": 0.013}
MILL["pipe"] |= {"inlet": "concrete-square-edge", "sill": 1.2}
MILL["tailwater"] = {"kind": "channel", "bottom_width": 6, "side_slope": 1.5, "slope": 0.005}
MILL["tailwater"]["manning_n"] = 0.035
BY_HAND = {
    "dam": [NORTH, SOUTH, MILL],
    "inflow": catchment(30, 78, 30, 0.04),
    "flood": [
        {"name": "10-year", "depth": 0.1, "pattern": "type-ii", "allowed_outflow": 6},
        {"name": "100-year", "depth": 0.15, "pattern": "type-ii", "allowed_outflow": 12},
    ],
    "criteria": {"freeboard": 0.3, "drawdown": 48 * 3600, "clogging": 0.25, "sediment": 0.25},
}


def values(node):
    """A study's keys and values, with numbers to nine digits."""
    if hasattr(node, "spec"):
        return values(node.spec.model_dump(warnings=False))
    if isinstance(node, dict):
        return {key: values(inner) for key, inner in node.items()}
    if isinstance(node, list):
        return list(map(values, node))
    return f"{node:.9g}" if isinstance(node, float) else node


class Book:
    """The example, to edit. A cell is named by its sheet, the start of its heading, and its row."""

    def __init__(self):
        hecbridge.init_study("dams.xlsx")
        self.book = openpyxl.load_workbook("dams.xlsx")

    def cell(self, sheet, heading, row):
        page = self.book[sheet]
        found = [cell for cell in page[1] if (cell.value or "").startswith(heading)]
        top = found[0] if found else page.cell(1, page.max_column + 1, heading)
        return page.cell(row, top.column)

    def set(self, sheet, heading, row, *contents, number_format="General"):
        first = self.cell(sheet, heading, row)
        for down, value in enumerate(contents):
            cell = first.offset(down)
            cell.value, cell.number_format = value, number_format
        return self

    def clear(self, sheet, headings, *rows):
        for heading in headings:
            for row in rows:
                self.set(sheet, heading, row, None)
        return self

    def load(self):
        self.book.save("dams.xlsx")
        return hecbridge.load_study("dams.xlsx")

    def error(self):
        with pytest.raises(InputError) as raised:
            self.load()
        return str(raised.value)


CATCHMENT = ("Catchment", "Curve", "Time of", "Base flow")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def book():
    return Book()


def written(**sheets):
    with xlsxwriter.Workbook("own.xlsx") as book:
        for title, rows in sheets.items():
            page = book.add_worksheet(title)
            for at, row in enumerate(rows):
                page.write_row(at, 0, row)
    return hecbridge.load_study("own.xlsx")


def peaks(study):
    """The peak of each dam's own inflow, in each named flood."""
    return [
        [flood_peak(one) for one in (event.inflow, *event.side_inflows) if one]
        for event in study.events[1:]
    ]


# --- The example


def test_the_example_is_the_study_that_one_would_type(book):
    study = hecbridge.load_study("dams.xlsx")
    assert values(study) == values(load(BY_HAND))
    assert (study.name, study.warnings) == ("dams", ())


@pytest.mark.parametrize("units", ["SI", "us"])
def test_the_example_passes_its_review(units):
    assert hecbridge_command("init", "dams.xlsx", "--units", units).exit_code == 0
    code, result = command_json("review", "dams.xlsx", "--report", "review.html")
    assert (code, result["verdict"], result["warnings"]) == (0, "pass", [])
    assert hecbridge.load_study("dams.xlsx").units.name == units.upper()


def test_it_is_exported_alone_and_from_a_folder(book):
    result = hecbridge.export_new("dams.xlsx", "out", to="ras", dry_run=True)
    assert set(checksums(report_of(result, Path("r.html")))) == {"dams.xlsx"}
    with xlsxwriter.Workbook("inventory.xlsx") as other:
        other.add_worksheet("Dams").write_row(0, 0, ["name", "height"])
    Path("cut.xlsx").write_bytes(Path("dams.xlsx").read_bytes()[:500])
    batch = hecbridge.export_batch(".", "out", to="ras", workers=1, dry_run=True)
    assert [(row.input, row.status) for row in batch.inputs] == [("dams.xlsx", "ok")]
    assert any(one.startswith("cut.xlsx") for one in batch.warnings)


def test_the_first_row_can_be_copied_and_needs_no_other(book):
    page = book.book["Dams"]
    _, *rest = (cell.value for cell in page[2])
    page.delete_rows(2, 3)
    for number in range(50):
        page.append([f"Site {number}", *rest])
    assert [drain.below for drain in book.load().drains] == [None] * 50


def test_with_no_folder_it_is_exported_beside_itself():
    Path("survey").mkdir()
    hecbridge.init_study("survey/dams.xlsx")
    assert hecbridge_command("export", "survey/dams.xlsx", "--to", "ras").exit_code == 0
    assert list(Path("survey/dams-export/ras").glob("*.prj"))


def test_it_can_be_changed_and_written_as_a_study_file(book):
    study = book.load().replace({"dam.South Gully.height": 4.5})
    expected = BY_HAND | {"name": "dams", "dam": [NORTH, SOUTH | {"height": 4.5}, MILL]}
    assert values(hecbridge.load_study(study.write("dams.toml"))) == values(load(expected))


def test_its_cases_keep_the_warnings_about_its_sheets(book):
    book.book["Dams"].row_dimensions[3].hidden = True
    book.load()
    Path("cases.csv").write_text("name,Height (m)\nLow,-1\nLower,-2\n")
    batch = hecbridge.export_batch("dams.xlsx", "out", cases="cases.csv", workers=1)
    assert ["hidden rows" in one for one in batch.warnings] == [True]
    assert "cases.csv, line 2: dam.North Gully.height" in batch.inputs[0].error


@needs_dss7
@pytest.mark.parametrize("reservoir", [PULS, STRUCTURES], ids=["rating", "structures"])
def test_a_reservoir_s_workbook_is_its_study_file(reservoir):
    project = make_project(Path(), reservoir)
    files = (hecbridge.init_study(name, source=project).file for name in ("a.toml", "a.xlsx"))
    typed, sheet = (values(hecbridge.load_study(file)) for file in files)
    assert (sheet["dam"], sheet["units"]) == (typed["dam"], typed["units"])


def test_every_column_with_choices_offers_them(book):
    for sheet in (one for one in SHEETS if one.title in book.book):
        offered = {rule.formula1 for rule in book.book[sheet.title].data_validations.dataValidation}
        assert offered >= {f'"{",".join(one.choices)}"' for one in sheet.columns if one.choices}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dams.xls"], "with .xlsx for a workbook"),
        (["dams.xlsx", "--units", "cgs"], "is not known"),
        (["dams.toml", "--units", "US"], "example in a workbook"),
    ],
)
def test_init_refuses(arguments, message):
    code, result = command_json("init", *arguments)
    assert code == 2
    assert message in result["error"]
    assert not list(Path().iterdir())


# --- As people change and save it


def shuffle(book):
    page = book.book["Dams"]
    page.move_range("A1:A4", cols=50)
    page.insert_rows(3)
    page.insert_rows(1, 2)
    page["B1"] = "Dams of the Mill Creek basin"
    page.merge_cells("B1:H1")
    page.title = "DAMS "


def retype(book):
    book.set("Dams", "Height", 1, "Dam height [cm]", 400, "4,0 m", "500")
    book.set("Dams", "Rock d50", 1, "d50_m", "0,5", "50 cm", 0.7)
    book.set("Dams", "Porosity", 1, "Porosity (%)", 40, "40,0 %")
    book.set("Dams", "Porosity", 4, 0.4, number_format="0%")
    book.set("Dams", "Pool bed slope", 2, 0.015, number_format="0.0%")
    book.set("Dams", "Pool bed slope", 1, "Pool bed slope (%)")
    book.set("Dams", "Travel", 2, datetime.time(0, 15), "0:10", number_format="h:mm")
    book.set("Criteria", "Drawdown", 2, datetime.timedelta(days=2), number_format="[h]:mm")
    book.set("Dams", "Spillway cut", 2, False, "No", None)
    book.set("Dams", "Orifice diameter", 2, "-", "n/a", "none")
    book.set("Floods", "Storm pattern", 2, "SCS Type II")
    book.set("Floods", "Return period", 2, 10, 100)


def merge(book):
    book.book["Dams"].merge_cells("O2:O4")
    book.book["Floods"].merge_cells("C2:C3")
    book.book["Contours"].merge_cells("A2:A7")
    book.clear("Contours", ["Dam"], *range(9, 15))
    book.set("Dams", "Dam", 3, "South\xa0Gully").set("Dams", "Dam", 4, "Mill\nCreek ")
    book.book["Criteria"].sheet_state = "hidden"


def units_below(book):
    page = book.book["Contours"]
    rows = [[cell.value for cell in row] for row in page.iter_rows(min_row=2)]
    page.delete_rows(1, page.max_row)
    for row in (["Name", "Elevation (m)", "Area"], [None, "(m)", "m2"], *reversed(rows)):
        page.append(row)


@pytest.mark.parametrize("change", [shuffle, retype, merge, units_below])
def test_another_way_to_type_it_gives_the_same_study(book, change):
    change(book)
    study = book.load()
    assert values(study) == values(load(BY_HAND))
    assert not study.warnings


@pytest.fixture(scope="module")
def resaved(tmp_path_factory):
    """A function that has LibreOffice open dams.xlsx, and save it in a format."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    profile = f"-env:UserInstallation={tmp_path_factory.mktemp('office').as_uri()}"

    def resave(suffix):
        how = ["--headless", "--convert-to", suffix, "--outdir", "saved", "dams.xlsx"]
        subprocess.run(["soffice", profile, *how], check=True, capture_output=True)
        return f"saved/dams.{suffix}"

    return resave


@pytest.mark.parametrize("suffix", ["xlsx", "xlsm", "xls", "ods"])
def test_saved_by_libreoffice(book, resaved, suffix):
    retype(book)
    merge(book)
    book.set("Dams", "Bed elevation", 3, "=E2-8")
    book.set("Dams", "Sediment", 2, '=IF(E2>0,"",1)')
    book.book["Dams"].row_dimensions[3].hidden = True
    assert 'cell G2 ("Sediment depth (m)" of North Gully): this formula has no' in book.error()
    study = hecbridge.load_study(resaved(suffix))
    assert values(study) == values(load(BY_HAND))
    assert [one.split(": ")[2:] for one in study.warnings] == [
        ["hidden rows are read too", "3. Delete those that are not meant."]
    ]
    book.set("Dams", "Sediment", 2, "=1/0").error()
    with pytest.raises(InputError, match=r"cell G2 .* shows #DIV/0!"):
        hecbridge.load_study(resaved(suffix))


def test_formulas_that_nothing_computed_are_questioned():
    rows = [["Height (m)", "Storage area (m2)", "Orifice diameter (m)", "Sediment depth (m)"]]
    study = written(Dams=[*rows, [4, 900, 1, "=A2/8"]])
    assert "every formula gives 0" in study.warnings[0]


def test_other_keys_head_columns_and_own_columns_are_carried(book):
    book.set("Dams", "Orifice diameter", 4, 300).set("Dams", "Orifice 2 diameter (in)", 4, 10)
    book.set("Dams", "rockfill.bed_slope", 2, 0.02).set("Study", "step (min)", 2, 2)
    book.set("Floods", "before.curve_number", 2, 60, 61)
    study = book.set("Dams", "Cost", 2, 1200, "=not known").set("Dams", "ID", 2, "007").load()
    assert [one.diameter for one in study.spec.dam[2].orifice] == pytest.approx([0.3, 0.254])
    assert (study.spec.dam[0].rockfill.bed_slope, study.run.step) == (0.02, 120)
    assert [flood.before.curve_number for flood in study.spec.flood] == [60, 61]
    assert study.carried["North Gully"] == {"Cost": "1200", "ID": "007"}
    assert sum(one.endswith('summary: "Cost", "ID".') for one in study.warnings) == 1
    assert list(hecbridge.review(study).summary()["ID"]) == ["007", "", ""]


def test_names_may_be_numbers_and_stay_text(book):
    book.set("Dams", "Dam", 3, 2, 10.5).set("Dams", "Drains to", 2, 10.5, "10.5")
    book.set("Contours", "Dam", 2, *[2] * 6, *[10.5] * 7).set("Sections", "Dam", 2, *["2"] * 6)
    book.set("Dams", "Model element", 3, 5.25)
    study = book.set("Floods", "Flood", 2, 10, 100).load()
    assert [dam.name for dam in study.dams] == ["North Gully", "2", "10.5"]
    assert [drain.below for drain in study.drains] == [2, 2, None]
    assert (study.flood_names, study.spec.dam[1].element) == (["10", "100"], "5.25")


def test_what_is_left_out_is_named(book):
    book.book["Criteria"].title = "Limits"
    book.set("Dams", "Dam", 5, "Total", "Surveyed in May").set("Dams", "Height", 5, 13)
    study = book.set("Sections", "Dam", 8, "Old dam").set("Sections", "Station", 8, 0, 1).load()
    assert len(study.dams) == 3
    for name in ('"Limits"', 'row 5: "Total"', 'row 6: "Surveyed', 'row 8: there is no dam "Old'):
        assert sum(name in one for one in study.warnings) == 1


# --- Dams and floods


def test_a_blank_drains_to_is_the_outlet_and_never_the_next_row(book):
    study = book.clear("Dams", ["Drains to", "Travel"], 2).load()
    assert ([drain.below for drain in study.drains], study.warnings) == ([None, 2, None], ())
    study = book.clear("Dams", ["Drains to", "Travel"], 3, 4).load()
    assert [drain.below for drain in study.drains] == [None] * 3
    assert "each stands alone" in study.warnings[0]


def test_the_first_row_needs_no_catchment(book):
    both = np.array(peaks(book.load()))
    book.set("Dams", "Drains to", 3, "North Gully").clear("Dams", CATCHMENT, 2)
    study = book.load()
    assert [dam.name for dam in study.dams] == ["South Gully", "North Gully", "Mill Creek"]
    np.testing.assert_array_equal(peaks(study), both[:, 1:])


def test_the_heaviest_flood_is_the_study_s_own(book):
    assert book.set("Floods", "Return", 2, 10).load().spec.inflow.depth == 0.15
    assert book.set("Floods", "Rain depth", 2, "8 in").load().spec.inflow.depth == pytest.approx(
        0.2032
    )


@pytest.mark.parametrize("sheet", ["Dams", "Floods"])
def test_candidate_sites_need_no_flood(book, sheet):
    if sheet == "Dams":
        book.clear("Dams", CATCHMENT, 2, 3, 4)
    else:
        book.book["Floods"].delete_rows(2, 2)
    study = book.set("Dams", "Model element", 2, "A", "B", "C").load()
    assert [dam.element for dam in study.spec.dam] == ["A", "B", "C"]
    with pytest.raises(InputError, match='Give the catchments on the sheet "Dams"'):
        hecbridge.route(study)


def test_a_published_storm_in_a_workbook_of_one_s_own():
    """Type III on 60 acres, CN 78, tc 25 min and 5 in peaks at 119.2 cfs."""
    dams = [["Height (ft)", "storage.area", "Orifice diameter (in)"], [10, 1.2, 24]]
    dams[0] += ["Catchment area (acres)", "Curve number", "Time of concentration (min)"]
    dams[1] += [60, 78, 25]
    study = written(
        Dams=dams, Floods=[["Name", "Depth (in)", "Pattern"], ["Design", 5, "type-iii"]]
    )
    assert study.units.name == "US"
    assert peaks(study) == [[pytest.approx(119.2 * CFS, rel=0.01)]]


def test_rain_comes_from_noaa_s_file_or_a_pattern_s(book):
    rows = "5-min:, 10,20\n60-min:, 40,80\n24-hr:, 90,180\n"
    top = "Point precipitation frequency estimates (millimeters)\nNOAA Atlas 14\n\n"
    top += "PRECIPITATION FREQUENCY ESTIMATES\nby duration for ARI (years):, 10,100\n"
    Path("pfds.csv").write_text(top + rows)
    Path("storm.csv").write_text("time (h),cumulative rain (mm)\n0,0\n1,50\n3,60\n")
    book.clear("Floods", ["Rain depth", "Storm pattern"], 2, 3)
    book.set("Floods", "NOAA", 2, "pfds.csv", "pfds.csv").set("Floods", "Return", 2, 100, 10)
    book.set("Floods", "Flood", 2, "Rare", "Common", "Gauged")
    study = book.set("Floods", "Pattern file", 4, "storm.csv").load()
    for event, depth in zip(study.events, (0.18, 0.18, 0.09, 0.06), strict=True):
        floods = [one for one in (event.inflow, *event.side_inflows) if one]
        assert [one.storm.depth for one in floods] == pytest.approx([depth] * 3)
    assert 'cell H3 ("Return period (years)" of Common): there is no 25-year' in (
        book.set("Floods", "Return", 3, 25).error()
    )


def test_a_row_may_give_one_dam_s_hydrograph(book):
    before = peaks(book.load())
    Path("gauge.csv").write_text("time (h),flow (m3/s)\n0,0\n2,7\n6,0\n")
    book.set("Floods", "Flood", 4, "10-year").set("Floods", "Hydrograph", 4, "gauge.csv")
    assert "this is for one dam, and there are several" in book.error()
    for at, name in enumerate(["north gully", "South Gully"]):
        expected = [[7 if n == at else peak for n, peak in enumerate(before[0])], before[1]]
        assert peaks(book.set("Floods", "At dam", 4, name).load()) == expected


def test_a_scale_is_never_taken_from_one_dam_s_row_for_all(book):
    book.set("Floods", "Flood", 4, "10-year").set("Floods", "At dam", 4, "Mill Creek")
    assert 'F4 ("Scale" of 10-year): this holds for' in book.set("Floods", "Scale", 4, 2).error()


def test_inflows_that_no_flood_changes_are_named_once():
    dams = [["Dam", "Drains to", "Height (m)", "storage area (m2)", "Orifice diameter (m)"]]
    dams[0] += ["inflow.peak", "inflow.time_to_peak (h)", "inflow.shape"]
    dams += [[name, "outlet", 4, 9000, 1, 3, 1, 4] for name in "ABCD"]
    (warning,) = written(Dams=dams, Floods=[["Flood", "Allowed outflow"], ["Design", 9]]).warnings
    assert "(B): this stays the same" in warning
    assert 'as do those of "C", "D"' in warning


def test_one_dam_s_floods_may_all_be_hydrographs():
    dams = [["Height (m)", "storage area (m2)", "Orifice diameter (m)"], [4, 9000, 1]]
    floods = [["Flood", "Peak (m3/s)", "Time to peak (h)", "Shape"], ["A", 3, 1, 4], ["B", 5, 1, 4]]
    assert peaks(written(Dams=dams, Floods=floods)) == [[3], [5]]


# --- Messages


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("Dams", "Height", 3, -4), '"Dams", cell F3 ("Height (m)" of South Gully): "-4 m" is'),
        (("Dams", "Height", 3, None), 'cell F3 ("Height (m)" of South Gully): this is required'),
        (("Dams", "Height", 3, "tall"), 'F3 ("Height (m)" of South Gully): "tall" is not a'),
        (("Dams", "Height", 1, "Height (ha)"), 'F2 ("Height (ha)" of North Gully): "ha" is not'),
        (("Dams", "Height", 1, "Heigth (m)"), 'cell F1: column "Heigth (m)" is no study key'),
        (("Dams", "Height", 1, "Size"), "(North Gully), height: this is required"),
        (("Dams", "Height", 3, "4,000"), 'F3 ("Height (m)" of South Gully): "4,000" is text'),
        (("Dams", "Sediment", 2, "#N/A"), "of North Gully): this cell shows #N/A"),
        (("Dams", "Travel", 1, "Travel time"), 'C2 ("Travel time" of North Gully): 15 has no unit'),
        (("Dams", "Dam", 3, "north gully"), 'A3 ("Dam"): the dam in row 2 has this name too'),
        (("Dams", "Drains to", 2, "Mil Creek"), 'B2 ("Drains to" of North Gully): there is no dam'),
        (("Dams", "Drains to", 4, "South Gully"), 'B4 ("Drains to" of Mill Creek): the dams drain'),
        (("Dams", "Curve", 2, 178), 'cell I2 ("Curve number" of North Gully): 178'),
        (("Dams", "Curve", 4, None), 'cell I4 ("Curve number" of Mill Creek): this is required'),
        (("Dams", "Flow law", 3, "ergon"), 'R3 ("Flow law" of South Gully): "ergon" is not known'),
        (("Dams", "Spillway crest", 4, 104), 'V4 ("Spillway crest height (m)" of Mill Creek): '),
        (("Dams", "Pipe length", 4, None), 'Z4 ("Pipe length (m)" of Mill Creek): this is req'),
        (("Dams", "Orifice 2 sill (m)", 4, 1), 'cell AL4 ("Orifice 2 sill (m)" of Mill Creek): '),
        (("Dams", "Pool bed slope", 3, 0.01), 'does not go with sheet "Contours", cell B2'),
        (("Dams", "Tailwater elev", 4, 101), 'does not go with sheet "Dams", cell AK4'),
        (("Dams", "Rock bottom", 3, 5), 'L3 ("Rock bottom width (m)" of South Gully): the section'),
        (("Dams", "Dam", 3, "South"), 'row 2: there is no dam "South Gully", and no rows are for'),
        (("Contours", "Dam", 2, *["Mill Creek"] * 6), "S3:U3 (South Gully): the pool is missing"),
        (("Contours", "Dam", 4, "Suoth Gully"), 'row 4: there is no dam "Suoth Gully". Correct'),
        (("Dams", "Travel", 2, "long"), '"long" is not a number. Type one, in the unit of its'),
        (("Dams", "Spillway cut", 2, "maybe"), '"maybe" does not fit here. Give yes or no.'),
        (("Floods", "Storm pattern", 2, "wet"), 'Or clear it, and give a "Pattern file"'),
        (
            ("Floods", "At dam", 3, "Mill Creek"),
            'E3 ("Allowed outflow (m3/s)" of 100-year): this',
        ),
        (("Dams", "Freeboard (m)", 2, 1), 'AL1: "Freeboard (m)" is not read here. Move it to the'),
        (("Dams", "Width (m)", 2, 1), 'cell AL1: "Width" may be any of'),
        (
            ("Contours", "Area", 11, 10),
            'C11 ("Area (m2)" of Mill Creek): the table falls in row 11',
        ),
        (("Contours", "Area", 11, "big"), 'C11 ("Area (m2)" of Mill Creek): "big" is not'),
        (("Contours", "Area", 11, None), 'C11 ("Area (m2)" of Mill Creek): this is blank'),
        (("Contours", "Elevation", 1, "Level"), '"Contours": no column gives the stage'),
        (("Contours", "Dam", 2, None), "this row names no dam"),
        (("Dams", "Bed elev", 4, 200), '"Contours", cells B8:C14 (Mill Creek): the table runs'),
        (("Sections", "Station", 5, 2), '"Sections", cell B5 ("Station (m)" of South Gully): '),
        (("Floods", "Rain depth", 2, -1), '"Floods", cell B2 ("Rain depth (mm)" of 10-year): '),
        (("Floods", "Rain depth", 3, 9000), 'cell B3 ("Rain depth (mm)" of 100-year): 9 m of rain'),
        (
            ("Floods", "Storm duration", 3, 6),
            'D2 ("Storm duration (h)" of 10-year): this flood lea',
        ),
        (("Floods", "Flood", 3, "10-year"), 'A3 ("Flood"): the flood in row 2 has this name too'),
        (("Floods", "Storm pattern", 2, None, None), "give instead a named pattern"),
        (("Floods", "Flood", 3, None), 'cell A3 ("Flood"): this flood has no name'),
        (("Floods", "At dam", 3, "West"), 'K3 ("At dam" of 100-year): there is no dam "West"'),
        (("Criteria", "Clogged", 2, 50), '"Criteria", cell C2 ("Clogged share (0 to 1)"): 50'),
        (("Study", "Units", 2, "cgs"), '"Study", cell B2 ("Units"): '),
    ],
    ids=lambda one: "-".join(map(str, one)) if isinstance(one, tuple) else "",
)
def test_an_error_names_the_sheet_and_the_cell(book, edit, message):
    error = book.set(*edit).error()
    assert error.startswith('dams.xlsx: sheet "')
    assert message in error
    assert "[dam" not in error


def test_a_warning_names_its_cell_once_for_all_dams(book):
    study = book.set("Floods", "Storm duration", 2, 6, 6).load()
    (warning,) = study.warnings
    assert warning.startswith('dams.xlsx: sheet "Floods", cell D3 ("Storm duration (h)" of 100-y')
    assert hecbridge.table(study).warnings.count(warning) == 1


def test_what_a_job_finds_names_the_cell_too(book):
    study = book.clear("Dams", CATCHMENT, 3).load()
    with pytest.raises(InputError, match=r"cells H3:K3 \(South Gully\): no water reaches.*catchm"):
        hecbridge.review(study)


def test_a_job_speaks_of_no_tables(book):
    book.book["Criteria"].delete_rows(2)
    result = hecbridge.review(book.clear("Floods", ["Allowed"], 2, 3).load())
    assert result.warnings[0].endswith("Add criteria, and a flood with an allowed outflow.")


def test_a_plain_table_is_no_study():
    with pytest.raises(InputError, match=r'a table, not a study.*has a sheet "Dams"'):
        written(Sheet1=[["time", "flow"], [0, 1]])
    with pytest.raises(InputError, match="no row of headings"):
        written(Dams=[["Owner", "Cost"], ["Kent", 1]])
    with pytest.raises(InputError, match="there is no dam"):
        written(Dams=[["Dam", "Height (m)"]])
