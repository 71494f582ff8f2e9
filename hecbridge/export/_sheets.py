"""The exported tables as CSV, in each program's units and column order, for pasting."""

import re
import unicodedata
from pathlib import Path

from hecbridge._series import Floats
from hecbridge._units import UnitSystem, si_factor
from hecbridge.export._draft import ExportDraft, WrittenTables
from hecbridge.formats.ras._project import volume_unit
from hecbridge.formats.tables._writer import csv_bytes
from hecbridge.models._request import Program

_LONGEST_STEM = 40  # leaves room in a Windows path
_WINDOWS_DEVICE = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")
_DIGITS = 10


def safe_stem(name: str, fallback: str) -> str:
    """A file name that any system and both programs take, from any text."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_LONGEST_STEM] or fallback
    return f"{stem}_" if _WINDOWS_DEVICE.fullmatch(stem) else stem


def write_sheets(
    draft: ExportDraft, written: WrittenTables, program: Program, folder: Path
) -> None:
    units = written.units
    # Both programs count SI storage in thousands of cubic metres.
    unit = volume_unit(units)
    volume = si_factor(unit, "volume", program)
    for number, table in enumerate(written.tables, start=1):
        stage = table.stage / units.factor("length")
        elevation = f"Elevation ({units.length})", stage
        flow = table.discharge / units.factor("flow")
        if program == "ras":
            sheets = {
                "rating": [(f"Stage ({units.length})", stage), (f"Flow ({units.flow})", flow)],
                "elevation_volume": [
                    elevation,
                    (f"Volume ({unit})", table.storage / volume),
                ],
            }
        else:
            storage = f"Storage ({unit})", table.storage / volume
            sheets = {
                "storage_outflow": [storage, (f"Outflow ({units.flow})", flow)],
                "elevation_storage": [elevation, storage],
            }
        dam = f"_{number}_{safe_stem(table.name, 'dam')}" if len(written.tables) > 1 else ""
        for name, columns in sheets.items():
            _write(draft, folder / f"{draft.stem}{dam}_{program}_{name}.csv", columns)
    if draft.coupled_outflow:
        _write_outflow(draft, *draft.coupled_outflow, units, folder)


def _write_outflow(
    draft: ExportDraft, seconds: Floats, flow: Floats, units: UnitSystem, folder: Path
) -> None:
    columns = [("Time (h)", seconds / 3600), (f"Flow ({units.flow})", flow / units.factor("flow"))]
    _write(draft, folder / f"{draft.stem}_coupled_outflow.csv", columns)


def _write(draft: ExportDraft, path: Path, columns: list[tuple[str, Floats]]) -> None:
    header, values = zip(*columns, strict=True)
    draft.files.write(path, csv_bytes(header, values, _DIGITS))
