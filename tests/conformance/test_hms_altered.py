"""How much `check` sees: every sound HEC-HMS run is altered, one thing at a time.

The elements that `check` names as not compared are counted apart: an edit to one is seen only in
part, and how far it moves the answer cannot be measured.

`pytest -rP` shows the table. DSS 6 cannot be written, so a record is altered as it is read.
"""

import re
import shutil
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from unittest import mock

import numpy as np
from support.hms_projects import edit
from support.tables import needs_dss7

from hecbridge._notices import collecting
from hecbridge._series import Series
from hecbridge._units import si_factor
from hecbridge.check._job import check_results
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.formats.hms._results import StoredRun
from hecbridge.models.hms._network import BasinNetwork
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._solve import solve, stored_outflows

pytestmark = needs_dss7

UNSOUND = {
    "ash_creek_413": "Its gage has no rain in the run's period, and its log has errors.",
    "kelani_green_ampt": "Its initial base flow was changed from 30 to 77 after the run.",
    "kelani_stale": "Its results are of other parameters than the basin has.",
}
MENDED = {"kelani_green_ampt": ("Kelani.basin", "Initial Baseflow: 77", "Initial Baseflow: 30")}
KEYS = {
    "loss": (
        "Curve Number", "Constant Loss Rate", "Percolation Rate", "Hydraulic Conductivity",
        "Soil Maximum Infiltration", "Potential Retention Scale Factor",
    ),
    "transform or routing": (
        "Lag", "Snyder Tp", "Time of Concentration", "Storage Coefficient", "Muskingum K",
        "Mannings n", "Main Channel Mannings n",
    ),
    "crest": ("Spillway Crest Elevation", "Centerline Elevation", "Inlet Invert Elevation"),
}  # fmt: skip
TABLES = {
    "Storage Outflow Table Name": "transform or routing",
    "Storage-Outflow Table": "transform or routing",
    "Elevation-Storage Table": "crest",
}
NOT_COMPARED, SLIGHT = "an element that is not compared", "moves less than the limit"
OUTCOMES = ("failed", "inconclusive", "partial", "confirmed", SLIGHT)
QUARTER, HEIGHT = 1.25, 0.15


@dataclass
class Trial:
    way: str
    what: str  # one trial of each is made in a run
    element: str
    altered: object  # gives a context in which the run is altered
    is_of_results: bool = False


def opened(path):
    project = HmsProjectFiles(path)
    (block,) = project.blocks(".run", "run")
    return BasinRun(project, block, BasinNetwork(project.basin(block.value("Basin"))))


@contextmanager
def rewritten(path, data):
    before = path.read_bytes()
    assert data != before
    path.write_bytes(data)
    yield
    path.write_bytes(before)


def with_key(run, element, key):
    """HEC-HMS renews the stamp of an element that it saves."""
    block, file = element.block, element.block.file
    number = block.number(key) * (0.75 if key == "Curve Number" else QUARTER)
    if key.endswith("Elevation"):
        number = block.number(key) + HEIGHT / run.units.factor("length")
    edits = [block.with_value(key, f"{number:.9g}")]
    if block.find("Last Modified Date"):
        edits.append(block.with_value("Last Modified Date", "1 January 2099"))
    return rewritten(file.path, file.edited(edits))


def with_records(applies, change):
    read = HmsProjectFiles.record

    def record(project, block):
        found = read(project, block)
        return replace(found, load=lambda: change(found)) if applies(block, found) else found

    return mock.patch.object(HmsProjectFiles, "record", record)


def more_flow(record):
    series = record.load()
    return Series(series.index, QUARTER * series.values)


def other_rows(record):
    """A table's elevations are raised, or its storages enlarged."""
    series = record.load()
    if "ELEVATION" in record.id.upper().split("/")[3]:
        return Series(
            series.index + HEIGHT / si_factor(record.index_unit, "length", ""), series.values
        )
    return Series(QUARTER * series.index, series.values)


def with_named(kind, name, change):
    return with_records(lambda block, _: (block.kind, block.name) == (kind, name), change)


@contextmanager
def with_series(name, quantity, at_peak):
    """The results XML would give a changed peak away, so it is not compared with the series."""
    read = StoredRun._read

    def series(stored, element, part, dimension):
        column = read(stored, element, part, dimension)
        if (element, part) != (name, quantity):
            return column
        values = column.values.copy()
        at = values.argmax() if at_peak else slice(None)
        values[at] += HEIGHT / column.factor if part == "ELEVATION" else (QUARTER - 1) * values[at]
        return replace(column, values=values)

    summary = mock.patch("hecbridge.check.hms._run.check_summary", return_value=[])
    with mock.patch.object(StoredRun, "_read", series), summary:
        yield


def with_statistics(summary, name, measures):
    def changed(match):
        value = float(match[2]) * QUARTER
        if "Elevation" in match[1]:
            value = float(match[2]) + HEIGHT / si_factor(match[4], "length", "")
        return f"{match[1]}{value}{match[3]}"

    statistic = rf'(type="(?:{measures})"[^>]* value=")([^"]*)(" units="([^"]*)")'
    text = re.sub(
        rf'(?s)<BasinElement name="{re.escape(name)}".*?</BasinElement>',
        lambda element: re.sub(statistic, changed, element[0]),
        summary.path.read_text(encoding="utf-8"),
    )
    return rewritten(summary.path, text.encode())


def input_trials(run):
    if any(element.kind == "subbasin" for element in run.network.elements):
        storm = run.weather.met.storm.block
        if storm.value("Storm Depth"):
            deeper = storm.with_value("Storm Depth", f"{QUARTER * storm.number('Storm Depth'):g}")
            altered = partial(rewritten, storm.file.path, storm.file.edited([deeper]))
            yield Trial("rain or gages", "rain", "", altered)
        elif not run.weather.met.header.says("Precipitation Method", "gridded precipitation"):
            rainier = partial(with_records, lambda _, one: "PRECIP" in one.id.upper(), more_flow)
            yield Trial("rain or gages", "rain", "", rainier)
    for element in run.network.elements:
        block, name = element.block, element.name
        if gage := block.value("Flow Gage", "Release Gage Name"):
            yield Trial("rain or gages", "gage", name, partial(with_named, "gage", gage, more_flow))
        for way, keys in KEYS.items():
            for key in (key for key in keys if block.number(key, 0)):
                yield Trial(
                    way, f"{element.kind} {key}", name, partial(with_key, run, element, key)
                )
        for key, way in TABLES.items():
            if table := block.value(key):
                yield Trial(way, key, name, partial(with_named, "table", table, other_rows))


def result_trials(run, peaks_only):
    summary = run.project.summary(run.name)
    for element in run.network.elements:
        name, is_pool = element.name, element.kind == "reservoir"
        if peaks_only:
            alter = partial(partial, with_statistics, summary, name)
            whole, peak = alter("Outflow Maximum|Outflow Volume"), alter("Outflow Maximum")
            stage, flows = alter("Pool Elevation Maximum"), True
        else:
            alter = partial(partial, with_series, name)
            whole, peak, stage = alter("FLOW", False), alter("FLOW", True), alter("ELEVATION", True)
            flows = run.stored.series(name, "FLOW", "flow").values.any()
            is_pool = is_pool and run.stored.optional(name, "ELEVATION", "length")
        if flows:
            yield Trial("stored flows", "flows", name, whole, is_of_results=True)
            yield Trial("stored peak flow", "peak", name, peak, is_of_results=True)
        if is_pool:
            yield Trial("stored peak stage", "stage", name, stage, is_of_results=True)


def one_of_each(trials, turn):
    """The element that is altered goes round, from trial to trial and from run to run."""
    alike = defaultdict(list)
    for trial in trials:
        alike[trial.what].append(trial)
    return [each[(turn + at) % len(each)] for at, each in enumerate(alike.values())]


def answer(path):
    """Every element's outflow by our solver, with those that it cannot solve taken as stored."""
    run = opened(path)
    solution = solve(run)
    heads = [each for each in solution.unsolved if each.kind == "subbasin"]
    solution = solve(run, given=stored_outflows(run, heads)) if heads else solution
    return {element.name: outflow for element, outflow in solution.outflows.items()}


def moves_less_than_the_limit(before, after):
    """The limits are 0.1% where we repeat HEC-HMS's steps, and else 1%."""
    for name, old in before.items():
        new, limit = after[name], 1e-3 if old.trust.exact else 1e-2
        if np.abs(new.flow - old.flow).max() > limit * old.flow.max():
            return False
        if old.stage is not None and np.abs(new.stage - old.stage).max() > limit * np.ptp(
            old.stage
        ):
            return False
    return True


def sound_runs(corpus, folder):
    """Yield each run that can be recomputed, as a copy of its project with no other run."""
    failing = set()
    for original in sorted(corpus.glob("hms/*/*.hms")):
        case, result = original.parent.name, check_results(original)
        if result.outcome == "failed":
            failing.add(case)
        is_compared = any(run.recomputed for run in result.coverage)
        if case not in MENDED and (case in failing or not is_compared):
            continue
        shutil.copytree(original.parent, folder / case, copy_function=shutil.copyfile)
        path = folder / case / original.name
        if case in MENDED:
            file, *change = MENDED[case]
            edit(path.with_name(file), *change)
            result = check_results(path)
        runs = HmsProjectFiles(path).companion(".run")
        for run in (run for run in result.coverage if run.outcome):
            assert run.outcome == "confirmed", (case, run.run)
            others = [block.replaced([]) for block in runs.of_kind("run") if block.name != run.run]
            runs.path.write_bytes(runs.edited(others))
            yield path, run
    assert failing == set(UNSOUND)


def tried(path, sound, trial, before):
    """Return the row and the column of the table that a trial counts in."""
    is_compared = all(left.element != trial.element for left in sound.not_recomputed)
    with trial.altered():
        result = check_results(path)
        outcome = next(run.outcome for run in result.coverage if run.run == sound.run)
        # Any altered series shows in the sum at the element below it.
        if trial.is_of_results and (is_compared or not sound.peaks_only):
            return trial.way, outcome
        if is_compared:
            return trial.way, SLIGHT if moves_less_than_the_limit(before, answer(path)) else outcome
    if trial.altered.func is with_key:
        assert outcome != "confirmed"  # by its stamp, if by nothing else
    return NOT_COMPARED, outcome


def test_no_altered_run_is_confirmed_and_nine_in_ten_fail(corpus, tmp_path):
    counts, unseen, runs = defaultdict(Counter), [], 0
    with collecting():
        for runs, (path, sound) in enumerate(sound_runs(corpus, tmp_path), start=1):
            run, before = opened(path), answer(path)
            trials = [*input_trials(run), *result_trials(run, sound.peaks_only)]
            for trial in one_of_each(trials, runs):
                way, outcome = tried(path, sound, trial, before)
                counts[way][outcome] += 1
                if way != NOT_COMPARED and outcome == "confirmed":
                    unseen.append((path.parent.name, run.name, trial.what, trial.element))
    not_compared = counts.pop(NOT_COMPARED)
    total = sum(counts.values(), Counter())
    print(f"{runs} sound runs\n\n| altered | trials | {' | '.join(OUTCOMES)} |")
    for way, count in [*sorted(counts.items()), ("all", total), (NOT_COMPARED, not_compared)]:
        print(f"| {way} | {count.total()} | {' | '.join(str(count[x]) for x in OUTCOMES)} |")
    assert runs >= 20
    assert unseen == []
    assert total["failed"] >= 0.9 * (total.total() - total[SLIGHT])
