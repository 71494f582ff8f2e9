"""The schematic of a basin, in the reports of check and preview."""

import random
from itertools import combinations
from pathlib import Path

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support.hms_basins import computed_basin
from support.hms_projects import edit
from support.pages import lines_of, report_of, text_of
from support.studies import RATINGS
from support.tables import needs_dss7

import hecbridge
from hecbridge.models.hms._network import BasinOutline, OutlineElement
from hecbridge.report._basins import ElementMark, MarkStyle, rows_of, schematic_plots
from hecbridge.report._page import figure_of

FORKS = Path(__file__).parents[2] / "examples" / "forks" / "Forks.hms"
FINE, BAD = (
    ElementMark(MarkStyle("pass", "green", "+")),
    ElementMark(MarkStyle("fail", "red", "x", True), "9%"),
)


def tree(count, reach=12):
    picks = random.Random(count)
    below = [picks.randint(at + 1, min(at + reach, count - 1)) for at in range(count - 1)]
    return BasinOutline(
        tuple(OutlineElement(f"Reach {n}", "reach", at) for n, at in enumerate([*below, None]))
    )


def labels(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]


@pytest.mark.parametrize("reach", [1, 3, 50, 2000])
def test_no_line_runs_through_another_element(reach):
    outline = tree(2000, reach)
    rows = rows_of(outline)
    for at, row in enumerate(rows[:-1]):
        below = rows[row.joins]
        assert below.node is outline.nodes[row.node.drains_to]
        assert row.lane - below.lane in (0, 1)
        assert all(other.lane > below.lane for other in rows[at + 1 : row.joins])
    assert max(row.lane for row in rows) < 11  # 2 ** 11 > 2000


@pytest.mark.parametrize("count", [3, 500])
def test_every_element_is_named_and_no_two_names_touch(count):
    outline = tree(count)
    plots = schematic_plots("basin", "", outline, {node.name: FINE for node in outline.nodes})
    figures = [figure_of(plot) for plot in plots]
    names = [label for figure in figures for label in labels(figure)]
    assert sorted(names) == sorted(f"+ {node.name}" for node in outline.nodes)
    renderer = FigureCanvasAgg(figures[0]).get_renderer()
    boxes = [text.get_window_extent(renderer) for axes in figures[0].axes for text in axes.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_of_a_vast_basin_the_sheet_with_the_failure_is_drawn():
    outline = tree(2000, 1)
    outcomes = {node.name: FINE for node in outline.nodes} | {"Reach 0": BAD}
    first, *_, rest = schematic_plots("basin", "", outline, outcomes)
    assert labels(figure_of(first))[0] == "x Reach 0: 9%"
    assert rest == "Only 3 of this basin's 12 sheets are drawn."


@needs_dss7
def test_a_check_marks_only_the_element_at_fault_and_draws_the_outlet(tmp_path):
    project = computed_basin(tmp_path)
    edit(tmp_path / "Now.basin", "Muskingum K: 0.5", "Muskingum K: 1")
    figures = hecbridge.figures(hecbridge.check_results(project))
    hill, brook, pond, sea = labels(figures["schematic-1"])
    assert (hill, pond, sea) == ("✓ Hill", "✓ Pond", "✓ Sea")
    assert brook.startswith("✗ Brook: routing")
    drawn = lines_of(figures["outlet-1-1"])
    assert drawn["HEC"][1].max() > drawn["hecbridge"][1].max()
    assert "schematic-1" not in hecbridge.figures(hecbridge.check_results(project, element="Sea"))


@needs_dss7
def test_an_element_that_differs_is_told_from_one_that_was_not_compared(tmp_path):
    project = computed_basin(tmp_path)
    edit(tmp_path / "Now.basin", "Muskingum K: 0.5", "Muskingum K: 0.5\n Initial Outflow: 3")
    edit(tmp_path / "Now.basin", "Route: Modified Puls", "Route: Rule Based")
    figure = hecbridge.figures(hecbridge.check_results(project))["schematic-1"]
    _, brook, pond, _ = labels(figure)
    assert (brook[:16], pond) == ("≠ Brook: routing", "? Pond")
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert legend == ["✓ pass", "≠ differs", "? not compared"]


def test_a_preview_marks_where_peaks_fall_and_rise(tmp_path):
    study = RATINGS / "us-detention-dam.toml"
    result = hecbridge.preview(study, FORKS, element="Cedar Hills", run="10-year")
    figures = hecbridge.figures(result)
    signs = {label[2:].partition(":")[0]: label[0] for label in labels(figures["schematic"])}
    assert (signs["Long Branch"], signs["Gorge"], signs["Town"]) == ("=", "↓", "↑")
    town = result.runs[0].elements[-1]
    drawn = lines_of(figures["hydrographs"])  # the last axes are the outlet's
    assert drawn["before"][1].max() == pytest.approx(town.peak_before)
    assert drawn["after"][1].max() == pytest.approx(town.peak_after)
    assert "Raises a peak" in text_of(report_of(result, tmp_path / "page.html"), "verdict")
