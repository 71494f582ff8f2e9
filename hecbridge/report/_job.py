"""Reports and figures for the result of any job."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hecbridge._errors import InputError
from hecbridge.files._disk import output_path
from hecbridge.files._transaction import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hecbridge import (
        CheckBatch,
        CheckResult,
        DampingResult,
        ExportBatch,
        ExportResult,
        FrequencyResult,
        PreviewResult,
        ReviewResult,
        RouteResult,
        SizeResult,
        SweepResult,
    )
    from hecbridge.report._page import Page

    Reportable = (
        RouteResult
        | ReviewResult
        | ExportResult
        | ExportBatch
        | PreviewResult
        | CheckResult
        | CheckBatch
        | SizeResult
        | SweepResult
        | FrequencyResult
        | DampingResult
    )


def write_report(result: "Reportable", path: str | PathLike[str]) -> None:
    """Write one HTML file, complete in itself, for a reviewer to file or print."""
    from hecbridge.report._pages import html_of

    write_file(report_path(path), html_of(page_of(result)).encode("utf-8", "replace"))


def figures(result: "Reportable") -> dict[str, "Figure"]:
    """The report's matplotlib figures by name, in its order. They do not belong to pyplot."""
    from hecbridge.report._page import Plot, figure_of

    parts = (part for section in page_of(result).sections for part in section.parts)
    return {part.name: figure_of(part) for part in parts if isinstance(part, Plot)}


def report_path(path: str | PathLike[str]) -> Path:
    return output_path(path, "a report", ".html", ".htm")


def page_of(result: "Reportable") -> "Page":
    from hecbridge.report._pages import PAGES

    if type(result) not in PAGES:
        raise InputError(
            f"A {type(result).__name__} has no report. Give the result of route, review, export, "
            "preview, check, size, sweep, frequency or damping."
        )
    return PAGES[type(result)](result)
