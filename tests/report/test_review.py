"""The review's report, as the authority reads it."""

import pytest
from support.commands import hecbridge_command
from support.pages import checksums, drawings, lines_of, report_of, text_of
from support.studies import RATINGS, catalogue, changed, example_a, example_b, load, save

import hecbridge
from hecbridge.report._job import page_of
from hecbridge.report._page import figure_of

CRITERIA = {"criteria": {"freeboard": 0.1, "drawdown": "48 h"}}


def table_of(page, title):
    """The caption, and each column by its heading."""
    [table] = page.xpath(f"//table[caption/b='{title}.']")
    rows = [[cell.text_content() for cell in row] for row in table.iter("tr")]
    return table[0].text_content(), {name: cells for name, *cells in zip(*rows, strict=True)}


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    result = hecbridge.review(RATINGS / "valley-dam.toml")
    return result, report_of(result, tmp_path_factory.mktemp("review") / "r.html")


def test_the_catalogue_s_valley_dam_passes_with_no_doubt(valley):
    result, page = valley
    assert result.warnings == ()
    assert text_of(page, "verdict").startswith("Pass No check fails.")
    assert set(checksums(page)) == {"valley-dam.toml", "valley-section.csv", "valley-contours.csv"}
    assert len(drawings(page)) == 5  # the dam, its rating and three floods


def test_the_summary_has_each_flood_clean_and_clogged(valley):
    result, page = valley
    _, flows = table_of(page, "Peak flows")
    assert flows["Flood"] == ["2-year", "10-year", "100-year"]
    assert flows["Rain (in)"] == ["3.20", "4.80", "7.20"]
    assert flows["Allowed (cfs)"] == flows["Before (cfs)"]
    _, pools = table_of(page, "Pools")
    assert pools["Rock"] == ["clean", "clogged"] * 3
    assert pools["Stage (ft)"][-1] == f"{result.floods[-1].clogged_dams[0].peak_stage:.2f}"


def test_each_criterion_has_its_source_and_its_unit(valley):
    _, page = valley
    for title, source, heading, limit in (
        ("Freeboard", "Example County", "At least (ft)", "1.000"),
        ("Drawdown", "Example County", "At most (h)", "48.00"),
        ("Stability", "Solvik (1991)", "d50 (in)", "12.00"),
    ):
        caption, columns = table_of(page, title)
        assert source in caption
        assert set(columns[heading]) == {limit}
    assert "before development" in table_of(page, "Outflow")[0]


def test_the_inputs_and_equations_cover_the_riser_and_the_storms(valley):
    _, page = valley
    text = " ".join(page.text_content().split())
    assert "name = 2-year; depth = 3.2 in" in text
    assert "inlet = concrete-square-edge; entrance_loss = 0.5" in text
    for name in ("Rock in its section", "Riser", "HDS-5", "WinTR-20", "Clogging", "Rock size"):
        assert name in text_of(page, "equations")
    assert "Alternating" not in text_of(page, "equations")


def test_the_rating_by_outlet_holds_the_published_notch(tmp_path):
    notch = {"dam.rockfill.sigma": 0, "dam.spillway.crest": 2, "dam.spillway.length": 6}
    study = changed(catalogue("gabion-check-dam"), notch | CRITERIA | {"tailwater": None})
    _, columns = table_of(
        report_of(hecbridge.review(load(study)), tmp_path / "r.html"), "Check dam"
    )
    at_crest = {name: cells[-1] for name, cells in columns.items()}
    # The weir passes 1.44 x 6 x 1^1.5, and quadrature gives 14.02935 in all.
    assert [at_crest[name] for name in ("Stage", "Spillway", "Total")] == [
        "415.000",
        "8.64",
        "14.03",
    ]


def test_a_failed_review_still_writes_its_report(tmp_path):
    study = save(example_a({"criteria.freeboard": 0.3}), tmp_path / "creek.toml")
    assert hecbridge_command("review", study, "--report", tmp_path / "r.html").exit_code == 1
    assert "0.205 m below the crest, and 0.3 m" in (tmp_path / "r.html").read_text("utf-8")


def test_a_review_that_judged_nothing_does_not_pass():
    assert page_of(hecbridge.review(load(example_b()))).verdict.word == "No verdict"


def test_under_a_band_the_headline_is_the_worst_law_s():
    study = load(example_a(CRITERIA | {"dam.rockfill.porosity": 0.4}))
    least = page_of(hecbridge.review(study, band=True)).verdict.figures["Least freeboard"]
    assert least.startswith("-")  # Samani's law leaves 0.205 m, and Riahi's overtops


def test_a_pool_that_never_drains_says_so(tmp_path):
    tight = example_a(CRITERIA | {"dam.rockfill.sill": 3.5})
    page = report_of(hecbridge.review(load(tight)), tmp_path / "r.html")
    assert table_of(page, "Drawdown")[1]["Time (h)"] == ["never"]


def test_of_many_floods_all_are_listed_and_the_highest_are_plotted():
    floods = [{"name": f"$Q_{n}", "scale": n / 20} for n in range(1, 15)]
    result = hecbridge.review(load(example_a(CRITERIA | {"flood": floods, "before.peak": 9})))
    summary, *_, hydrographs, _ = page_of(result).sections
    assert len(summary.parts[0].rows) == 14
    assert [plot.name for plot in hydrographs.parts[1:]] == [
        f"hydrograph-{n}" for n in range(3, 15)
    ]
    lines = lines_of(figure_of(hydrographs.parts[-1]))
    assert lines["inflow"][1].max() == pytest.approx(0.7 * 15.6, rel=1e-4)
    assert lines["before"][1].max() == pytest.approx(0.7 * 9, rel=1e-4)
