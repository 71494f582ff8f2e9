"""The best sets of dams, against a preview of every set, and the study that a set becomes."""

from itertools import combinations

import openpyxl
import pytest
from support.commands import command_json, hecbridge_command
from support.sites import GULLIES, assert_as_previewed, gullies, random_case, rockfill, study_of
from support.tables import needs_dss7

import hecbridge
from hecbridge import InputError
from hecbridge.site import _search, _trials

BASIN, CANDIDATES = GULLIES / "Gullies.hms", GULLIES / "candidates.toml"
GAMMA = {"kind": "gamma", "peak": 12, "time_to_peak": "2 h", "shape": 4}
CHANNEL = {"kind": "channel", "bottom_width": 6, "side_slope": 1, "slope": 0.002, "manning_n": 0.04}


def stream(fall):
    """Candidates in no order, three of them on the main stream, with this fall between forks."""
    return [
        rockfill("Mid", "Upper Fork", 100 - fall, width=30, area=90_000),
        rockfill("Top", "Head", 100, width=20, area=60_000),
        rockfill("Side", "Fir", 100 - fall),
        rockfill("Low", "Middle Fork", 100 - 2 * fall, width=40, area=120_000),
        rockfill("Town end", "Ivy", 100 - 3 * fall),
    ]


@pytest.mark.parametrize(
    ("fall", "tables"),
    [(40, {}), (1, {}), (40, {"tailwater": CHANNEL}), (1, {"inflow": GAMMA | {"base_flow": 1}})],
    ids=["far apart", "in each other's pools", "with a tailwater", "with a flood"],
)
def test_every_set_is_the_preview_of_its_dams_alone(fall, tables):
    dams = stream(fall)
    result = hecbridge.site(study_of(*dams, **tables), BASIN, at="Town", dams=3)
    found = {site.dams: site for site in result.sites}
    assert (result.tried_every_set, result.sets_tried, len(found)) == (True, 10, 10)
    assert [x.peak_after for x in result.sites] == sorted(x.peak_after for x in result.sites)
    for chosen in combinations(dams, 3):
        site = found[tuple(dam["name"] for dam in chosen)]
        assert_as_previewed(result, site, study_of(*chosen, **tables))
        assert site.rock_volume == pytest.approx(sum(120 * x["rockfill"]["width"] for x in chosen))


@pytest.mark.parametrize("fall", [40, 1])
def test_the_best_of_each_size_is_the_best_of_all_previews(fall):
    def peak(chosen):
        (run,) = hecbridge.preview(study_of(*chosen), BASIN, run="100-year").runs
        return run.elements[-1].peak_after

    dams = stream(fall)
    result = hecbridge.site(study_of(*dams), BASIN, at="Town", dams=4)
    least = [min(map(peak, combinations(dams, size))) for size in (1, 2, 3, 4)]
    assert [site.peak_after for site in result.by_count] == least
    assert len(result.singles) == 5


def test_copies_of_a_lone_dam_keep_its_tailwater_and_feel_no_pool():
    lone = rockfill("Dam", width=25, area=80_000)
    places = ["Head", "Upper Fork"]
    result = hecbridge.site(
        study_of(lone, tailwater=CHANNEL), BASIN, at="Town", element=places, dams=2
    )
    apart = [
        lone | {"name": f"Dam {n}", "element": x, "tailwater": CHANNEL}
        for n, x in enumerate(places, 1)
    ]
    assert result.sites[0].dams == ("Dam 1", "Dam 2")
    assert_as_previewed(result, result.sites[0], study_of(*apart))
    assert_as_previewed(result, result.sites[0], result.chosen())


def test_a_set_takes_one_of_the_designs_for_a_place():
    dams = [
        rockfill("Small", "Damson"),
        rockfill("Large", "damson", area=90_000),
        rockfill("F", "Fir"),
    ]
    result = hecbridge.site(study_of(*dams), BASIN, at="Town", dams=2)
    assert [site.dams for site in result.sites] == [("Large", "F"), ("Small", "F")]
    with pytest.raises(InputError, match="3 dams need as many places, and there are only 2"):
        hecbridge.site(study_of(*dams), BASIN, at="Town", dams=3)


def test_more_dams_that_do_no_better_than_fewer_get_a_warning():
    options = {"at": "Town", "element": ["Damson", "Ivy"], "dams": 2}
    warnings = hecbridge.site(CANDIDATES, BASIN, **options).warnings
    assert 'Damson Dam at "Damson" leaves no higher a peak than the best 2 dams.' in warnings
    useless = hecbridge.site(CANDIDATES, BASIN, **options | {"element": ["Gorse", "Ivy"]})
    assert 'Even the best site does not lower the peak at "Town".' in useless.warnings


def test_the_search_avoids_overtopped_dams_if_asked():
    dams = [rockfill("Low", "Damson", height=0.8, area=2e5, width=5)]
    dams += [rockfill("Fir Dam", "Fir"), rockfill("Hazel Dam", "Hazel")]
    best = [
        hecbridge.site(study_of(*dams), BASIN, at="Town", dams=2, overtopping=x).sites[0]
        for x in (True, False)
    ]
    assert [("Low" in site.dams, site.overtops) for site in best] == [(True, True), (False, False)]


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_what_trying_every_set_finds(seed, tmp_path, monkeypatch):
    study, project = random_case(tmp_path, seed, 11)
    every = hecbridge.site(study, project, at="Town", dams=4, workers=1)
    monkeypatch.setattr(_search, "EVERY_SET", 0)
    some = hecbridge.site(study, project, at="Town", dams=4, workers=1)
    assert (every.tried_every_set, every.sets_tried) == (True, 330)
    assert not some.tried_every_set
    assert some.sets_tried < 330
    assert "a better set may exist" in " ".join(some.notes)
    assert [x.peak_after for x in some.by_count] == [x.peak_after for x in every.by_count]


def test_workers_give_the_same_result_and_progress_reaches_its_total(monkeypatch):
    options = {"at": "Town", "element": ["*r", "Ivy"], "dams": 2}
    alone, told = hecbridge.site(CANDIDATES, BASIN, **options, workers=1), []
    monkeypatch.setattr(_trials, "WORTH_WORKERS", -1.0)
    monkeypatch.setattr(_trials, "_SAMPLE", 0.0)
    shared = hecbridge.site(
        CANDIDATES, BASIN, **options, workers=2, progress=lambda *x: told.append(x)
    )
    assert repr(shared) == repr(alone)
    assert [done for done, _ in told] == list(range(1, told[-1][1] + 1))


# --- The study of the chosen dams


@needs_dss7
def test_the_chosen_study_goes_into_the_basin_as_it_is(tmp_path):
    project, chosen = gullies(tmp_path), tmp_path / "chosen.toml"
    _, found = command_json(
        "site", CANDIDATES, "--into", project, "--at", "Town", "--dams", 3, "-o", chosen
    )
    _, shown = command_json("preview", chosen, "--into", project, "--run", found["run"])
    assert shown["runs"][0]["elements"][-1]["peak_after"] == found["sites"][0]["peak_after"]
    assert hecbridge_command("export", chosen, "--into", project).exit_code == 0
    again = hecbridge.site(CANDIDATES, project, at="Town")
    assert again.peak_before == pytest.approx(found["sites"][0]["peak_after"], rel=1e-6)
    assert {name for site in again.sites for name in site.dams} >= set(found["sites"][0]["dams"])


def test_a_workbook_gives_the_study_of_its_chosen_dams_and_names_its_cells(tmp_path):
    book = tmp_path / "dams.xlsx"
    hecbridge.init_study(book)
    sheets = openpyxl.load_workbook(book)
    heading = next(x for row in sheets["Dams"] for x in row if x.value == "Model element")
    for row, element in enumerate(["Aldr", "Birch", "Head"], start=1):
        heading.offset(row).value = element
    sheets["Dams"]["B2"] = "Mill Creek"
    sheets.save(book)
    result = hecbridge.site(book, BASIN, at="Town", dams=2)
    assert f"cell {heading.offset(1).coordinate}" in result.not_tried[0].reason
    assert any('has no floods: without "North Gully"' in text for text in result.warnings)
    result.write_chosen(tmp_path / "chosen.toml")
    (run,) = hecbridge.preview(tmp_path / "chosen.toml", BASIN, run=result.run).runs
    assert run.elements[-1].peak_after == pytest.approx(result.sites[0].peak_after, rel=1e-3)


def test_a_chosen_dam_drains_past_those_that_are_struck_out():
    links = {"Top": "Mid", "Mid": "Low", "Side": "Low", "Low": "outlet", "Town end": "outlet"}
    dams = [dam | {"drains_to": links[dam["name"]]} for dam in stream(40)]
    result = hecbridge.site(
        study_of(*dams), BASIN, at="Town", element=["Top", "Side", "Low"], dams=2
    )
    drains = {
        x.dams: [d["drains_to"] for d in result.chosen(n).typed["dam"]]
        for n, x in enumerate(result.sites, 1)
    }
    assert drains == {
        ("Top", "Low"): ["Low", "outlet"],
        ("Side", "Low"): ["Low", "outlet"],
        ("Top", "Side"): ["outlet", "outlet"],
    }
    with pytest.raises(InputError, match="there is no site 4"):
        result.chosen(4)


def test_a_chosen_dam_keeps_its_own_floods_and_gets_none_of_the_others():
    dams = [rockfill(f"{x} Dam", x, drains_to="outlet") for x in ("Alder", "Fir", "Hazel")]
    dams[1]["inflow"], dams[2]["inflow"] = GAMMA | {"peak": 5}, GAMMA | {"peak": 7}
    changes = [{"name": "Fir Dam", "peak": 8}, {"name": "Hazel Dam", "peak": 9}]
    floods = [{"name": "Big", "peak": 30, "dam": changes}, {"name": "Twice", "scale": 2}]
    study = study_of(*dams, inflow=GAMMA, flood=floods)
    chosen = hecbridge.site(study, BASIN, at="Town", element="Fir").chosen()
    peaks = [hecbridge.route(chosen, flood=x).dams[0].peak_inflow for x in (None, "Big", "Twice")]
    assert peaks == pytest.approx([5, 8, 10], rel=1e-3)


def forks(*chosen, **more):
    """The ranking of some of three dams, of which Alder drains to Head, and each has a flood."""
    dams = [
        rockfill("Alder Dam", "Alder", 140, drains_to="Head Dam"),
        rockfill("Head Dam", "Head", drains_to="outlet", inflow=GAMMA),
        rockfill("Fir Dam", "Fir", drains_to="outlet", inflow=GAMMA) | more,
    ]
    study = study_of(
        *dams, inflow=GAMMA, flood=[{"name": "Big", "scale": 2, "allowed_outflow": 30}]
    )
    return hecbridge.site(study, BASIN, at="Town", element=chosen, dams=len(chosen))


@pytest.mark.parametrize(
    ("chosen", "more"),
    [("Head", {}), ("Fir", {"inflow": None, "drains_to": "Head Dam"})],
    ids=["a flood from above is lost", "the inflow is another gully's"],
)
def test_a_chosen_study_whose_floods_would_be_wrong_has_none_to_review(chosen, more):
    result = forks(chosen, **more)
    assert any('has no floods: without "Alder Dam"' in text for text in result.warnings)
    with pytest.raises(InputError, match="no flood"):
        hecbridge.review(result.chosen())


def test_a_chosen_study_keeps_the_allowed_outflow_only_if_all_the_water_still_comes():
    some, every = forks("Alder", "Head"), forks("Alder", "Head", "Fir")
    assert [x.chosen().events[1].allowed_outflow for x in (some, every)] == [None, 30]
    assert any('its outlet lacks the floods of "Fir Dam"' in text for text in some.warnings)
    assert not any("which -o writes" in text for text in every.warnings)


@pytest.mark.parametrize(
    "name", ["Ivy", "A check dam of rock whose name is longer than HEC-HMS takes"]
)
def test_a_lone_dam_is_tried_everywhere_whatever_its_name(name):
    options = {"at": "Town", "element": ["Alder", "Fir", "Ivy"], "dams": 2}
    named, plain = (hecbridge.site(study_of(rockfill(x)), BASIN, **options) for x in (name, "Dam"))
    assert named.not_tried == ()
    for ours, theirs in ((named.singles, plain.singles), (named.sites, plain.sites)):
        assert [x.peak_after for x in ours] == [x.peak_after for x in theirs]
    assert_as_previewed(named, named.sites[0], named.chosen())
