"""Which page each kind of result gets."""

import base64
import re
import tomllib
from collections.abc import Callable
from datetime import datetime
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hecbridge import __version__
from hecbridge._notices import Grave
from hecbridge.check._job import CheckBatch, CheckResult
from hecbridge.design._damping import DampingResult
from hecbridge.design._frequency import FrequencyResult
from hecbridge.design._review import ReviewResult
from hecbridge.design._route import RouteResult
from hecbridge.design._size import SizeResult
from hecbridge.design._sweep import SweepResult
from hecbridge.export._batch import ExportBatch
from hecbridge.export._job import ExportResult
from hecbridge.preview._result import PreviewResult
from hecbridge.report._check import check_page
from hecbridge.report._design import damping_page, frequency_page, size_page, sweep_page
from hecbridge.report._export import export_batch_page, export_page
from hecbridge.report._page import Page, Plot, short_names, svg_of, without_folders
from hecbridge.report._preview import preview_page
from hecbridge.report._review import review_page
from hecbridge.report._route import route_page
from hecbridge.summary._parts import SummaryTable, cell_of, number

# --- Which page each kind of result gets.


PAGES: dict[type, Callable[[Any], Page]] = {
    RouteResult: route_page,
    ReviewResult: review_page,
    ExportResult: export_page,
    ExportBatch: export_batch_page,
    PreviewResult: preview_page,
    CheckResult: check_page,
    CheckBatch: check_page,
    SizeResult: size_page,
    SweepResult: sweep_page,
    FrequencyResult: frequency_page,
    DampingResult: damping_page,
}


# --- Renders a page as one HTML file that runs nothing and fetches nothing.


def html_of(page: Page) -> str:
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
    """Every method's name, formula and note, as HTML, in the order of the page."""
    source = files("hecbridge.report") / "templates" / "equations.toml"
    return tomllib.loads(source.read_text(encoding="utf-8"))


def _heading(name: str) -> str:
    """Return a column's heading on one line, with a capital unless it opens with a symbol."""
    return re.sub(r"^[a-z]+\b", lambda word: word[0].capitalize(), name.replace("\n", " "))


def _image(plot: Plot) -> str:
    """As an image, a figure's ids and styles cannot clash with another's."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg_of(plot)).decode("ascii")
