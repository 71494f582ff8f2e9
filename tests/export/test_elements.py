"""Each dam's own `element` says where it goes, unless --element says otherwise."""

from dataclasses import replace
from pathlib import Path

import pytest
from support import ras_floods, ras_text
from support.previews import copy_of, wide
from support.ras_studies import FLOOD, dam, said, study
from support.studies import load
from support.tables import needs_dss7

import hecbridge
from hecbridge import InputError
from hecbridge.check.hms._project import RunPools
from hecbridge.formats.hms._project import HmsProjectFiles

FORKS = Path(__file__).parents[2] / "examples" / "forks" / "Forks.hms"


def at(element, name, invert=200, **keys):
    return wide(name, invert) | ({"element": element} if element else {}) | keys


def links_after(tmp_path, *dams, **options):
    """Export twice into a copy of the basin, and give what each element then drains to."""
    path, given = copy_of(FORKS, tmp_path / "copy"), load({"units": "US", "dam": list(dams)})
    hecbridge.export_into(given, path, **options)
    assert not hecbridge.export_into(given, path, **options).changed
    return {x.name: x.value("Downstream") for x in HmsProjectFiles(path).basins()[0].elements}


@needs_dss7
@pytest.mark.parametrize(
    ("element", "expected"),
    [
        ((), {"Cedar Hills": "West", "Long Branch": "East"}),
        ("east=Upper Valley", {"Cedar Hills": "West", "Upper Valley": "East"}),
        (["Gorge", "Forks"], {"Gorge": "West", "Forks": "East"}),
        ("Gorge", {"Gorge": "West", "West": "East"}),
    ],
)
def test_the_option_wins_over_the_study(element, expected, tmp_path):
    dams = at("Cedar Hills", "West"), at("long branch", "East", 150)
    links = links_after(tmp_path, *dams, element=element)
    assert {name: to for name, to in links.items() if to in ("West", "East")} == expected


@needs_dss7
def test_a_dam_with_no_element_goes_below_the_one_that_names_it(tmp_path):
    links = links_after(
        tmp_path,
        at(None, "Foot", 150, drains_to="outlet"),
        at("Cedar Hills", "Top", drains_to="Foot"),
    )
    assert [links[name] for name in ("Cedar Hills", "Top", "Foot")] == ["Top", "Foot", "Gorge"]


@needs_dss7
def test_a_dam_may_be_named_like_its_element(tmp_path):
    links = links_after(tmp_path, at("Cedar Hills", "cedar hills"), at("Forks", "Forks", 150))
    assert links["Cedar Hills"] == "cedar hills Reservoir"
    assert links["Forks"] == "Forks Reservoir"
    path = tmp_path / "copy" / FORKS.name
    bare = load({"units": "US", "dam": [at(None, "cedar hills"), at(None, "Forks", 150)]})
    assert not hecbridge.export_into(bare, path).changed
    run = RunPools(None, ["Forks Reservoir", "cedar hills Reservoir"])
    found = replace(run, exported=run.reservoirs).of_dams(bare)
    assert found == ["cedar hills Reservoir", "Forks Reservoir"]
    assert not run.of_dams(bare)


def test_the_second_name_of_a_reservoir_is_not_that_of_another_dam():
    dams = [at("Gorge", "Gorge"), at("Forks", "Gorge reservoir", 150)]
    with pytest.raises(InputError, match='two dams would both be "Gorge Reservoir"'):
        hecbridge.preview(load({"units": "US", "dam": dams}), FORKS)


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        (["Gorge", "Frks"], r'dam\.B\.element: there is no element "Frks".*"Forks"'),
        (["Gorge", "gorge"], r'dam\.B\.element: A and B are both given "Gorge"'),
        (["Gorge", None], r'dam\.B\.element: there is no place in Forks.hms for "B"'),
        ([None, "Gorge"], r'dam\.A\.element: there is no place in Forks.hms for "A"'),
        (["Town", "Gorge"], r"dam\.A\.element: nothing lies below a sink"),
    ],
)
def test_a_bad_place_in_a_basin_is_named_by_its_key(elements, message):
    given = load({"units": "US", "dam": [at(x, n) for x, n in zip(elements, "AB", strict=True)]})
    with pytest.raises(InputError, match=message):
        hecbridge.preview(given, FORKS)


@needs_dss7
def test_no_dam_replaces_the_reservoir_of_another(tmp_path):
    links_after(tmp_path, at("Gorge", "A"))
    given = load({"units": "US", "dam": [at("Gorge", "A"), at("A", "B", 150)]})
    with pytest.raises(InputError, match='"A" is both the place of B and the name of another'):
        hecbridge.export_into(given, tmp_path / "copy" / FORKS.name)


def on(element, name, invert, **keys):
    return dam(invert, name=name, element=element, **keys)


def test_one_edit_puts_dams_on_three_reaches_in_any_order(tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    before = path.read_bytes()
    given = study(
        on("Mill/Lower/1250", "Foot", 101.25),
        on("Brook/Side/3250", "Side", 103.25),
        on("Mill/Upper/3750", "Main", 103.75),
    )
    result = hecbridge.export_into(given, path)
    went, came = ras_text.changed_lines(before, path.read_bytes())
    assert not went
    stations = [line.split(b",")[1].strip() for line in came if line.startswith(b"Type RM")]
    assert stations == [b"3750", b"3250", b"1250"]
    assert [each.read_bytes() for each in result.backups] == [before]
    assert not hecbridge.export_into(given, path).changed


@pytest.mark.parametrize(("height", "is_clear"), [(1, True), (2, False)])
def test_a_dam_above_the_next_pool_is_said_to_have_no_tailwater(height, is_clear, tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    given = study(on("2250", "Top", 102.25), on("750", "Foot", 100.75, height=height), inflow=None)
    result = hecbridge.export_into(given, path, dry_run=True)
    assert said(result, 'The next pool stays below "Top"') == is_clear


def test_a_side_inflow_with_no_inflow_is_not_said_to_prove_a_table(tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    given = study(on("750", "Foot", 100.75, inflow=FLOOD), inflow=None)
    result = hecbridge.export_into(given, path, dry_run=True)
    assert result.peak_error is None
    assert not said(result, "are proved with it")


def test_the_option_may_give_a_tributary_after_the_river_that_it_joins(tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    given = study(dam(102.25, name="Foot"), dam(103.25, name="Side"))
    result = hecbridge.export_into(given, path, element=["Mill/Lower/2250", "Brook/Side/3250"])
    assert said(result, "Side drains to Foot")
    assert said(result, "Foot: its", "built in: none")


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        (["2250", "Mill/Lowr/750"], r"dam\.B\.element: .*on no reach"),
        (["2250", "Mill/Lower/2250"], r'dam\.B\.element: A and B are both given "Mill/Lower/2250"'),
        (["2250", None], r'dam\.B\.element: there is no place in Mill.g02 for "B"'),
        (["2250", "1250,750"], r"dam\.B\.element: it names two of the structures"),
    ],
)
def test_a_bad_place_in_a_river_is_named_by_its_key(elements, message, tmp_path):
    path = ras_text.write_project(tmp_path).with_suffix(".g02")
    given = study(on(elements[0], "A", 102.25), on(elements[1], "B", 102))
    with pytest.raises(InputError, match=message):
        hecbridge.export_into(given, path)


def test_a_dam_at_the_rivers_end_goes_into_the_flow_file_and_the_others_do_not(tmp_path):
    project = ras_text.write_project(tmp_path)
    given = study(on("2250", "Top", 102.25), on("Mill/Lower", "Foot", 100))
    into_geometry = hecbridge.export_into(given, project.with_suffix(".g02"))
    assert said(into_geometry, "Foot is left out", "flow file")
    assert said(into_geometry, "Top", "Tailwater built in: the next pool")
    into_flow = hecbridge.export_into(given, project.with_suffix(".u03"))
    assert said(into_flow, "only Foot is written")
    assert ras_text.pairs_after(project.with_suffix(".u03"), "Rating Curve")[0, 0] == 100
    with pytest.raises(InputError, match=r'dam\.Top\.element: "9000" is not a downstream boundary'):
        hecbridge.export_into(
            given.replace({"dam.Top.element": "9000"}), project.with_suffix(".u03")
        )


@pytest.mark.parametrize(
    ("suffix", "key"), [(".u03", "Rating Curve"), (".f01", "Dn Rating Curve # Pts")]
)
def test_a_flow_file_takes_a_dam_at_the_end_of_each_river(suffix, key, tmp_path):
    lines = ras_text.geometry(100)
    path = ras_text.write_project(tmp_path, g02=lines[:3] + lines[10:]).with_suffix(suffix)
    given = study(on("Brook/Side", "Side", 103), on("Mill/Upper", "Main", 103.2), inflow=None)
    result = hecbridge.export_into(given, path)
    assert said(result, "Side: its rating is the downstream boundary at Brook/Side")
    assert said(result, "Main: its rating is the downstream boundary at Mill/Upper")
    count = path.read_text("cp1252").count(f"\n{key}=")
    assert count == (2 if suffix == ".u03" else 6)
    assert not hecbridge.export_into(given, path).changed


def test_the_upper_dams_weir_changes_no_table_of_a_second_export(tmp_path):
    """The plan's flood outgrows both tables, and the lower pool reaches past the upper dam."""
    path = ras_floods.project(tmp_path, peak=60).with_suffix(".g02")
    low = {"height": 1, "rockfill": {"width": 2, "length": 3, "d50": 0.2}}
    given = study(on("1250", "Top", 101.25, **low), on("750", "Foot", 100.75, **low), inflow=None)
    assert hecbridge.export_into(given, path).changed
    assert not hecbridge.export_into(given, path).changed
