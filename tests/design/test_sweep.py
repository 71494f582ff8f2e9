"""A sweep gives what `route` gives, and says what is wrong with each case."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support.clusters import local_cluster
from support.studies import catalogue, changed, example_a, example_b, load

import hecbridge
from hecbridge import InputError

PEAKS = ["peak_outflow", "peak_stage", "peak_storage"]
TABLE = {"kind": "table", "stage": [0, 2, 5], "storage": [0, 3000, 60000]}
RANGES = {"inflow.peak": (-1, 30), "dam.rockfill.d50": ("100 mm", 0.6)}


def swept(document, cases):
    return hecbridge.sweep(load(document), cases=cases).frame()


@pytest.mark.parametrize(
    ("document", "cases"),
    [
        (example_a(), {"inflow.peak": [0, 3, 15.6, 30], "dam.rockfill.d50": [0.1, 0.2, 0.52, 0.3]}),
        (example_a(), {"inflow.shape": [0.4, 5], "inflow.base_flow": [1, 2]}),
        (example_a(), {"run.duration": [5000, 30000]}),
        (example_a({"dam.invert": 250}), {"dam.initial_stage": [250, 253]}),
        (example_a({"units": "US"}), {"dam.storage.n": [1, 2], "dam.storage.k": [0.01, 0.1]}),
        (example_a({"dam.storage": TABLE}), {"dam.invert": [-1, 0, 1]}),
        (
            catalogue("us-detention-dam"),
            {"dam.spillway.length": [9, 40], "inflow.base_flow": [0, 5]},
        ),
        (catalogue("us-detention-dam"), {"inflow.curve_number": [65, 90], "dam.height": [15, 17]}),
        (catalogue("ostad-reach"), {"reach.manning_n": [0.03, 0.05], "inflow.peak": [6, 8]}),
    ],
    ids=["quick", "mixed", "duration", "start", "US", "moved table", "storm", "rain", "reach"],
)
def test_sweep_and_route_agree(document, cases):
    frame = swept(document, cases)
    assert list(frame["status"]) == ["ok"] * len(frame)
    for _, row in frame.iterrows():
        study = load(changed(document, {key: float(row[key]) for key in cases}))
        dam, bed = hecbridge.route(study).dams[0], study.spec.dam[0].invert
        expected = dam.peak_outflow, dam.peak_stage - bed, dam.peak_storage
        assert list(row[PEAKS] - [0, bed, 0]) == pytest.approx(expected, rel=2e-4)


def test_a_cascade_gives_the_last_dams_peaks_and_each_dams_own():
    inverts = {"dam.Upper.invert": [0, 1.6], "dam.Middle.invert": [0, 0.8]}
    frame = swept(example_b(), inverts)
    # From an independent solution.
    assert list(frame["peak_outflow"]) == pytest.approx([4.168360, 5.224170], rel=2e-4)
    assert list(frame["peak_stage"]) == pytest.approx([1.920136, 2.227359], rel=2e-4)
    assert list(frame["dam.Upper.peak_outflow"]) == pytest.approx([6.261164, 7.007717], rel=2e-4)
    assert list(frame["dam.Middle.peak_stage"]) == pytest.approx([2.474395, 3.313920], rel=2e-4)


def test_a_key_for_one_dam_wins_over_the_key_for_all():
    both = swept(example_b(), {"dam.Lower.rockfill.d50": [0.3], "dam.rockfill.d50": [0.1]})
    each = swept(example_b(), {f"dam.{name}.rockfill.d50": [0.1] for name in ("Upper", "Middle")})
    assert both["peak_outflow"][0] == each["peak_outflow"][0] < 4


def test_a_bad_case_gets_its_status_and_stops_nothing():
    cases = {
        "dam.rockfill.d50": [0.52, -1, "soon", 520, 0.52, "520 mm"],
        "dam.rockfill.length": [6, 6, 6, 6, 1, 6],
    }
    result = hecbridge.sweep(load(example_a()), cases=cases)
    frame = result.frame()
    causes = ["ok", "must be above 0", "not a number", "no rock is this large", "flow path", "ok"]
    assert all(cause in status for cause, status in zip(causes, frame["status"], strict=True))
    assert list(frame["peak_outflow"][[0, 5]]) == pytest.approx([7.314654] * 2, rel=1e-4)
    assert frame[PEAKS][1:5].isna().all(axis=None)
    assert (result.cases, result.routed, result.failed, len(result.failures)) == (6, 2, 4, 4)
    assert "1 of 6 cases not routed: dam.rockfill.d50: not a number." in result.warnings


def test_a_bad_storm_stops_nothing():
    frame = swept(catalogue("us-detention-dam"), {"inflow.depth": [40, -1, 0.3]})
    assert "cannot fall in one storm" in frame["status"][0]
    assert list(frame["status"][1:]) == ["inflow.depth: must be above 0", "ok"]


def test_a_case_that_the_solver_cannot_start_has_no_numbers():
    rating = {"stage": [0, 1, 2], "discharge": [0, 5, 5]}
    document = example_a({"dam.rockfill": None, "dam.rating": rating, "tailwater": None})
    frame = swept(document, {"inflow.base_flow": [1, 6]})
    assert list(frame["status"]) == ["ok", "no level passes the starting flow"]
    assert list(frame["peak_stage"].isna()) == [False, True]


@pytest.mark.parametrize(
    ("changes", "cases", "warning"),
    [
        ({}, {"inflow.peak": [10, 30]}, "overtops the crest"),
        ({}, {"run.duration": [8000, 6000]}, "peak is on the last step"),
        ({"dam.storage": TABLE}, {"inflow.peak": [5, 40]}, "above the storage table"),
        (
            {"dam.rating": {"stage": [0, 3], "discharge": [0, 1]}},
            {"inflow.peak": [2, 15]},
            "above the rating table",
        ),
        (
            {"tailwater": {"kind": "table", "stage": [0, 1], "discharge": [0, 5]}},
            {"inflow.peak": [3, 15]},
            "above the tailwater table",
        ),
        ({}, {"dam.rockfill.d50": [0.5, 0.7]}, "under ten rocks long"),
    ],
)
def test_nothing_passes_in_silence(changes, cases, warning):
    result = hecbridge.sweep(load(example_a(changes)), cases=cases)
    assert [warning in text for text in result.frame()["warnings"]] == [False, True]
    assert any(text.startswith("1 of 2 cases") and warning in text for text in result.warnings)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [({}, "peak is on the last step"), ({"run.duration": "9 h"}, "last value is held")],
)
def test_a_series_that_ends_before_the_peak(tmp_path, changes, warning):
    (tmp_path / "flood.csv").write_text("time (h),flow\n0,0\n1,9\n2,5\n", encoding="ascii")
    series = {"inflow": {"kind": "series", "file": "flood.csv"}, "dam.rockfill.face_angle": 90}
    study = load(example_a(series | changes), tmp_path)
    frame = hecbridge.sweep(study, cases={"dam.rockfill.width": [20, 1]}).frame()
    assert [warning in text for text in frame["warnings"]] == [False, True]


def test_a_key_with_no_effect_is_named():
    result = hecbridge.sweep(load(example_a()), cases={"run.step": [60, 120]})
    assert any("run.step has no effect" in text for text in result.warnings)


def test_samples_are_uniform_and_repeat_with_their_seed():
    study = load(example_a())
    long, short, other = (
        hecbridge.sweep(study, vary=RANGES, samples=samples, seed=seed).frame()
        for samples, seed in ((7000, 1), (50, 1), (50, 2))
    )
    pd.testing.assert_frame_equal(long[:50], short)
    assert not np.isin(other["inflow.peak"], short["inflow.peak"]).any()
    quartiles = long["dam.rockfill.d50"].quantile([0, 0.25, 0.5, 0.75, 1])
    assert list(quartiles) == pytest.approx([0.1, 0.225, 0.35, 0.475, 0.6], abs=0.012)
    assert abs(long["inflow.peak"].corr(long["dam.rockfill.d50"])) < 0.04


def test_with_an_output_only_a_bounded_sample_is_kept(tmp_path):
    study, told = load(example_a()), []
    options = {"vary": RANGES, "samples": 20_000, "progress": lambda *counts: told.append(counts)}
    result = hecbridge.sweep(study, output=tmp_path / "peaks.csv", **options)
    frame = result.frame()
    assert len(pickle.dumps(result)) < 300_000
    assert len(result.sample["peak_stage"]) == 5000
    assert np.isin(result.sample["inflow.peak"], frame["inflow.peak"][-1000:]).sum() > 150
    assert result.ranges["peak_stage"][1] == pytest.approx(frame["peak_stage"].max())
    assert told[0] < told[-1] == (20_000, 20_000)
    pd.testing.assert_frame_equal(frame, hecbridge.sweep(study, **options).frame(), rtol=1e-9)


def test_the_file_does_not_depend_on_where_it_is_computed(tmp_path):
    def written(name, **where):
        path = tmp_path / f"{name}.csv"
        result = hecbridge.sweep(load(example_a()), vary=RANGES, samples=7000, output=path, **where)
        return path.read_bytes(), result.warnings

    alone = written("alone", workers=1)
    assert written("threads", workers=3) == alone
    with local_cluster(n_workers=2, local_directory=tmp_path / "dask") as cluster:
        assert written("cluster", scheduler=cluster.scheduler_address) == alone


def test_storms_give_the_same_on_processes():
    study = load(catalogue("us-detention-dam"))
    options = {"vary": {"inflow.curve_number": (60, 90)}, "samples": 410}
    alone, spread = (hecbridge.sweep(study, workers=n, **options).frame() for n in (1, 2))
    pd.testing.assert_frame_equal(alone, spread, check_exact=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give either"),
        ({"vary": RANGES}, "Give either"),
        ({"samples": 5}, "Give either"),
        ({"cases": {"inflow.peak": [1]}, "samples": 5}, "Give either"),
        ({"cases": {"inflow.peak": [1]}, "vary": RANGES}, "Give either"),
        ({"vary": RANGES, "samples": 0}, "1 or more"),
        ({"vary": RANGES, "samples": 2.5}, "whole number"),
        ({"vary": RANGES, "samples": 5, "seed": -1}, "0 or more"),
        ({"vary": RANGES, "samples": 10**12}, "the limit is"),
        ({"vary": RANGES, "samples": 5, "output": "peaks.xlsx"}, "End it with .csv"),
        ({"cases": {"inflow.peak": []}}, "no rows"),
        ({"cases": {"inflow.peak": [1], "inflow.shape": [1, 2]}}, "differ in shape"),
        ({"cases": {"dam.rockfill.law": ["ergun"]}}, "not a numeric key"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        hecbridge.sweep(load(example_a()), **arguments)
