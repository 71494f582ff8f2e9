"""The schematic of a network of dams, and the reports that hold it."""

from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support.networks import gully, watershed
from support.pages import lines_of, report_of, text_of
from support.studies import example_b, load

import hecbridge
from hecbridge.report._network import network_plots
from hecbridge.report._page import GREEN, RED, figure_of


def forks():
    """Two gullies above a dam that the file gives second."""
    fixed = {"kind": "fixed", "stage": 0.5}
    east = gully("East", 40, drains_to="Foot", travel_time="20 min", tailwater=fixed)
    return watershed(
        east, gully("Foot", 1, drains_to="outlet", height=9), gully("West", 2, drains_to="Foot")
    )


def rows_in(figure):
    rows = {}
    for text in figure.axes[0].texts:
        rows.setdefault(text.get_position()[1], []).append(text.get_text())
    return [rows[at] for at in sorted(rows)]


def test_each_dam_stands_above_the_one_that_it_drains_to_with_its_facts():
    assert rows_in(hecbridge.figures(hecbridge.route(load(forks())))["network"]) == [
        ["Dam", "Inflow", "Tailwater", "Drains to", "Travel time"],
        ["East", "40.0 m³/s", "0.500 m", "Foot", "20 min"],
        ["West", "2.00 m³/s", "pool below", "Foot"],
        ["Foot", "1.00 m³/s", "free", "outlet"],
        ["outlet"],
    ]


def test_a_row_keeps_its_profile():
    names = set(hecbridge.figures(hecbridge.route(load(example_b()))))
    assert names & {"sketch", "network", "outlet"} == {"sketch"}


def test_a_route_shows_the_outlet_and_names_the_lag(tmp_path):
    result = hecbridge.route(load(forks()))
    _, flow = lines_of(hecbridge.figures(result)["outlet"])["with the dams"]
    assert flow.max() == pytest.approx(result.dams[1].peak_outflow, rel=1e-3)
    page = report_of(result, tmp_path / "r.html")
    assert "Travel time" in text_of(page, "equations")
    assert f"Peak outflow{result.dams[1].peak_outflow:.4g}" in text_of(page, "verdict")


def test_a_review_opens_with_the_dams_and_colours_them(tmp_path):
    document = forks()
    document["criteria"]["sediment"] = 0.1
    document["dam"][2]["invert"] = 10
    result = hecbridge.review(load(document))
    figures = hecbridge.figures(result)
    page = report_of(result, tmp_path / "r.html")
    assert next(page.iter("h2")).text == "Summary by dam"
    rows = [[cell.text for cell in row][:2] for row in next(page.iter("tbody"))]
    assert (rows[0], rows[2]) == (["East", "fail"], ["West", "pass"])
    marks = [line for line in figures["network"].axes[0].lines if len(line.get_xdata())]
    assert [mark.get_markerfacecolor() for mark in marks[:2]] == [RED, GREEN]
    labels = [text.get_text() for text in figures["sketch-2"].axes[0].texts]
    assert "silted to 0.900" in labels
    assert "Silted condition" in text_of(page, "equations")
    assert "does not judge sliding" in page.text_content()


@pytest.mark.parametrize("below", [lambda at: None, lambda at: at - 1, lambda at: (at - 1) // 2])
def test_a_hundred_dams_are_all_named_and_no_texts_collide(below):
    def name(at):
        return "outlet" if at is None or at < 0 else f"Check dam on the gully number {at}"

    dams = [gully(name(at), 2, drains_to=name(below(at)), travel_time=90) for at in range(100)]
    sheets = [figure_of(plot) for plot in network_plots(load(watershed(*dams)))]
    assert len({row[0] for sheet in sheets for row in rows_in(sheet)[1:]}) == 101
    for sheet in sheets:
        renderer = FigureCanvasAgg(sheet).get_renderer()
        boxes = [text.get_window_extent(renderer) for text in sheet.axes[0].texts]
        assert max(box.x1 for box in boxes) <= sheet.bbox.x1
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert min(text.get_size() for text in sheet.axes[0].texts) >= 6
