"""Results as pandas frames, CSV and workbooks, with the unit in each column's name."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hecbridge._notebook import NotebookDisplay, html_table
from hecbridge._units import UnitSystem
from hecbridge.files._disk import csv_path
from hecbridge.files._transaction import write_file
from hecbridge.formats.tables._writer import Column, csv_bytes, xlsx_bytes
from hecbridge.study._model import Study

if TYPE_CHECKING:
    import pandas as pd

_DIGITS = 10


class Tabular(NotebookDisplay):
    """A result that is also one table."""

    study: Study
    _framed = ""  # the list whose place the frame takes in a notebook

    def _columns(self) -> Mapping[str, Column]:
        raise NotImplementedError

    def _file_columns(self) -> Mapping[str, Column]:
        return self._columns()

    def _inputs(self) -> list[Path]:
        return self.study.files

    def _repr_html_(self) -> str:
        columns = self._columns()
        rows = list(zip(*columns.values(), strict=True))
        return f"{super()._repr_html_()}\n{html_table('frame()', list(columns), rows)}"

    def _rows_html(self, name: str, rows: Sequence[Any]) -> str:
        return "" if name == self._framed else super()._rows_html(name, rows)

    def frame(self) -> "pd.DataFrame":
        """The result as a pandas frame."""
        import pandas as pd

        return pd.DataFrame(dict(self._columns()))

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write the same table as CSV, whole or not at all, and never over an input."""
        self._write(csv_path(path, self._inputs()))

    def _write(self, path: Path) -> None:
        columns = self._file_columns()
        sheet = list(columns), list(columns.values())
        is_workbook = path.suffix.lower() == ".xlsx"
        data = xlsx_bytes({"results": sheet}, path) if is_workbook else csv_bytes(*sheet, _DIGITS)
        write_file(path, data)


def unit_labels(units: UnitSystem) -> dict[str, str]:
    """What a result's numbers are measured in."""
    return {
        "system": units.name,
        "length": units.length,
        "area": units.area,
        "volume": units.volume,
        "flow": units.flow,
        "time": units.time,
    }
