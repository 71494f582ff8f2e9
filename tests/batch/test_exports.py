import csv
import json
from pathlib import Path

import pytest
import xlsxwriter
from support.commands import command_json, hecbridge_command
from support.pages import checksums, report_of, text_of
from support.studies import example_a, example_b, save

import hecbridge
from hecbridge import InputError
from hecbridge.export import _batch

FREE, CHANNEL, OVERTOPPED = 7.370460, 7.314654, 13.12307  # Example A's peaks, found independently


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(example_a(), Path("creek.toml"))


def export(studies="creek.toml", rows=None, **options):
    if rows:
        Path("dams.csv").write_text(rows, encoding="utf-8")
        options["cases"] = "dams.csv"
    return hecbridge.export_batch(studies, "out", **{"to": "ras", "workers": 1} | options)


def peaks(batch):
    return [row.peak_outflow for row in batch.inputs]


def test_a_folder_is_exported_past_a_bad_study():
    for name in ("a/creek", "b/CREEK", ".hidden/creek", "creek_2"):
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        save(example_a(), Path("in", f"{name}.toml"))
    Path("in/a/bad.toml").write_text("dam = 3")
    arguments = ("in", "in/a/creek.toml", "-o", "out", "--to", "ras", "--workers", 1)
    code, result = command_json("export", *arguments, "--summary", "s.csv")
    assert code == 1
    assert [row["status"] for row in result["inputs"]] == ["ok", "error", "ok", "ok"]
    assert {path.name for path in Path("out").iterdir()} == {"creek_2", "creek", "CREEK_3"}
    assert set(map(Path, result["files"])) == {p for p in Path("out").rglob("*") if p.is_file()}
    assert 0 < result["peak_error"] < 0.002
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert rows[1]["error"].startswith(f"{Path('in/a/bad.toml')}: dam")
    assert float(rows[0]["peak_outflow"]) == pytest.approx(CHANNEL, rel=1e-3)


def test_a_batch_writes_what_a_single_export_does_and_then_changes_nothing():
    alone, batch = hecbridge.export_new("creek.toml", "alone", to="ras"), export("*.toml")
    assert [f.read_bytes() for f in batch.files] == [f.read_bytes() for f in alone.files]
    assert not export().changed


def test_a_dry_run_or_a_batch_of_bad_inputs_leaves_no_folder():
    assert export(dry_run=True).changed
    assert export(["absent.toml", "gone.toml"]).peak_error is None
    assert not Path("out").exists()


def test_each_row_changes_the_study():
    batch = export(
        rows="Name;Inflow.Peak (L/s);dam.rockfill.d50;tailwater.kind\n"
        "As given;15600;0,52;\nBig;30 m3/s;520 mm;Channel\nFree;15600;;free\n"
        "Typo;15600;520;\nText;many;0,52;\n"
    )
    assert peaks(batch)[:3] == pytest.approx([CHANNEL, OVERTOPPED, FREE], rel=1e-3)
    assert batch.inputs[3].error.startswith("Typo: dams.csv, line 5: dam.rockfill.d50")
    assert "many" in batch.inputs[4].error
    assert any(w.startswith("Free: its row leaves dam.rockfill.d50 empty") for w in batch.warnings)


def test_remarks_are_carried_and_a_row_of_nothing_else_is_no_dam():
    batch = export(rows="name,inflow.peak,Remarks\nA,15.6,Surveyed\nB,,To do\n")
    assert peaks(batch) == [pytest.approx(CHANNEL, rel=1e-3), None]
    assert "sets no key" in batch.inputs[1].error
    assert [row.carried for row in batch.inputs] == [{"Remarks": "Surveyed"}, {"Remarks": "To do"}]


def test_a_workbook_s_rows_may_name_files_laws_and_new_outlets():
    Path("pool.csv").write_text("stage,storage\n0,0\n6,90000\n")
    heads = ["name", "dam.storage.kind", "dam.storage.file", "dam.rockfill.law"]
    heads += ["dam.rockfill.porosity (%)", "dam.spillway.crest", "dam.spillway.length"]
    with xlsxwriter.Workbook("dams.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, heads)
        sheet.write_row(1, 0, [101, "table", "pool.csv", "ergun", 40, 3, 2])
    batch = export(cases="dams.xlsx")
    by_hand = {"dam.storage": {"kind": "table", "file": "pool.csv"}, "dam.rockfill.law": "ergun"}
    by_hand |= {"dam.rockfill.porosity": 0.4, "dam.spillway": {"crest": 3, "length": 2}}
    expected = hecbridge.route(save(example_a(by_hand), Path("hand.toml"))).dams[0].peak_outflow
    assert (batch.inputs[0].input, peaks(batch)) == ("101", [pytest.approx(expected)])
    page = report_of(batch, Path("r.html"))
    assert set(checksums(page)) == {"creek.toml", "dams.xlsx", "pool.csv"}
    assert "Ergun" in text_of(page, "equations")


def test_a_key_for_one_dam_wins_over_the_key_for_all():
    save(example_b(), Path("three.toml"))
    batch = export("three.toml", "name,dam.upper.invert,dam.invert,dam.Lower.invert\nB,1.6,0.8,0\n")
    assert peaks(batch) == [pytest.approx(5.224170, rel=1e-3)]  # Example B's second row


def test_names_stay_text_and_stay_in_the_folder():
    batch = export(rows='name,inflow.peak\n../up,10\n=1+1,10\n水,10\n"a\nb",10\nnul,10\n,10\n')
    folders = [row.folder for row in batch.inputs]
    assert len(set(folders)) == 6
    assert {folder.parent for folder in folders} == {Path("out")}
    batch.write_summary("s.csv")
    batch.write_summary("s.json")
    assert "\n'=1+1," in Path("s.csv").read_text(encoding="utf-8-sig")
    names = [row["input"] for row in json.loads(Path("s.json").read_text())["inputs"]]
    assert names[:4] == list(batch.summary()["input"])[:4] == ["../up", "=1+1", "水", "a\nb"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": "name,heigth\nA,3\n"}, 'Did you mean "dam.height"'),
        ({"rows": "name,units,dam.height\nA,US,4\n"}, '"units" is no study key that a row can set'),
        ({"rows": "dam.height,DAM.HEIGHT (m)\n4,5\n"}, "heads two columns"),
        ({"rows": 'name,inflow.peak\nA,10\nB,"1,250"\n'}, "--decimal"),
        ({"rows": "name,Stones\nA,300 mm\n"}, "no column is headed"),
        ({"rows": "4,5\n4,6\n"}, "no column is headed"),
        ({"studies": ".", "rows": "dam.height\n4\n"}, "one study"),
        ({"studies": "*.tml"}, "no study"),
        ({"studies": []}, "empty"),
        ({"to": "swmm"}, "--to"),
        ({"max_points": 2}, "--max-points"),
        ({"workers": 0}, "workers"),
    ],
)
def test_what_is_wrong_for_every_input_is_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        export(**options)
    assert not Path("out").exists()


@pytest.mark.parametrize("more", [("--into", "a.u01"), ("-o", "out", "--summary", "creek.toml")])
def test_the_command_refuses_a_batch_that_cannot_end_well(more):
    assert hecbridge_command("export", ".", *more).exit_code == 2
    assert not Path("out").exists()


def test_the_summary_does_not_replace_the_inventory():
    Path("dams.csv").write_text("inflow.peak\n10\n")
    more = ("--cases", "dams.csv", "--summary", "dams.csv")
    assert hecbridge_command("export", "creek.toml", "-o", "out", *more).exit_code == 2
    assert Path("dams.csv").read_text() == "inflow.peak\n10\n"


def test_a_fault_of_ours_costs_only_its_own_input(monkeypatch):
    def faulty(study, folder, **options):
        return hecbridge.export_new(study, folder, **options) if folder.name == "B" else 1 / 0

    monkeypatch.setattr(_batch, "export_new", faulty)
    steps = []
    batch = export(rows="name,inflow.peak\nA,9\nB,9\n", progress=lambda *step: steps.append(step))
    assert "ZeroDivisionError" in batch.inputs[0].error
    assert batch.inputs[1].status == "ok"
    assert steps == [(0, 2), (1, 2), (2, 2)]


def test_a_row_gives_the_flood_that_leaves_the_least_freeboard(tmp_path):
    """The check dam CD-13 holds its [inflow], and its crest at 1161.09 m is passed only later."""
    dam = {"invert": 1158.29, "height": 2.8, "spillway": {"crest": 2.1, "length": 3, "notch": True}}
    dam["rockfill"] = {"width": 7.6, "length": 3.4, "d50": "250 mm"}
    dam["storage"] = {"kind": "channel", "bottom_width": 7.6, "side_slope": 2, "slope": 0.02}
    storm = {"kind": "storm", "area": "69 ha", "curve_number": 87, "depth": "70 mm"}
    storm |= {"time_of_concentration": "28 min", "pattern": "type-ii"}
    floods = [{"name": "100-year", "depth": "110 mm"}, {"name": "10-year", "depth": "70 mm"}]
    batch = export(save({"dam": [dam], "inflow": storm, "flood": floods}, Path("cd-13.toml")))
    batch.write_summary("s.csv")
    (row,) = csv.DictReader(Path("s.csv").read_text().splitlines())
    assert row["flood"] == "100-year"
    assert float(row["peak_stage"]) == pytest.approx(1161.51, abs=0.005)
    assert float(row["freeboard"]) == pytest.approx(1161.09 - 1161.51, abs=0.005)
    assert row["messages"].startswith('Flood "100-year": Dam: the pool at 1161.51 m overtops')
    banner = text_of(report_of(batch, tmp_path / "r.html"), "verdict")
    assert "overtops the crest" in banner
