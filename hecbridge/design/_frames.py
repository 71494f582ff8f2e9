"""Gives a result as a pandas frame, CSV or a workbook, with the unit in each column's name."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hecbridge._notebook import NotebookDisplay, html_table
from hecbridge._units import Dimension, UnitSystem
from hecbridge.files._disk import csv_path
from hecbridge.files._transaction import write_file
from hecbridge.formats.tables._writer import Column, csv_bytes, xlsx_bytes
from hecbridge.study._model import Study

if TYPE_CHECKING:
    import pandas as pd

_DIGITS = 10


class Tabular(NotebookDisplay):
    """A result that can be shown and written as one table, whose columns a subclass gives."""

    study: Study
    _framed = ""  # the name of the field that a notebook shows as the frame, not as a list

    def _columns(self) -> Mapping[str, Column]:
        """Return the table's columns by their headings."""
        raise NotImplementedError

    def _file_columns(self) -> Mapping[str, Column]:
        """Return the columns to write, which a subclass may give differently from the frame's."""
        return self._columns()

    def _inputs(self) -> list[Path]:
        """Return the files that were read, which must not be written over."""
        return self.study.files

    def _repr_html_(self) -> str:
        columns = self._columns()
        rows = list(zip(*columns.values(), strict=True))
        return f"{super()._repr_html_()}\n{html_table('frame()', list(columns), rows)}"

    def _rows_html(self, name: str, rows: Sequence[Any]) -> str:
        return "" if name == self._framed else super()._rows_html(name, rows)

    def frame(self) -> "pd.DataFrame":
        """Return the result as a pandas frame, with the unit in each column's name."""
        import pandas as pd

        return pd.DataFrame(dict(self._columns()))

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write the result's table as CSV, whole or not at all, and never over an input."""
        self._write(csv_path(path, self._inputs()))

    def _write(self, path: Path) -> None:
        columns = self._file_columns()
        sheet = list(columns), list(columns.values())
        is_workbook = path.suffix.lower() == ".xlsx"
        data = xlsx_bytes({"results": sheet}, path) if is_workbook else csv_bytes(*sheet, _DIGITS)
        write_file(path, data)


def unit_labels(units: UnitSystem) -> dict[str, str]:
    kinds: tuple[Dimension, ...] = ("length", "area", "volume", "flow", "time")
    return {"system": units.name} | {kind: units.label(kind) for kind in kinds}
