import subprocess
import sys

import pytest
from support.studies import RATINGS, example_a, example_b, load, save

import hecbridge
from hecbridge import InputError

TEXT = (RATINGS / "riahi-example-2.toml").read_text(encoding="utf-8")
STORM = {"kind": "storm", "area": "2 km2", "curve_number": 75, "time_of_concentration": "1 h"}
STORM |= {"depth": "100 mm", "duration": "6 h"}
REACH = {"length": 900, "bottom_width": 5, "slope": 0.001, "manning_n": 0.03}


def table(**arrays):
    return {"dam.storage": {"kind": "table", **arrays}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dam.rockfill.width": None, "dam.rockfill.widht": 3}, ["rockfill.widht", '"width"']),
        ({"tailwatter": {}}, ["tailwatter", '"tailwater"']),
        ({"dam.storage.kind": "areapower"}, ["dam.storage.kind", '"area-power"']),
        ({"dam.storage.kind": None}, ["dam.storage.kind", "required", '"prism"']),
        ({"dam.storage.zz": 1}, ["dam.storage.zz", "unknown key"]),
        ({"dam.storage": None}, ["dam.storage", "missing"]),
        ({"dam.rockfill": None}, ["no outlet"]),
        ({"dam.rockfill.law": "ergin"}, ["dam.rockfill.law", '"ergun"']),
        ({"dam.rockfill.law": "ergun"}, ["dam.rockfill.porosity", "needs"]),
        ({"dam.rockfill.law": "ergun", "dam.rockfill.porosity": 1}, ["no resistance"]),
        ({"dam.rockfill.porosity": 40}, ["porosity", "at most 1"]),
        ({"dam.height": float("nan")}, ["dam.height", "NaN"]),
        ({"dam.invert": float("inf")}, ["dam.invert", "finite"]),
        ({"dam.height": "1e999 m"}, ["dam.height", "finite"]),
        ({"dam.height": -1}, ["dam.height", "above 0"]),
        ({"dam.height": True}, ["dam.height", "not a number"]),
        ({"dam.height": [4]}, ["dam.height", "a number"]),
        ({"dam.height": None}, ["dam.height", "required"]),
        ({"dam.height": "4 cfs"}, ["dam.height", "not a unit of length", '"ft"']),
        ({"dam.height": "1,250 mm"}, ["dam.height", "thousands"]),
        ({"dam.rockfill.d50": 520}, ["dam.rockfill.d50", '"520 mm"']),
        ({"units": "US", "dam.rockfill.d50": 20}, ['"20 in"']),
        ({"dam.rockfill.sigma": "520 mm"}, ["sigma", "d50 must be larger"]),
        ({"dam.rockfill.length": 3}, ["dam.rockfill.length", "flow path", "3.15 m"]),
        ({"dam.invert": 100, "dam.initial_stage": 2}, ["initial_stage", "elevation"]),
        ({"dam.spillway": {"crest": 103, "length": 2}}, ["spillway.crest", "from the invert"]),
        ({"dam.orifice": {"width": 1, "height": 1, "sill": 9}}, ["orifice.sill"]),
        ({"dam.rating": {"stage": [0, 1], "discharge": [1, 2]}}, ["dam.rating", "empty pool"]),
        (table(stage=[0, 1, 2], storage=[0, 9, 8]), ["storage.storage", "falls in row 3"]),
        (table(stage=[0, 1, 1], storage=[0, 8, 9]), ["storage.stage", "repeats in row 3"]),
        (table(stage=[0, 1, 2], storage=[0, 9]), ["3 values"]),
        (table(stage=[0, 1], storage=[0, "x"]), ["storage, value 2"]),
        (table(stage=[0, 1]), ["incomplete"]),
        (table(stage=[100, 105], storage=[0, 9]), ["datum"]),
        (table(file="pool.csv"), ["pool.csv", "missing"]),
        ({"tailwater": {"kind": "fixed", "stage": 101}}, ["tailwater.stage", "datum"]),
        ({"tailwater.bottom_width": 0}, ["tailwater", "no width"]),
        ({"inflow": {"kind": "triangle", "peak": 1, "time_to_peak": 9, "duration": 9}}, ["end"]),
        ({"inflow": STORM | {"depth": 113}}, ["inflow.depth", '"113 mm"']),
        ({"inflow": STORM | {"pattern": [[0.5, 0.9], [1, 0.8]]}}, ["inflow.pattern"]),
        ({"reach": REACH}, ["base_flow"]),
        ({"run": {"duration": 60, "step": 600}}, ["run.step"]),
        ({"run.start": 2030}, ["run.start", "2030-01-01"]),
        ({"units": "mks"}, ["units", '"SI"']),
        ({"format_version": 2}, ["Upgrade"]),
    ],
)
def test_bad_input_names_the_place_the_cause_and_the_fix(changes, words, tmp_path):
    path = save(example_a(changes), tmp_path / "creek.toml")
    with pytest.raises(InputError) as refusal:
        hecbridge.load_study(path)
    for word in ["creek.toml", *words]:
        assert word in str(refusal.value)


def test_a_fault_in_a_cascade_names_its_dam():
    document = example_b()
    document["dam"][1]["rockfill"]["d5"] = 1
    with pytest.raises(InputError, match=r"dam\.Middle\.rockfill\.d5"):
        load(document)


def test_two_dams_cannot_share_a_name():
    document = example_b()
    document["dam"][1]["name"] = "UPPER"
    with pytest.raises(InputError, match="Rename"):
        load(document)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", r"\[\[dam\]\]"),
        (TEXT[:-30], "TOML|required"),
        ("height = 4,5", "line 1"),
        ("dam = 3", "list"),
    ],
)
def test_files_that_are_no_study(text, words, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        hecbridge.load_study(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "faces overlap"),
        ({"dam.rockfill.d50": 0.7}, "under ten rocks"),
        ({"dam.rockfill.exponent": 2}, "does not use this key"),
        ({"dam.spillway": {"crest": 3, "length": 2, "coefficient": 3.1}}, "unusual weir"),
        ({"dam.invert": 100, "tailwater": {"kind": "fixed", "stage": 1}}, "never reaches"),
        (table(stage=[1, 5], storage=[5, 90]), "extended down to the invert"),
        (table(stage=[-1, 5], storage=[0, 90]), "below the invert"),
        ({"tailwater": {"kind": "table", "stage": [1, 2], "discharge": [2, 6]}}, "flow at 0.5 m"),
    ],
)
def test_doubtful_input_is_warned_of(changes, words):
    assert any(words in warning for warning in load(example_a(changes)).warnings)


def test_a_sound_study_has_no_warning():
    assert load(example_b()).warnings == ()


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").replace("Mill", "Moulin é").encode("cp1252"),
        TEXT.upper().replace("= ", "=\u00a0").encode(),
        TEXT.replace("[[dam]]", "[dam]").replace("1.2 h", "1,2 h").encode(),
        TEXT.replace("= 45", '= "45°"').replace("= 0.005", '= "0.5 %"').encode(),
    ],
    ids=["bom", "utf-16", "cp1252", "upper case", "typed loosely", "suffixes"],
)
def test_a_study_reads_the_same_however_it_was_saved(data, tmp_path):
    (tmp_path / "étude 1.toml").write_bytes(data)
    peak = hecbridge.route(tmp_path / "étude 1.toml").dams[0].peak_outflow
    assert peak == pytest.approx(7.314654, 1e-4)


def test_tables_and_series_come_from_files_beside_the_study():
    study = hecbridge.load_study(RATINGS.parent / "fixtures" / "surveyed-pool.toml")
    assert hecbridge.table(study, [252, 253]).dams[0].storage == pytest.approx([8000, 27_000])
    result = hecbridge.route(study)
    assert result.dams[0].peak_inflow == pytest.approx(400 * 0.3048**3)
    assert result.seconds[result.dams[0].inflow.argmax()] == 7200
    assert result.start.isoformat() == "2029-12-31T22:00:00"


def test_a_study_that_names_no_file_loads_no_reader_of_tables_or_dss():
    readers = {"hecbridge.formats.dss", "hecbridge.formats.tables._table"}
    code = (
        "import sys, hecbridge; hecbridge.load_study(sys.argv[1]);"
        f"print({readers} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, RATINGS / "riahi-example-2.toml"]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b"set()"
