"""Runs the manual: its commands, its Python, its studies and the example scripts."""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from support.commands import hecbridge_command

import hecbridge
from hecbridge.formats.dss._v7 import library

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_NEEDS_DSS = re.compile(r"\bhms\b|\.dss\b")
_RUNNABLE = ("console", "python", "toml")


def blocks(page):
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, text) for language, text in found if language in _RUNNABLE]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for folder in ("ratings", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def words(line):
    return " ".join(line.replace("\\", "/").split())


def run_commands(text):
    """Each command must print the lines shown below it, and succeed unless they say FAIL."""
    for example in re.split(r"^\$ hecbridge ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        done = hecbridge_command(*shlex.split(command, comments=True))
        fails = any(line.startswith("FAIL") for line in shown)
        assert done.exit_code == fails, f"{command}\n{done.stderr}"
        printed = words(done.output)
        assert [line for line in shown if line != "..." and words(line) not in printed] == []


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_every_example_on_a_page_runs(page, scratch):
    if library() is None and _NEEDS_DSS.search(str(blocks(page))):
        pytest.skip("hecdss has no library for this system")
    names = {}
    for language, text in blocks(page):
        if language == "console":
            run_commands(text)
        elif language == "python":
            exec(text, names)
        elif "[[dam]]" in text:
            Path("study.toml").write_text(text, encoding="utf-8")
            assert hecbridge.table("study.toml").dams


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
def test_every_example_script_runs_and_says_something(script, scratch, monkeypatch, capsys):
    if library() is None and "open_hms" in script.read_text(encoding="utf-8"):
        pytest.skip("hecdss has no library for this system")
    monkeypatch.setattr(sys, "argv", [os.fspath(script)])
    runpy.run_path(os.fspath(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("study", sorted((ROOT / "ratings").glob("*.toml")), ids=lambda s: s.name)
def test_every_catalogue_study_exports(study, tmp_path):
    error = hecbridge.export_new(study, tmp_path, to="ras").peak_error
    assert error is None or error < 0.002


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_index_lists_every_page():
    index = (DOCS / "index.md").read_text(encoding="utf-8")
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.glob("*/*.md")]
    assert [page for page in pages if f"({page})" not in index] == []
