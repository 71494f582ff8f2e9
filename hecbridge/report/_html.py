"""Renders a page as one HTML file that runs nothing and fetches nothing."""

import base64
import tomllib
from datetime import datetime
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from hecbridge import __version__
from hecbridge._notices import Grave
from hecbridge.report._drawing import svg_of
from hecbridge.report._page import Page, PageCell, PageTable, Plot, number
from hecbridge.report._paths import short_names, without_folders


def html_of(page: Page) -> str:
    environment = Environment(
        loader=PackageLoader("hecbridge.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"without_folders": without_folders, "image": _image, "number": number}
    environment.tests |= {
        "grave": lambda warning: isinstance(warning, Grave),
        "plot": lambda part: isinstance(part, Plot),
        "table": lambda part: isinstance(part, PageTable),
        "numeric": lambda cell: isinstance(cell, PageCell) and cell.style == "number",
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


def _image(plot: Plot) -> str:
    """As an image, a figure's ids and styles cannot clash with another's."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg_of(plot)).decode("ascii")
