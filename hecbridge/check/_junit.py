"""Checks as JUnit XML, which CI systems show as tests."""

from collections import defaultdict
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hecbridge._errors import printable
from hecbridge.check._coverage import Coverage, coverage_text
from hecbridge.check._job import CheckBatch, CheckedInput, CheckResult, rows_of
from hecbridge.check._verdicts import Check, place_text
from hecbridge.files._disk import output_path
from hecbridge.files._transaction import write_file

_TAGS = {"fail": "failure", "skipped": "skipped"}
_COUNTS = {"tests": "", "failures": "/failure", "errors": "/error", "skipped": "/skipped"}


def write_junit(result: CheckResult | CheckBatch, path: str | PathLike[str]) -> None:
    """Write a test suite for each input, with a test for each check.

    An input that is bad or inconclusive has a test in error. A suite's properties give its
    outcome, and how many elements agree, differ and were not compared.
    """
    inputs, checks, coverage = rows_of(result), defaultdict(list), defaultdict(list)
    for check in result.checks:
        checks[getattr(check, "input", inputs[0].input)].append(check)
    for run in result.coverage:
        coverage[getattr(run, "input", inputs[0].input)].append(run)
    root = Element("testsuites", name="hecbridge check")
    root.extend(_suite(row, checks[row.input], coverage[row.input]) for row in inputs)
    SubElement(root[-1], "system-err").text = "\n".join(map(_legal, result.warnings))
    indent(_counted(root))
    write_file(junit_path(path), tostring(root, encoding="utf-8", xml_declaration=True))


def junit_path(path: str | PathLike[str]) -> Path:
    """Return the path of a JUnit file, and refuse one that is not XML or cannot be written."""
    return output_path(path, "JUnit results", ".xml")


def _suite(row: CheckedInput, checks: Sequence[Check], coverage: Sequence[Coverage]) -> Element:
    name, error = row.input, row.error
    if row.outcome == "inconclusive" and not error:
        error = f"The check is inconclusive. {coverage_text(coverage)}"
    suite = Element("testsuite", name=_legal(name))
    properties = SubElement(suite, "properties")
    for count in ("recomputed", "total", "differs", "not_compared"):
        SubElement(properties, "property", name=f"coverage.{count}", value=str(getattr(row, count)))
    SubElement(properties, "property", name="outcome", value=row.outcome)
    for check in checks:
        title = place_text(check, check.run)
        case = SubElement(suite, "testcase", classname=_legal(name), name=_legal(title))
        if tag := _TAGS.get(check.verdict):
            reason = _legal("Differs: " * check.differs + check.reason)
            SubElement(case, tag, message=reason).text = reason
    if error:
        case = SubElement(suite, "testcase", classname=_legal(name), name="can be checked")
        SubElement(case, "error", message=_legal(error)).text = _legal(error)
    lines = (": ".join(filter(None, (run.run, coverage_text([run])))) for run in coverage)
    SubElement(suite, "system-out").text = "\n".join(map(_legal, lines))
    return _counted(suite)


def _counted(element: Element) -> Element:
    for name, inner in _COUNTS.items():
        element.set(name, str(len(element.findall(f".//testcase{inner}"))))
    return element


def _legal(text: str) -> str:
    """Return text with no control characters, which XML cannot hold even escaped."""
    return "\n".join(map(printable, text.split("\n")))
