"""The package stays easy to find one's way in, and the pages that map it stay true."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "hecbridge"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in PACKAGE.rglob("*.py")
}
CLASSES = Counter(
    node.name.lstrip("_")
    for module in MODULES.values()
    for node in module.body
    if isinstance(node, ast.ClassDef)
)


def imported_by(module):
    """Imports inside functions, and those for the type checker alone, count too."""
    for node in ast.walk(module):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))


def test_no_modules_import_each_other_in_a_loop():
    graph = {name: MODULES.keys() & imported_by(module) for name, module in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)  # or it names the loop


def test_no_two_classes_share_a_name():
    assert [name for name, count in CLASSES.items() if count > 1] == []


def test_the_glossary_names_classes_that_exist():
    page = (ROOT / "docs/explanation/glossary.md").read_text(encoding="utf-8")
    named = re.findall(r"`([A-Z]\w+)`(?=,| \|$)", page, re.MULTILINE)
    assert named
    assert [name for name in named if name not in CLASSES] == []


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/explanation/architecture.md"])
def test_a_page_for_developers_names_files_that_exist(page):
    named = re.findall(r"`((?:\w+/)+[\w.-]*)`", (ROOT / page).read_text(encoding="utf-8"))
    folders = [ROOT, PACKAGE, *PACKAGE.glob("*/")]
    assert named
    assert [name for name in named if not any((folder / name).exists() for folder in folders)] == []
