"""Writes a study's workbook: a filled example, or a dam that was taken from a HEC project."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

from hecbridge._limits import DAMS as MOST_DAMS
from hecbridge._units import UnitSystem, dimension_of, si_factor
from hecbridge.study.workbook._layout import (
    CONTOURS,
    CRITERIA,
    CURVES,
    DAMS,
    FLOODS,
    GUIDE,
    RATINGS,
    SECTIONS,
    SETTINGS,
    SHEETS,
    PlainColumn,
    PlainSheet,
    sheet_keys,
)

# The rows of each sheet, by key. A number is in the unit of its column.
SheetRows = dict[PlainSheet, list[dict[str, Any]]]

# --- The example: a check dam that stands alone, and another above a detention dam


def _keys(table: str, **values: Any) -> dict[str, Any]:
    return {f"{table}.{key}": value for key, value in values.items()}


def _points(dam: str, table: str, **arrays: Sequence[float]) -> list[dict[str, Any]]:
    rows = (dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True))
    return [{"name": dam} | _keys(table, **row) for row in rows]


# The first row needs no other row and no other sheet, as it is the one that people copy or rename.
_NORTH = (
    {"name": "North Gully", "drains_to": "outlet", "travel_time": 15}
    | {"invert": 120, "height": 4}
    | _keys("inflow", area=30, curve_number=78, time_of_concentration=30, base_flow=0.04)
    | _keys("rockfill", width=4, side_slope=2, length=30, face_angle=18.4, d50=500, porosity=0.4)
    | _keys("storage", bottom_width=30, side_slope=4, slope=0.015)
    | _keys("spillway", crest=3, length=4, notch="no")
)
_SOUTH = (
    {"name": "South Gully", "drains_to": "Mill Creek", "travel_time": 10}
    | {"invert": 112, "height": 4, "sediment": 0.2}
    | _keys("inflow", area=20, curve_number=74, time_of_concentration=25, base_flow=0.02)
    | _keys("rockfill", length=30, face_angle=18.4, d50=500, porosity=0.4, law="samani")
    | _keys("spillway", crest=3, length=3, notch="no")
)
_MILL = (
    {"name": "Mill Creek", "drains_to": "outlet", "invert": 100, "height": 5}
    | _keys("inflow", area=60, curve_number=78, time_of_concentration=45, base_flow=0.04)
    | _keys("rockfill", width=6, side_slope=2, length=36, face_angle=18.4, d50=700, porosity=0.4)
    | _keys("spillway", crest=4, length=8, notch="no")
    | _keys("pipe", diameter=600, length=36, slope=0.01, manning_n=0.013)
    | _keys("pipe", inlet="concrete-square-edge", sill=1.2)
    | _keys("tailwater", bottom_width=6, side_slope=1.5, slope=0.005, manning_n=0.035)
)
_EXAMPLE: SheetRows = {
    DAMS: [_NORTH, _SOUTH, _MILL],
    FLOODS: [
        {"name": "10-year", "depth": 100, "pattern": "type-ii", "allowed_outflow": 6},
        {"name": "100-year", "depth": 150, "pattern": "type-ii", "allowed_outflow": 12},
    ],
    CRITERIA: [_keys("criteria", freeboard=0.3, drawdown=48, clogging=0.25, sediment=0.25)],
    CONTOURS: [
        *_points(
            "South Gully",
            "storage",
            stage=range(112, 118),
            area=(0, 1200, 3600, 6800, 11000, 16000),
        ),
        *_points(
            "Mill Creek",
            "storage",
            stage=range(100, 107),
            area=(0, 2000, 6000, 12000, 20000, 32000, 44000),
        ),
    ],
    SECTIONS: _points(
        "South Gully",
        "rockfill.section",
        station=(0, 7, 11, 15, 20, 26),
        elevation=(117, 114, 112, 112, 114, 117),
    ),
}
# Round factors, so that the example in US units has round numbers too.
_TO_US = {"m": 3, "mm": 1 / 25, "m2": 1 / 4000, "ha": 2.5, "m3/s": 35}


def example_rows(units: UnitSystem) -> SheetRows:
    """Return the example, which passes its own review, in these units."""
    if units.name == "SI":
        return _EXAMPLE

    def in_us(sheet: PlainSheet, key: str, value: Any) -> Any:
        unit = next(column.units[0] for column in sheet.columns if column.key == key)
        return round(value * _TO_US[unit], 1) if unit in _TO_US else value

    return {
        sheet: [{key: in_us(sheet, key, value) for key, value in row.items()} for row in rows]
        for sheet, rows in _EXAMPLE.items()
    }


# --- A dam's tables as rows


def dam_rows(dam: dict[str, Any], units: UnitSystem) -> SheetRows:
    """Return the rows of one `[[dam]]`, whose pool is a table."""
    name, ratings = dam["name"], dam.get("rating", [])
    ratings = ratings if isinstance(ratings, list) else [ratings]
    pool, section = dam.pop("storage"), dam.get("rockfill", {}).pop("section", {})
    rows: SheetRows = {
        CONTOURS: _points(name, "storage", stage=pool["stage"], storage=pool["storage"]),
        SECTIONS: _points(name, "rockfill.section", **section),
        RATINGS: [],
    }
    for rating in ratings:
        label = _keys("rating", name=rating.pop("name", ""))
        points = _points(
            name, "rating", stage=rating.pop("stage"), discharge=rating.pop("discharge")
        )
        rows[RATINGS] += [point | label for point in points]
    rows[DAMS] = [{key: _in_column(key, value, units) for key, value in _flattened(dam)}]
    return rows


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield a table's values by key. The second outlet of a kind is numbered, and so on."""
    for key, value in table.items():
        if not isinstance(value, list | dict):
            yield key, value
            continue
        for number, inner in enumerate(value if isinstance(value, list) else [value], start=1):
            start = f"{key}.{number}" if number > 1 else key
            yield from ((f"{start}.{name}", one) for name, one in _flattened(inner))


def _in_column(key: str, value: Any, units: UnitSystem) -> Any:
    """Return the value of a dam's key in the unit of its column."""
    unit = _column(DAMS, key, units).unit(units)
    if not (dimension := dimension_of(unit)):
        return value
    si = units.number(value, dimension, key) * units.factor(dimension)
    return float(f"{si / si_factor(unit, dimension, key):.12g}")


def _column(sheet: PlainSheet, key: str, units: UnitSystem) -> PlainColumn:
    """Return the plain column of a key, or else one that is headed by the key."""
    dimension = sheet_keys(sheet)[key].dimension
    unit = units.label(dimension) if dimension else ""
    added = PlainColumn(key.replace(".", " ").replace("_", " ").capitalize(), key, (unit, unit))
    return next((column for column in sheet.columns if column.key == key), added)


# --- The file


_HOW_TO = """\
Replace the example with your own dams and floods. Click a heading to see what it means.
Then run:  hecbridge review FILE --report review.html   and:  hecbridge export FILE
A number is in the unit of its heading, which you may change. A cell may also have its own: 2 ft.
A dam whose "Drains to" is blank stands alone: the order of the rows means nothing.
A pool is a channel on the sheet Dams, or contours. Rock is a width on Dams, or a section.
Delete or move any column. One of your own, such as a cost, is carried into a review's summary.
Any other key of a study can head a column, as in "Riser crest (m)" or "Orifice 2 diameter (mm)".
"""
_COLOURS = ("#D9E1F2", "#E2EFDA", "#FCE4D6", "#DDEBF7", "#FFF2CC", "#E4DFEC", "#EDEDED", "#DAEEF3")


def workbook_bytes(rows: SheetRows, units: UnitSystem, notes: Sequence[str] = ()) -> bytes:
    """Return a workbook with these rows, and a guide that opens with the `notes`."""
    import xlsxwriter

    rows = rows | {SETTINGS: [{"units": units.name}]}
    sheets = [sheet for sheet in SHEETS if sheet is not RATINGS or rows.get(RATINGS)]
    stream = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(stream, options) as book:
        for sheet in sheets:
            _write_sheet(book, sheet, rows.get(sheet, []), units)
        _write_guide(book, sheets, units, notes)
    return stream.getvalue()


def _write_sheet(
    book: Any, sheet: PlainSheet, rows: list[dict[str, Any]], units: UnitSystem
) -> None:
    page, keys = book.add_worksheet(sheet.title), sheet_keys(sheet)
    used = [_column(sheet, key, units) for key in {key: None for row in rows for key in row}]
    groups = [*sheet.groups, [column for column in used if column not in sheet.columns]]
    columns = [(column, number) for number, group in enumerate(groups) for column in group]
    heading = {"bold": True, "text_wrap": True, "valign": "top", "border": 1}
    for at, (column, group) in enumerate(columns):
        look = {"align": "center" if at or not sheet.table else "left"}
        is_text = not keys[column.key].is_number  # kept so, or a name such as 2-1 becomes a date
        width = max([18 if is_text else 14, *(len(choice) for choice in column.choices)])
        page.set_column(at, at, width, book.add_format(look | {"num_format": "@" * is_text}))
        style = book.add_format(heading | look | {"bg_color": _COLOURS[group % len(_COLOURS)]})
        page.write_string(0, at, column.title(units), style)
        hint = {"input_title": column.heading[:32], "input_message": column.hint}
        if column.hint:
            page.data_validation(0, at, 0, at, {"validate": "any"} | hint)
        if choices := _choices(sheet, column):
            # Another spelling, or a dam yet to be typed, is for the study's checks to judge.
            offer = {"validate": "list", "source": choices, "show_error": False}
            page.data_validation(1, at, _last_row(sheet), at, offer)
        for line, row in enumerate(rows, start=1):
            page.write(line, at, row.get(column.key))
    page.set_row(0, 48)
    page.freeze_panes(1, 1 if sheet.table else 0)
    page.set_landscape()
    page.repeat_columns(0)


def _choices(sheet: PlainSheet, column: PlainColumn) -> list[str] | str:
    """Return what a column's list offers: its own choices, or the range of the dams' names."""
    names_a_dam = column.key in ("drains_to", "dam.name") or (
        sheet in CURVES and column.key == "name"
    )
    return f"={DAMS.title}!$A$2:$A${MOST_DAMS.most + 1}" if names_a_dam else list(column.choices)


def _last_row(sheet: PlainSheet) -> int:
    return 5000 if sheet.table else 1


def _write_guide(
    book: Any, sheets: list[PlainSheet], units: UnitSystem, notes: Sequence[str]
) -> None:
    page, bold = book.add_worksheet(GUIDE), book.add_format({"bold": True, "bg_color": _COLOURS[0]})
    lines = [*notes, *_HOW_TO.splitlines()]
    page.write_column(0, 0, lines)
    row = len(lines)
    for sheet in sheets:
        page.write_row(row + 1, 0, (sheet.title, sheet.purpose, "Key"), bold)
        row += 2
        for column in sheet.columns:
            key = sheet_keys(sheet)[column.key].name
            page.write_row(row, 0, (column.title(units), column.hint, key))
            row += 1
    for at, width in enumerate((30, 95, 34)):
        page.set_column(at, at, width)
    page.hide_gridlines(2)
    page.set_landscape()
    page.fit_to_pages(1, 0)
