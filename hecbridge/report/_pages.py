"""Which page each kind of result gets."""

from collections.abc import Callable
from typing import Any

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
from hecbridge.report._damping import damping_page
from hecbridge.report._export import export_batch_page, export_page
from hecbridge.report._frequency import frequency_page
from hecbridge.report._page import Page
from hecbridge.report._preview import preview_page
from hecbridge.report._route import route_page
from hecbridge.report._size import size_page
from hecbridge.report._sweep import sweep_page
from hecbridge.report.review._page import review_page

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
