"""Turns the result of any job into its report: one HTML file that runs and fetches nothing."""

import base64
import re
import tomllib
from collections.abc import Callable
from datetime import datetime
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from hecbridge import __version__
from hecbridge._errors import InputError
from hecbridge._notices import Grave
from hecbridge.check._job import CheckBatch, CheckResult
from hecbridge.compare._result import CompareResult
from hecbridge.design._damping import DampingResult
from hecbridge.design._frequency import FrequencyResult
from hecbridge.design._review import ReviewResult
from hecbridge.design._review_batch import ReviewBatch
from hecbridge.design._route import RouteResult
from hecbridge.design._sweep import SweepResult
from hecbridge.export._batch import ExportBatch
from hecbridge.export._job import ExportResult
from hecbridge.files._disk import output_path
from hecbridge.files._transaction import write_file
from hecbridge.preview._result import PreviewResult
from hecbridge.report._check import check_page
from hecbridge.report._design import (
    basin_size_page,
    damping_page,
    frequency_page,
    size_page,
    sweep_page,
)
from hecbridge.report._export import export_batch_page, export_page
from hecbridge.report._page import Page, Plot, figure_of, short_names, svg_of, without_folders
from hecbridge.report._preview import compare_page, preview_page
from hecbridge.report._review import review_batch_page, review_page
from hecbridge.report._route import route_page
from hecbridge.report._site import site_page
from hecbridge.report._transfer import transfer_page
from hecbridge.site._result import SiteResult
from hecbridge.size._basin import BasinSizeResult
from hecbridge.size._job import SizeResult
from hecbridge.summary._parts import SummaryTable, cell_of, number
from hecbridge.transfer._result import TransferResult

Reportable = (
    RouteResult
    | ReviewResult
    | ReviewBatch
    | ExportResult
    | ExportBatch
    | SiteResult
    | PreviewResult
    | CompareResult
    | TransferResult
    | CheckResult
    | CheckBatch
    | SizeResult
    | BasinSizeResult
    | SweepResult
    | FrequencyResult
    | DampingResult
)

_PAGES: dict[type, Callable[[Any], Page]] = {
    RouteResult: route_page,
    ReviewResult: review_page,
    ReviewBatch: review_batch_page,
    ExportResult: export_page,
    ExportBatch: export_batch_page,
    SiteResult: site_page,
    PreviewResult: preview_page,
    CompareResult: compare_page,
    TransferResult: transfer_page,
    CheckResult: check_page,
    CheckBatch: check_page,
    SizeResult: size_page,
    BasinSizeResult: basin_size_page,
    SweepResult: sweep_page,
    FrequencyResult: frequency_page,
    DampingResult: damping_page,
}


def write_report(result: Reportable, path: str | PathLike[str]) -> None:
    """Write one HTML file, complete in itself, for a reviewer to file or print."""
    write_file(report_path(path), _html_of(page_of(result)).encode("utf-8", "replace"))


def figures(result: Reportable) -> dict[str, Figure]:
    """Return the report's matplotlib figures by name, in its order. None belongs to pyplot."""
    page = page_of(result)
    parts = (part for one in filter(None, (page.opening, *page.sections)) for part in one.parts)
    return {part.name: figure_of(part) for part in parts if isinstance(part, Plot)}


def report_path(path: str | PathLike[str]) -> Path:
    """Return the path of a report, and refuse one that is not HTML or cannot be written."""
    return output_path(path, "a report", ".html", ".htm")


def page_of(result: Reportable) -> Page:
    """Return the page of a result, with its figures not yet drawn."""
    if type(result) not in _PAGES:
        raise InputError(
            f"A {type(result).__name__} has no report. Give the result of route, review, export, "
            "site, preview, transfer, compare, check, size, sweep, frequency or damping."
        )
    return _PAGES[type(result)](result)


def _html_of(page: Page) -> str:
    environment = Environment(
        loader=PackageLoader("hecbridge.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"without_folders": without_folders, "image": _image, "number": number}
    environment.filters |= {"cell": cell_of, "heading": _heading}
    environment.tests |= {
        "grave": lambda warning: isinstance(warning, Grave),
        "plot": lambda part: isinstance(part, Plot),
        "table": lambda part: isinstance(part, SummaryTable),
    }
    # A file that was read in two states is listed in both.
    read = list(dict.fromkeys(page.fingerprints))
    return environment.get_template("page.html").render(
        page=page,
        equations=[entry for key, entry in equations().items() if key in page.methods],
        inputs=list(zip(short_names([file.path for file in read]), read, strict=True)),
        version=__version__,
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
    )


def equations() -> dict[str, dict[str, str]]:
    """Return every method's name, formula and note, as HTML, in the order of the page."""
    source = files("hecbridge.report") / "templates" / "equations.toml"
    return tomllib.loads(source.read_text(encoding="utf-8"))


def _heading(name: str) -> str:
    """Return a column's heading on one line, with a capital unless it opens with a symbol."""
    return re.sub(r"^[a-z]+\b", lambda word: word[0].capitalize(), name.replace("\n", " "))


def _image(plot: Plot) -> str:
    """Return a plot as an image's address, so that its ids and styles clash with no other's."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg_of(plot)).decode("ascii")
