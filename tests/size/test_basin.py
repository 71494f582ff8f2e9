"""Sizing a dam for a peak further down an HEC-HMS basin, held against preview."""

import tomllib
from pathlib import Path

import openpyxl
import pytest
from support.commands import command_json
from support.sites import gullies
from support.studies import load, save

import hecbridge
from hecbridge import InputError

GULLIES = Path(__file__).parents[2] / "examples" / "gullies"
BASIN = GULLIES / "Gullies.hms"


def candidates(*elements):
    dams = tomllib.loads((GULLIES / "candidates.toml").read_text(encoding="utf-8"))["dam"]
    return {"dam": [dam for dam in dams if dam["element"] in elements]}


def peaks_at(place, study, **options):
    runs = hecbridge.preview(study, BASIN, **options).runs
    return {x.run: next(one for one in x.elements if one.element == place) for x in runs}


@pytest.fixture(scope="module")
def town():
    """The peaks at the town in each run, with the dam as it is typed."""
    return peaks_at("Town", load(candidates("Damson")))


def test_the_size_that_gave_a_peak_in_preview_is_found_again(town):
    name, wanted = max(town.items(), key=lambda pair: pair[1].peak_after)
    document = candidates("Damson")
    document["dam"][0]["rockfill"]["width"] = 25
    del document["dam"][0]["element"]
    sized = hecbridge.size(
        load(document),
        wanted.peak_after,
        solve_for="width",
        into=BASIN,
        element="Damson",
        at="town",
    )
    assert sized.value == pytest.approx(14, rel=0.02)
    assert (sized.at, sized.run, sized.peak_before) == ("Town", name, wanted.peak_before)
    again = peaks_at("Town", sized.preview.study, element="Damson")[name]
    assert sized.peak_outflow == again.peak_after == pytest.approx(wanted.peak_after, rel=2e-4)


def test_one_run_and_one_dam_of_two_can_be_chosen():
    study = load(candidates("Alder", "Damson"))
    name, now = min(peaks_at("Town", study).items(), key=lambda pair: pair[1].peak_after)
    allowed = now.peak_after + 0.1 * (now.peak_before - now.peak_after)
    sized = hecbridge.size(
        study, allowed, solve_for="width", dam="Damson Dam", into=BASIN, at="Town", run=name
    )
    assert (sized.key, sized.run) == ("dam.Damson Dam.rockfill.width", name)
    assert sized.value > 14
    assert sized.peak_outflow == pytest.approx(allowed, rel=2e-4)


def test_with_no_place_the_limits_are_those_of_the_dam_itself():
    sized = hecbridge.size(
        load(candidates("Damson")), peak_stage=376, solve_for="width", into=BASIN
    )
    assert sized.peak_stage == pytest.approx(376, abs=2e-3)
    assert sized.peak_outflow == sized.dams[0].peak_outflow


def test_a_peak_that_the_other_branches_exceed_is_refused_with_what_can_be_reached():
    with pytest.raises(InputError, match=r'of 1 m3/s at "Town".*can be reached runs from'):
        hecbridge.size(load(candidates("Damson")), 1, solve_for="width", into=BASIN, at="Town")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "Head"}, 'no water from the dams reaches "Head"'),
        ({"at": "Twon"}, "has no element.*Town"),
        ({}, "several branches. Say with --at"),
        ({"at": "Town", "peak_outflow": None}, "no target"),
        ({"at": "Town", "into": None}, "--at is for a dam in a basin"),
        ({"into": GULLIES / "Today.basin"}, "must be an HEC-HMS project"),
    ],
)
def test_what_cannot_be_sized_is_refused(options, message):
    study = load(candidates("Damson", "Fir"))
    with pytest.raises(InputError, match=message):
        hecbridge.size(study, **{"peak_outflow": 50, "into": BASIN} | options)


def test_a_run_that_cannot_be_solved_is_named_and_with_no_other_is_refused(tmp_path, town):
    project, study = gullies(tmp_path), load(candidates("Damson"))
    (tmp_path / "100-year.met").unlink()
    options = {"peak_outflow": town["10-year"].peak_after, "into": project, "at": "Town"}
    sized = hecbridge.size(study, **options)
    assert sized.run == "10-year"
    assert sized.warnings[0].startswith('Run "100-year" is not solved')
    with pytest.raises(InputError, match=r'Gullies\.hms, run "100-year": .*100-year\.met'):
        hecbridge.size(study, **options, run="100-year")


def test_an_error_in_a_workbook_names_its_cell(tmp_path):
    book = openpyxl.load_workbook(GULLIES / "candidates.xlsx")
    cell = next(x for row in book["Dams"] for x in row if x.value == "Birch")
    cell.value = "Brich"
    book.save(tmp_path / "dams.xlsx")
    with pytest.raises(InputError, match=f"cell {cell.coordinate}"):
        hecbridge.size(tmp_path / "dams.xlsx", 60, into=BASIN, at="Town")


def test_a_bare_peak_is_in_the_units_of_the_model_and_that_is_said(town):
    dam = {"element": "Damson", "invert": "371 m", "height": "6 m"}
    dam |= {"storage": {"kind": "prism", "area": "4 ha"}, "spillway": {"crest": 0, "length": 9}}
    wanted = max(one.peak_before for one in town.values()) - 5
    sized = hecbridge.size(load({"units": "US", "dam": [dam]}), wanted, into=BASIN, at="Town")
    assert (sized.unit, sized.units["flow"]) == ("ft", "m3/s")
    assert sized.peak_outflow == pytest.approx(wanted, rel=2e-4)
    assert any("taken in the model's m3/s" in warning for warning in sized.warnings)


def test_the_command_gives_json_and_a_report(tmp_path, town):
    study, report = save(candidates("Damson"), tmp_path / "dam.toml"), tmp_path / "size.html"
    wanted = max(one.peak_after for one in town.values())
    options = ["--into", BASIN, "--at", "Town", "--peak-outflow", wanted, "--report", report]
    _, found = command_json("size", study, *options)
    assert found["value"] == pytest.approx(22, rel=0.02)
    assert "Sizing in Gullies.hms" in report.read_text(encoding="utf-8")
