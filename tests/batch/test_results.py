from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.commands import command_json, hecbridge_command
from support.hms_projects import computed_project
from support.pages import report_of, text_of
from support.runs import POND, write_run
from support.studies import save
from support.tables import needs_dss7

import hecbridge
from hecbridge.batch._inputs import find_results
from hecbridge.check._job import MOST_PLOTTED


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(POND, Path("pond.toml"))
    write_run(Path("runs/a.csv"))


def touch(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("Proj Title=Creek" if path.suffix == ".prj" else "")


def test_what_a_folder_holds():
    touch("f/one/A.prj", "f/one/A.p01.hdf", "f/one/old/B.prj", "f/.git/C.hms", "f/~$x.xlsx")
    touch("f/two/D.hms", "f/two/D.dss", "f/two/E.prj", "f/two/E.p01.hdf", "f/two/F.p01.hdf")
    touch("f/G.P01.HDF", "f/G.g01.hdf", "f/G.p01.tmp.hdf", "f/H.dss", "f/I.csv", "f/notes.txt")
    found = {path.as_posix() for path in find_results([Path("f"), Path("f/one")])}
    loose = {"f/G.P01.HDF", "f/H.dss", "f/I.csv", "f/two/F.p01.hdf"}
    assert found == {"f/one", "f/two/D.hms", "f/two/E.prj", *loose}
    with pytest.warns(UserWarning, match="left out"):
        assert Path("f/I.csv") not in find_results([Path("f")], tables=False)


def test_a_link_back_up_is_not_followed():
    try:
        Path("runs/loop").symlink_to(Path.cwd(), target_is_directory=True)
    except OSError:
        pytest.skip("this account may not make links")
    assert find_results([Path("runs")]) == [Path("runs/a.csv")]


def test_check_carries_on_and_tells_ci():
    write_run(Path("runs/b & c.csv"), gain=1.05)
    Path("runs/c.p01.hdf").write_bytes(b"\x89HDF")
    outputs = ("--junit", "j.xml", "--summary", "s.csv", "--report", "r.html")
    code, result = command_json("check", "runs", "--study", "pond.toml", "--workers", 1, *outputs)
    assert (code, result["verdict"]) == (1, "fail")
    assert [row["status"] for row in result["inputs"]] == ["pass", "fail", "error"]
    assert {"input", "run", "element", "kind", "max_error", "reason"} <= set(result["checks"][0])
    root = ElementTree.parse("j.xml").getroot()
    assert [suite.get("name") for suite in root] == [row["input"] for row in result["inputs"]]
    failed = sum(check["verdict"] == "fail" for check in result["checks"])
    assert int(root.get("failures")) == len(root.findall(".//failure")) == failed > 0
    assert (int(root.get("tests")), root.get("errors")) == (len(result["checks"]) + 1, "1")
    assert "truncated" in root.find(".//error").get("message")
    assert len(Path("s.csv").read_text().splitlines()) == 4
    assert "1 of 3 inputs could not be checked" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["runs"], 0),
        (["runs", "absent.csv"], 1),
        (["absent.csv", "gone.csv"], 2),
        (["absent.csv"], 2),
        (["runs", "--tolerance", "5"], 2),
        (["runs", "--study", "absent.toml"], 2),
        (["runs", "--junit", "pond.toml"], 2),
    ],
)
def test_exit_codes(arguments, code):
    assert hecbridge_command("check", *arguments, "--workers", 1).exit_code == code


def test_junit_for_one_input_whether_good_or_bad():
    assert hecbridge_command("check", "absent.csv", "--junit", "j.xml").exit_code == 2
    assert ElementTree.parse("j.xml").getroot().get("errors") == "1"
    hecbridge.write_junit(hecbridge.check_results("runs/a.csv"), "j.xml")
    counts = ElementTree.parse("j.xml").getroot().attrib
    assert [counts[name] for name in ("tests", "skipped", "errors")] == ["2", "1", "0"]


@needs_dss7
def test_a_folder_of_one_project_stays_one_project():
    Path("creek").mkdir()
    computed_project(Path("creek"))
    write_run(Path("creek/exports/wrong.csv"), gain=2)
    code, result = command_json("check", "creek")
    assert (code, "inputs" in result) == (0, False)
    assert [row.status for row in hecbridge.check_batch(["creek", "runs"], workers=1).inputs] == [
        "pass",
        "pass",
    ]


def test_a_long_batch_keeps_few_series_but_those_of_a_late_failure():
    for number in range(30):
        write_run(Path(f"runs/b{number}.csv"), rows=30)
    write_run(Path("runs/z.csv"), gain=1.5)
    batch = hecbridge.check_batch(Path.cwd() / "runs", workers=1)
    kept = [check.verdict for check in batch.checks if check.comparisons]
    assert kept == ["pass"] * MOST_PLOTTED + ["fail"]
    page = report_of(replace(batch, checks=batch.checks[-4:]), Path("r.html"))
    assert "1 check failed" in text_of(page, "verdict")
    assert Path.cwd().name not in page.text_content()


def test_read_joins_the_series_of_all_inputs():
    write_run(Path("runs/b.csv"), gain=2)
    Path("runs/c.csv").write_text("")
    arguments = ("runs", "--variable", "flow", "-o", "all.csv", "--workers", 1)
    code, result = command_json("read", *arguments)
    assert code == 1
    assert [one["peak"] for one in result["series"]] == pytest.approx([9.816844, 19.633687])
    assert len({one["id"] for one in result["series"]}) == 2
    assert Path("all.csv").read_text().splitlines()[-1] == "28800,9.816844,19.633687"


def test_read_does_not_write_over_an_input():
    write_run(Path("runs/b.csv"))
    with pytest.raises(hecbridge.InputError, match="being read"):
        hecbridge.read_batch("runs", output="runs/b.csv")


def test_long_listings_are_summed_up_and_an_id_is_never_broken():
    names = [f"{'Long name ' * 3}{number} flow (cfs)" for number in range(60)]
    Path("wide.csv").write_text(f"time (h),{','.join(names)}\n0{',1' * 60}\n1{',2' * 60}\n")
    brief = hecbridge_command("read", "wide.csv").stdout.splitlines()
    assert len(brief) < 12
    assert max(map(len, brief)) <= 80
    full = hecbridge_command("read", "wide.csv", "--all").stdout
    assert all(one.id in full for one in hecbridge.read_results("wide.csv").series)
