"""The design commands' JSON fields, tables, files and exit codes."""

import json
import math

import pytest
from support.commands import hecbridge_command
from support.studies import RATINGS, catalogue, example_a, load, save

import hecbridge

EXAMPLE_A, MANFREDA = RATINGS / "riahi-example-2.toml", RATINGS / "manfreda-dam.toml"


def run(*arguments, exit_code=0):
    result = hecbridge_command(*arguments)
    assert result.exit_code == exit_code, result.output
    return result


def answer(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def test_size(tmp_path):
    arguments = "size", RATINGS / "riahi-example-1.toml", "--peak-outflow", "11 m3/s"
    sized = answer(*arguments, "--report", tmp_path / "size.html")
    assert sized["value"] == pytest.approx(0.0343, abs=5e-5)
    assert {"peak_outflow", "peak_stage", "peak_storage"} < set(sized)
    assert len(sized["estimates"]) == 6
    assert "too thin to build" in (tmp_path / "size.html").read_text(encoding="utf-8")
    assert "0.0342" in run(*arguments).stdout


def test_an_impossible_target_exits_with_2():
    assert "can be reached" in run("size", EXAMPLE_A, "--peak-outflow", 1, exit_code=2).stderr


def test_frequency(tmp_path):
    arguments = "frequency", MANFREDA, "--return-periods", "10,100", "--samples", 200
    files = "-o", tmp_path / "curves.csv", "--report", tmp_path / "frequency.html"
    row = answer(*arguments, *files)["return_periods"][1]
    assert [row[name] for name in ("years", "inflow", "outflow", "outflow_routed")] == (
        pytest.approx([100, 258.0045, 223.5275, 231.964], rel=1e-4)
    )
    assert (tmp_path / "curves.csv").read_text().startswith("curve,flow (m3/s),probability,density")
    assert "223.5" in (tmp_path / "frequency.html").read_text(encoding="utf-8")
    assert "Monte Carlo: 200 floods" in run(*arguments).stdout


def test_damping():
    result = answer("damping", RATINGS / "souza-cedro.toml")
    assert [result[name] for name in ("index", "damping_percent", "simulated_percent")] == (
        pytest.approx([0.1819, 90.6, 90.8], rel=2e-3)
    )
    assert "90.8" in run("damping", RATINGS / "souza-cedro.toml").stdout


def test_sensitivity(tmp_path):
    assert len(answer("sensitivity", EXAMPLE_A, "-o", tmp_path / "keys.csv")["keys"]) == 3
    assert len((tmp_path / "keys.csv").read_text().splitlines()) == 1 + 3 * 7
    assert "dQ = 53.11%" in run("sensitivity", EXAMPLE_A, "--vary", "inflow.peak=10:30").stdout


def test_calibrate(tmp_path):
    hecbridge.route(load(example_a({"dam.rockfill.a": 70}))).write_csv(tmp_path / "gauge.csv")
    arguments = "calibrate", EXAMPLE_A, "--observed", tmp_path / "gauge.csv", "--hold-b"
    assert answer(*arguments, "-o", tmp_path / "fit.csv")["a"] == pytest.approx(70, rel=1e-3)
    assert "fitted outflow (m3/s)" in (tmp_path / "fit.csv").read_text()
    assert "b (held)" in run(*arguments).stdout


def test_an_output_never_replaces_an_input(tmp_path):
    flood, gauge = tmp_path / "flood.csv", tmp_path / "gauge.csv"
    flood.write_text("time (s),flow (m3/s)\n0,0\n3600,15\n9000,0\n")
    study = save(example_a({"inflow": {"kind": "series", "file": flood.name}}), tmp_path / "a.toml")
    run("route", study, "-o", gauge)
    before = flood.read_bytes(), gauge.read_bytes()
    for arguments in (
        ("table", study, "-o", flood),
        ("route", study, "-o", tmp_path / "new" / ".." / flood.name),
        ("calibrate", study, "--observed", gauge, "--hold-b", "-o", gauge),
    ):
        assert "reads this file" in run(*arguments, exit_code=2).stderr
    assert (flood.read_bytes(), gauge.read_bytes()) == before


@pytest.mark.parametrize("command", ["route", "size", "frequency", "sweep"])
def test_a_bad_report_name_is_refused_before_the_study_is_read(command, tmp_path):
    output = ("-o", tmp_path / "peaks.csv") if command == "sweep" else ()
    refused = run(command, "missing.toml", *output, "--report", "report.pdf", exit_code=2)
    assert "no name for a report" in refused.stderr


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("dam.storage.z0", 1e300, "1e+300 is out of range"),
        ("inflow.time_to_peak", "1e-300 s", "1e-300 is out of range"),
        ("run.step", 1e9, "longer than the whole flood"),
    ],
)
def test_an_absurd_number_is_refused(key, value, cause, tmp_path):
    study = save(example_a({key: value}), tmp_path / "a.toml")
    message = run("route", study, exit_code=2).stderr
    assert f"{key}: " in message
    assert cause in message


@pytest.mark.parametrize(("command", "usage"), [("size", "STUDY"), ("init", "[FILE]")])
def test_usage_spells_arguments_plainly(command, usage):
    assert run(command, "--help").stdout.splitlines()[0].endswith(f"[OPTIONS] {usage}")


def test_a_run_that_ends_before_the_runoff_says_so(tmp_path):
    study = save(catalogue("souza-cedro") | {"run": {"duration": 600}}, tmp_path / "a.toml")
    assert any("before the inflow's peak" in one for one in answer("route", study)["warnings"])
    assert "before any rain runs off" in run("damping", study, exit_code=2).stderr


def test_a_pool_that_barely_spills_gives_its_own_peak(tmp_path):
    # The flood holds 1.001 times the dead storage. The peak is SciPy's RK45 at rtol 1e-11.
    area = 10 * 3600 * 24 * math.e**4 / 4**5 / 1.001 / 3
    pool = {"kind": "prism", "area": area}
    dam = {"height": 5, "spillway": {"crest": 3, "length": 10}, "storage": pool}
    inflow = {"kind": "gamma", "peak": 10, "time_to_peak": 3600, "shape": 4}
    study = save({"dam": [dam], "inflow": inflow}, tmp_path / "a.toml")
    peak = answer("route", study)["dams"][0]["peak_outflow"]
    assert peak == pytest.approx(0.00186488, rel=1e-3)
    assert answer("export", study, "--to", "ras", "-o", tmp_path / "out")["peak_error"] < 0.002


def test_an_export_says_that_its_tables_cannot_flow_backwards(tmp_path):
    below_a_lake = {"dam.initial_stage": 1, "tailwater": {"kind": "fixed", "stage": 3}}
    study = save(example_a(below_a_lake), tmp_path / "a.toml")
    warnings = answer("export", study, "--to", "ras", "-o", tmp_path / "out")["warnings"]
    assert any("flows back into the pool" in one for one in warnings)


def test_the_storage_formulas_are_in_the_report_and_not_on_the_console(tmp_path):
    printed = run("size", EXAMPLE_A, "--peak-outflow", 6.5, "--report", tmp_path / "r.html").stdout
    assert "baker" not in printed
    assert "<td>baker</td>" in (tmp_path / "r.html").read_text(encoding="utf-8")
