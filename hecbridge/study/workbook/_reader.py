"""Puts the rows of a workbook's sheets together as the tables of a study file.

Nothing is checked here that a study's own checks can see. A workbook differs from a study file in
three ways. A dam drains to no other unless its row says so. Each dam's row has its own catchment,
though the study calls the first one `[inflow]`. And a blank in one flood never takes the value of
another.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hecbridge._errors import InputError, did_you_mean, listed
from hecbridge._notices import warn
from hecbridge._units import SI
from hecbridge.formats.tables._headings import parse_heading
from hecbridge.study._contents import dam_key, dam_names
from hecbridge.study._drains import OUTLET
from hecbridge.study.floods._build import DISPLACED, RAIN_KEYS
from hecbridge.study.floods._schema import ChangesSpec
from hecbridge.study.workbook._cells import (
    SheetCell,
    Tree,
    WorkbookCells,
    cells_in,
    clash,
    filled,
    first_filled,
    is_filled,
    keyed_cells,
    put,
    values_of,
)
from hecbridge.study.workbook._layout import (
    CONTOURS,
    CRITERIA,
    CURVES,
    DAMS,
    FLOODS,
    SECTIONS,
    SETTINGS,
    PlainSheet,
)
from hecbridge.study.workbook._rows import SheetRow, read_sheets

# --- The study


@dataclass(frozen=True, eq=False)
class WorkbookStudy:
    """A workbook's tables, not yet checked, with their cells and each dam's own columns."""

    tables: dict[str, Any]
    cells: WorkbookCells
    carried: dict[str, dict[str, str]]  # by the dam's name, and then by heading


def read_workbook(path: Path) -> WorkbookStudy:
    """Return the study in a workbook, as a study file would hold it."""
    sheets = read_sheets(path)
    if not sheets[DAMS]:
        raise InputError(f'{path}: sheet "{DAMS.title}": there is no dam. Give each one a row.')
    dams = _named_dams(path, [row.tree for row in sheets[DAMS]])
    carried = {name: row.carried for name, row in zip(dams, sheets[DAMS], strict=True)}
    for sheet in CURVES:
        _add_curves(path, sheet, sheets[sheet], dams)
    study = _settings(path, sheets, next(iter(dams.values())))
    for table in (study, *dams.values()):
        for name in ("storage", "tailwater"):
            _imply_kind(path, table.get(name, {}), name)
    inherited = _add_floods(path, study, dams, _floods(path, sheets[FLOODS], dams))
    _drain(path, dams, has_floods="inflow" in study)
    cells = dict(keyed_cells(study)) | inherited
    return WorkbookStudy(values_of(study), WorkbookCells(path, cells), carried)


def _settings(path: Path, sheets: dict[PlainSheet, list[SheetRow]], dam: Tree) -> Tree:
    """Return the keys of the whole study. Unless its units are given, a dam's height has them."""
    study: Tree = {}
    for row in (*sheets[CRITERIA], *sheets[SETTINGS]):
        for key, node in row.tree.items():
            put(study, (key,), node, path)
    if not is_filled(study.get("units")) and "height" in dam:
        is_in_feet = parse_heading(dam["height"].heading).unit.lower() in ("ft", "feet")
        study["units"] = "US" if is_in_feet else "SI"
    return study


# --- The dams


# The kind of a table that has one of these keys, unless a column gives it.
_IMPLIED = {
    "storage": {"table": "stage file", "prism": "area", "channel": "bottom_width side_slope slope"},
    "tailwater": {
        "fixed": "stage",
        "table": "file",
        "channel": "bottom_width side_slope slope manning_n",
    },
    "inflow": {
        "series": "file",
        "storm": "area curve_number time_of_concentration",
        "gamma": "shape",
    },
}


def _imply_kind(path: Path, table: Tree, name: str) -> None:
    """Give a table the kind that its cells imply, and refuse cells that imply two."""
    given = filled(table)
    if "kind" in given:
        return
    if isinstance(given.get("area"), dict):  # of contours, and not of a prism
        del given["area"]
    kinds = {
        kind: given[key]
        for kind, keys in _IMPLIED[name].items()
        for key in reversed(keys.split())
        if key in given
    }
    if len(kinds) > 1:
        raise clash(path, *list(kinds.values())[:2])
    if kinds:
        table["kind"] = next(iter(kinds))


def _named_dams(path: Path, trees: list[Tree]) -> dict[str, Tree]:
    """Return the dams by name. One that has none is named by its place among them."""
    dams: dict[str, Tree] = {}
    given = [values_of(tree.get("name")) or None for tree in trees]
    for name, tree in zip(dam_names(given), trees, strict=True):
        if twin := _dam_called(name, dams):
            raise InputError(
                f"{path}: {first_filled(tree.get('name') if any(given) else tree).place}: the dam "
                f"in row {first_filled(dams[twin]).row} has this name too. Rename one."
            )
        dams[name] = tree if is_filled(tree.get("name")) else tree | {"name": name}
    return dams


def _dam_called(name: str, dams: dict[str, Tree]) -> str | None:
    return next((known for known in dams if known.casefold() == name.casefold()), None)


def _drain(path: Path, dams: dict[str, Tree], has_floods: bool) -> None:
    """Send a dam that drains to no other to the outlet, where a study file takes the next dam."""
    alone = [dam for dam in dams.values() if not is_filled(dam.get("drains_to"))]
    if len(alone) == len(dams) > 1 and has_floods:
        warn(
            f'{path}: sheet "{first_filled(alone[0]).sheet}": "Drains to" is blank for every dam, '
            "so each stands alone and takes only its own catchment's flood. If that is meant, "
            f'write "{OUTLET}" there.'
        )
    for dam in alone if len(dams) > 1 else ():
        blank = dam.get("drains_to")
        dam["drains_to"] = replace(blank, value=OUTLET) if blank else OUTLET


# --- Contours, sections and ratings


def _add_curves(path: Path, sheet: PlainSheet, rows: list[SheetRow], dams: dict[str, Tree]) -> None:
    """Give each dam the arrays that its rows on one sheet make."""
    points: dict[str, list[Tree]] = {}
    name = next(iter(dams)) if len(dams) == 1 else ""
    for row in rows:
        name = values_of(row.tree.pop("name", None)) or name
        if not is_filled(row.tree):
            continue
        if not name:
            raise InputError(
                f"{path}: {first_filled(row.tree).place}: this row names no dam. Give it one of "
                f'{listed(dams, 5)}, in a column headed "Dam".'
            )
        points.setdefault(_dam_called(name, dams) or name, []).append(row.tree)
    for name, trees in points.items():
        if name not in dams:
            lacking = [one for one in dams if one not in points and _needs(dams[one], sheet)]
            _leave_out(path, trees, name, lacking)
        elif sheet is CONTOURS:
            put(dams[name], ("storage",), _contours(path, trees), path)
        elif sheet is SECTIONS:
            section = [tree["rockfill"]["section"] for tree in trees]
            arrays = _arrays(path, section, ("station", "elevation"))
            put(dams[name], ("rockfill", "section"), arrays, path)
        else:
            put(dams[name], ("rating",), _ratings(path, trees), path)


def _needs(dam: Tree, sheet: PlainSheet) -> bool:
    """Return whether a dam's own row leaves its pool, or the shape of its rock, to this sheet."""
    if sheet is SECTIONS:
        return is_filled(dam.get("rockfill")) and not is_filled(dam["rockfill"].get("width"))
    return sheet is CONTOURS and not is_filled(dam.get("storage"))


def _leave_out(path: Path, rows: list[Tree], name: str, lacking: list[str]) -> None:
    """Warn of the rows of an unknown dam, and refuse them if another dam may be meant.

    That is so if a dam lacks its rows, or if there is only one row, which makes no curve.
    """
    cell = first_filled(rows[0])
    unknown = f'{path}: sheet "{cell.sheet}", row {cell.row}: there is no dam "{name}"'
    if lacking:
        raise InputError(
            f"{unknown}, and no rows are for {listed(lacking, 5)}. Give the rows that name, or "
            "replace them with that dam's."
        )
    if len(rows) == 1:
        raise InputError(f"{unknown}. Correct the name, or delete the row.")
    warn(f"{unknown}, so its rows are left out.")


def _contours(path: Path, trees: list[Tree]) -> Tree:
    points = [tree["storage"] for tree in trees]
    measure = "storage" if any(is_filled(point.get("storage")) for point in points) else "area"
    return _arrays(path, points, ("stage", measure))


def _ratings(path: Path, trees: list[Tree]) -> Tree:
    """Return a dam's ratings, in the order in which their names come."""
    ratings: dict[str, list[Tree]] = {}
    name = ""
    for point in (tree["rating"][0] for tree in trees):
        name = values_of(point.get("name")) or name
        ratings.setdefault(name, []).append(point)
    return {
        at: _arrays(path, points, ("stage", "discharge")) | ({"name": name} if name else {})
        for at, (name, points) in enumerate(ratings.items())
    }


def _arrays(path: Path, points: list[Tree], keys: tuple[str, str]) -> Tree:
    """Return points as two arrays, turned over if they are stages listed from the top down."""
    for point, key in ((point, key) for point in points for key in keys):
        if key not in point:
            raise InputError(
                f'{path}: sheet "{first_filled(point).sheet}": no column gives the {key}. Add one, '
                "headed as in the workbook that `hecbridge init` writes."
            )
        if not is_filled(point[key]):
            raise InputError(
                f"{path}: {point[key].place}: this is blank. Fill it in, or delete the row."
            )
    if keys[0] == "stage" and _size(points[0]["stage"]) > _size(points[-1]["stage"]):
        points = points[::-1]
    return {key: dict(enumerate(point[key] for point in points)) for key in keys}


def _size(cell: SheetCell | None) -> float:
    """Return a length or a bare number, to compare it with its like, or 0 if it is neither."""
    with suppress(InputError):
        return SI.parse(str(values_of(cell)), "length", "")
    return 0.0


# --- The floods


@dataclass
class _SheetFlood:
    """The rows of one flood: what holds for all the dams, and the inflow's keys for single ones."""

    shared: Tree = field(default_factory=dict)
    own: dict[str, Tree] = field(default_factory=dict)

    def inflow_of(self, path: Path, name: str, catchment: Tree) -> Tree:
        """Return the whole table of one dam's inflow in this flood. It has no kind if it is dry."""
        own = dict(self.own.get(name, {}))
        _imply_kind(path, own, "inflow")
        kinds = [values_of(table["kind"]) for table in (catchment, own) if "kind" in filled(table)]
        whole = own | (catchment if len(set(kinds)) < 2 else {}) | filled(own)
        if kinds[-1:] == ["storm"]:
            for key in (key for key in RAIN_KEYS if key in self.shared and key not in filled(own)):
                put(whole, (key,), self.shared[key], path)
        if not is_filled(whole.get("depths")):  # it is then only what the flood is called
            whole.pop("return_period", None)
        return whole

    @property
    def weight(self) -> tuple[float, float, float]:
        """What ranks the floods: a NOAA storm's return period, the rain, then any return period."""
        period, depth = (_size(self.shared.get(key)) for key in ("return_period", "depth"))
        return period if is_filled(self.shared.get("depths")) else 0.0, depth, period


def _floods(path: Path, rows: list[SheetRow], dams: dict[str, Tree]) -> list[_SheetFlood]:
    """Return the floods. A row that names a dam, or gives more than rain, is for one dam alone."""
    floods: dict[str, _SheetFlood] = {}
    first_rows: dict[tuple[str, str | None], int] = {}  # of each flood, for all dams or for one
    for tree in (row.tree for row in rows):
        if not is_filled(tree.get("name")):
            cell = tree.get("name") or first_filled(tree)
            raise InputError(f'{path}: {cell.place}: this flood has no name. Give one, as "Flood".')
        name, at = tree.pop("name"), tree.pop("dam", {})
        flood = floods.setdefault(name.value.casefold(), _SheetFlood({"name": name}))
        local = {k: v for k, v in filled(tree).items() if k in ChangesSpec.model_fields}
        beyond_rain = {key: node for key, node in local.items() if key not in RAIN_KEYS}
        dam = _dam_of(path, at, beyond_rain, dams) if is_filled(at) or beyond_rain else None
        if (first := first_rows.setdefault((name.value.casefold(), dam), name.row)) != name.row:
            raise InputError(
                f"{path}: {name.place}: the flood in row {first} has this name too"
                f"{f', and is also for {dam}' if dam else ''}. Rename one, or delete it."
            )
        if dam:
            flood.own[dam] = {key: tree.pop(key) for key in local}
            if len(dams) > 1 and is_filled(tree):
                raise InputError(
                    f"{path}: {first_filled(tree).place}: this holds for all the dams together, "
                    f"and its row is for {dam} alone. Give it only in a row of this flood that "
                    'leaves "At dam" blank.'
                )
        for key, node in tree.items():
            put(flood.shared, (key,), node, path)
    return list(floods.values())


def _dam_of(path: Path, at: Tree, keys: Tree, dams: dict[str, Tree]) -> str:
    """Return the name of the dam that a flood's row is for."""
    if is_filled(at):
        cell = first_filled(at)
        if name := _dam_called(str(cell.value), dams):
            return name
        fix = did_you_mean(str(cell.value), dams)
        raise InputError(f'{path}: {cell.place}: there is no dam "{cell.value}". {fix}')
    if len(dams) > 1:
        raise InputError(
            f"{path}: {first_filled(keys).place}: this is for one dam, and there are several. Name "
            'the dam under "At dam", and give the flood a row for each.'
        )
    return next(iter(dams))


def _add_floods(
    path: Path, study: Tree, dams: dict[str, Tree], floods: list[_SheetFlood]
) -> dict[str, SheetCell]:
    """Put the dams and the floods into the study. Return the cells of what each flood inherits.

    The study's own inflows are those of the heaviest flood, and each flood holds what differs.
    """
    catchments = {name: dam.pop("inflow", {}) for name, dam in dams.items()}
    for catchment in catchments.values():
        _imply_kind(path, catchment, "inflow")
    heaviest = max(reversed(floods), key=lambda flood: flood.weight, default=_SheetFlood())
    usual = {name: heaviest.inflow_of(path, name, catchments[name]) for name in dams}
    fed = [name for name in dams if _runs_off(usual[name], bool(floods))]
    # Only a storm in [inflow] passes a flood's rain on to the other catchments.
    first = min(fed, key=lambda name: not _is_storm(usual[name]), default=next(iter(dams)))
    names = [first, *(name for name in dams if name != first)]
    study["dam"] = dict(enumerate(dams[name] for name in names))
    if not fed:
        if floods:
            sheet = first_filled(floods[0].shared).sheet
            warn(f'{path}: sheet "{sheet}": no dam has a catchment, so the floods are left out.')
        return {}
    study["inflow"] = usual[first]
    for name in names[1:]:
        dams[name]["inflow"] = usual[name] if name in fed else {}
    study["flood"] = {}
    inherited: dict[str, SheetCell] = {}
    for at, flood in enumerate(floods):
        inflows = {name: flood.inflow_of(path, name, catchments[name]) for name in names}
        study["flood"][at] = _flood_table(path, flood, inflows, usual, catchments)
        start = f"flood.{values_of(flood.shared['name'])}"
        inherited |= keyed_cells(inflows[first], start)
        for index, name in enumerate(names[1:], start=1):
            for key in (f"{start}.dam.{name}", f"{start}.{dam_key(names, index)}.inflow"):
                inherited |= keyed_cells(inflows[name], key)
    for name in (name for name in names if name not in fed):
        inherited |= keyed_cells(catchments[name], f"dam.{name}.inflow")
    return inherited


def _is_storm(inflow: Tree) -> bool:
    return str(values_of(inflow.get("kind"))).lower() == "storm"


def _runs_off(inflow: Tree, has_floods: bool) -> bool:
    """Return whether a dam has an inflow. In a workbook with no rain, a catchment gives none."""
    is_dry = _is_storm(inflow) and not has_floods and not filled(inflow).keys() & RAIN_KEYS
    return is_filled(inflow) and not is_dry


def _flood_table(
    path: Path,
    flood: _SheetFlood,
    inflows: dict[str, Tree],
    usual: dict[str, Tree],
    catchments: dict[str, Tree],
) -> Tree:
    """Return the `[[flood]]` that turns the `usual` inflows into these, the first dam's first."""
    table = {key: node for key, node in flood.shared.items() if key not in RAIN_KEYS}
    rain: Tree = {}  # the first dam's, which a study passes on to the other storms
    sides = []
    for index, (name, inflow) in enumerate(inflows.items()):
        given, held = filled(inflow), filled(usual[name])
        if given and values_of(given.get("kind")) != values_of(held.get("kind")):
            changes = given
        else:
            fixed = {
                k for k, node in catchments[name].items() if given.get(k) is held.get(k) is node
            }
            changes = {key: node for key, node in given.items() if key not in (*fixed, "kind")}
            passed = rain if _is_storm(held) else {}
            displaced = {old for new in changes for old in DISPLACED.get(new, ())}
            for key in sorted((held | passed).keys() - given.keys() - displaced - {"kind"}):
                raise _left_blank(path, flood, inflow.get(key), (held | passed)[key])
        if index == 0:
            table |= changes
            rain = {key: changes[key] for key in RAIN_KEYS if key in changes and _is_storm(inflow)}
        elif changes and changes != rain:
            sides.append({"name": name} | changes)
    if filled(flood.shared).keys() & RAIN_KEYS and not any(map(_is_storm, inflows.values())):
        cell = first_filled({key: flood.shared.get(key) for key in RAIN_KEYS})
        warn(f"{path}: {cell.place}: this rain is not used, as every inflow is given as flows.")
    return table | {"dam": dict(enumerate(sides))}


def _left_blank(path: Path, flood: _SheetFlood, blank: Any, given: Any) -> InputError:
    """Return the error for a key that a flood leaves out, and that it would take from another."""
    cell = next(cells_in(blank), flood.shared["name"])
    return InputError(
        f"{path}: {cell.place}: this flood leaves blank what {first_filled(given).place} gives. "
        "Fill it in for both, or for neither."
    )
