"""Writes a commented study file or a workbook to edit: an example, or an existing reservoir."""

import json
import math
import textwrap
import tomllib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from hecbridge._errors import InputError, listed, printable
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge._units import SYSTEMS, UnitSystem
from hecbridge.files._transaction import write_file
from hecbridge.formats._sources import STUDY, identify, kind_of, wrong_kind
from hecbridge.hydraulics._dam import Outlet
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import INLETS, Pipe
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.init._imported import ImportedDam
from hecbridge.init._workbook import dam_rows, example_rows, workbook_bytes
from hecbridge.study.dams._schema import OUTLET_SPECS

# --- Names, tables and outlets as TOML


def quoted(text: str) -> str:
    """Return text as a TOML string. JSON's escapes are TOML's too, but JSON leaves DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _array(key: str, values: Floats, digits: int = 12) -> str:
    numbers = ", ".join(f"{value:.{digits}g}" for value in values)
    lines = textwrap.wrap(
        numbers, 90, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    return f"{key} = [\n" + "\n".join(lines) + ",\n]\n"


def _commented(text: str) -> str:
    return "".join(f"# {line}\n" if line else "\n" for line in text.splitlines())


def _outlet_text(outlet: Outlet, units: UnitSystem) -> str:
    """Return an outlet's table in these units. A rating with no name is the dam's only one."""
    length, flow = units.factors("length", "flow")
    kind = type(outlet).__name__.lower()
    text = (
        f"\n[[dam.{kind}]]\nname = {quoted(outlet.name)}\n" if outlet.name else f"\n[dam.{kind}]\n"
    )
    match outlet:
        case Rating(curve, drowned):
            text += f'drowned = "{drowned}"\n' * (drowned != Rating.drowned)
            text += _array("stage", curve.stage / length)
            return text + _array("discharge", curve.values / flow, 7)
        case Spillway():
            text += _keys(length, crest=outlet.crest, length=outlet.length)
            return text + _keys(math.sqrt(length), coefficient=outlet.coefficient)
        case Orifice():
            area = f"{outlet.area / outlet.count / length**2:.6g} {units.label('length')}2"
            text += f"# HEC-HMS has an area of {area}, with no flow below the centerline.\n"
            text += _keys(length, diameter=outlet.width, centerline=outlet.sill + outlet.height / 2)
            return text + _keys(1, coefficient=outlet.coefficient, count=outlet.count)
    assert isinstance(outlet, Pipe)
    inlet = next(name for name, one in INLETS.items() if one == outlet.inlet)
    is_round = outlet.inlet.is_round
    size = {"diameter": outlet.rise} if is_round else {"span": outlet.span, "rise": outlet.rise}
    for key, value in size.items():  # a large bare size would be questioned
        text += f'{key} = "{value / length:.9g} {units.label("length")}"\n'
    text += _keys(length, length=outlet.length, sill=outlet.sill)
    text += _keys(1, slope=outlet.slope, manning_n=outlet.manning_n, count=outlet.count)
    return f'{text}inlet = "{inlet}"\n' + _keys(1, entrance_loss=outlet.entrance_loss)


def _keys(unit: float, **values: float) -> str:
    """Return a line of TOML for each SI value, divided by the SI size of its `unit`."""
    return "".join(f"{key} = {value / unit:.9g}\n" for key, value in values.items())


# --- The text of a new study


_HEAD = """\
# A hecbridge study. A bare number is in the study's units: m, m2, m3, m3/s and s in SI;
# ft, acres, acre-ft, cfs and s in US. Any quantity may carry its own, as in "520 mm".
name = {name}
units = "{units}"  # "SI" or "US"

[[dam]]  # repeat for more; each drains to the next, or to its drains_to
name = {dam}
invert = {invert:.12g}  # bed elevation at the dam, in the model's datum
height = {height:.9g}  # crest above the invert; add sediment for the height of any silt
"""
_ROCKFILL = """
[dam.rockfill]  # it may also have a bed_slope, a tight sill and clogging
{shape}length = "{length:.3g} m"  # of the base, along the flow
face_angle = {face}  # degrees: 18.4 is 3 to 1, and 90 is for gabions
d50 = "{d50:.3g} mm"
porosity = 0.4  # used by some laws, and by --band
law = "samani"  # or ergun, stephenson and others: compare them with --band
"""
_SHAPE = """\
width = "{:.3g} m"  # at the bed; or give a surveyed section
side_slope = {}  # of the valley: across, for one up
"""
_OUTLETS = """
# [[dam.spillway]]  # any number of these, and of {others} and {last}
# crest = "{crest:.3g} m"  # above the invert
# length = "2 m"
# notch = true  # cut into the rock, not beside it
"""
_CONTOURS = """
[dam.storage]  # the area inside each contour, in m2 or acres; or file = "contours.csv"
kind = "table"  # or area-power, volume-power, prism, channel, ras
stage = [100, 101, 102, 103, 104, 105, 106]
area = [0, 1500, 5500, 12000, 21000, 32000, 45000]
"""
_SITE = """
[tailwater]  # below the last dam
kind = "channel"  # or free, fixed, table, ras
bottom_width = "6 m"  # add an invert if its bed lies below the dam's
side_slope = 1.5
slope = 0.005
manning_n = 0.035

[inflow]  # the catchment, and the flood that `hecbridge route` takes
kind = "storm"  # or a hydrograph: series, gamma, triangle, rectangle, exponential
area = "120 ha"
curve_number = 78
time_of_concentration = "50 min"
pattern = "type-ii"  # or type-iii, noaa-c and others, or { file = "storm.csv" }
depth = "140 mm"
# With NOAA's download, give depths = { file = "pfds.csv" } in place of pattern, and a
# return_period in place of each depth.
base_flow = "0.1 m3/s"  # on top of the flood; HEC-RAS cannot start dry

[before]  # the keys of [inflow] that differed before development; its peak is the limit
curve_number = 72
time_of_concentration = "60 min"

[[flood]]  # one for each design flood; its keys override those of [inflow]
name = "10-year"
depth = "100 mm"

[[flood]]
name = "100-year"
depth = "140 mm"
# allowed_outflow = "10 m3/s"  # in place of the peak before development

[criteria]  # what `hecbridge review` asks of each flood
freeboard = "0.3 m"
drawdown = "48 h"
# clogging = 0.5  # both must also hold with this share of the rock's flow lost
# sediment = 0.5  # and with the pool silted to this share of the spillway's height
"""
_RUN = """
# [run]  # by default, long and fine enough for the flood
# duration = "36 h"
# step = "60 s"
# start = 2030-01-01T00:00:00
"""


# --- The job


@dataclass(frozen=True)
class InitResult(NotebookDisplay):
    """The study `file` that `init_study` wrote, and `warnings` of what to check in it."""

    file: Path
    warnings: tuple[str, ...]


def init_study(
    file: str | PathLike[str] = "study.toml",
    *,
    source: str | PathLike[str] | None = None,
    element: str | None = None,
    force: bool = False,
    units: str | None = None,
) -> InitResult:
    """Write a study to edit: an example, or a reservoir from a HEC project.

    A `file` that ends in .xlsx is a workbook with a row for each dam, whose example is in "SI" or
    "US" `units`. Any other is a commented study file. `source` is a HEC-RAS or HEC-HMS project,
    whose `element` gives the tables. A file that exists is replaced only with `force`.
    """
    path = Path(file)
    is_workbook = path.suffix.lower() == ".xlsx"
    if (kind := kind_of(path)) and kind is not STUDY and not is_workbook:
        raise InputError(
            f"{path}: this is the name of {kind.name}, and init writes a study. End the name "
            "with .toml, or with .xlsx for a workbook. To make a study of a HEC project, give the "
            "project with --from."
        )
    if path.exists() and not force:
        raise InputError(f"{path}: this file exists already. Give another name, or add --force.")
    if element is not None and source is None:
        raise InputError("--element names a part of a project. Give the project with --from.")
    if units is not None and (source is not None or not is_workbook):
        raise InputError(
            "--units sets those of the example in a workbook (.xlsx). Leave it out: a project "
            "has its own, and a study file takes any unit beside each number."
        )
    if (system := SYSTEMS.get((units or "SI").upper())) is None:
        raise InputError(f'--units: "{units}" is not known. Use one of {listed(SYSTEMS)}.')
    with collecting() as warnings:
        dam = None if source is None else _import(Path(source), element)
        if is_workbook:
            data = _imported_workbook(dam) if dam else workbook_bytes(example_rows(system), system)
        else:
            data = (_imported_text(dam) if dam else _example_text()).encode("utf-8", "replace")
        write_file(path, data)
    return InitResult(path, tuple(warnings))


def _example_text() -> str:
    head = _HEAD.format(name='"My creek"', units="SI", dam='"Dam"', invert=100, height=4.5)
    rockfill = _ROCKFILL.format(shape=_SHAPE.format(10, 2), length=36, face=18.4, d50=600)
    return head + rockfill + _example_outlet(4) + _CONTOURS + _SITE + _RUN


def _example_outlet(crest: float) -> str:
    """Return a spillway at this depth [m] as a comment, which names the other kinds of outlet."""
    *others, last = (f"dam.{kind}" for kind in OUTLET_SPECS if kind != "spillway")
    return _OUTLETS.format(crest=crest, others=", ".join(others), last=last)


def _import(source: Path, element: str | None) -> ImportedDam:
    from hecbridge.init import _from_hms, _from_ras

    program = identify(source)
    if program == "hms":
        return _from_hms.import_dam(source, element)
    if program != "ras" and (kind := kind_of(source)):
        raise wrong_kind(source, kind, "a HEC-RAS or HEC-HMS project")
    return _from_ras.import_dam(source, element)


def _imported_text(dam: ImportedDam) -> str:
    """Return the text of an imported dam's study, and give its notes as warnings."""
    length, volume = dam.units.factors("length", "volume")
    name, notes = quoted(dam.name), list(dam.notes)
    text = _HEAD.format(
        name=name,
        units=dam.units.name,
        dam=name,
        invert=dam.invert / length,
        height=dam.height / length,
    )
    if dam.initial_stage is not None:
        text += f"initial_stage = {dam.initial_stage / length:.12g}  # as the model starts\n"
    text += '\n[dam.storage]\nkind = "table"\n' + _array("stage", dam.storage.stage / length)
    text += _array("storage", dam.storage.values / volume)
    text += "".join(_outlet_text(outlet, dam.units) for outlet in dam.outlets)
    if not dam.outlets:
        height = dam.height
        d50 = min(100 * height, 400)
        shape = "" if dam.section else _SHAPE.format(2 * height, 0)
        text += _ROCKFILL.format(shape=shape, length=2.5 * height, face=45, d50=d50)
        if ground := dam.section:
            text += "\n[dam.rockfill.section]\n" + _array("station", ground.station / length)
            text += _array("elevation", ground.elevation / length)
        text += _example_outlet(0.8 * height)
        notes.append("The project gives no outlet, so the rockfill is an example: edit it.")
    text += "".join(_commented(_outlet_text(outlet, dam.units)) for outlet in dam.spare_outlets)
    for note in notes:
        warn(note)
    comments = [f"# {line}\n" for note in notes for line in textwrap.wrap(printable(note), 90)]
    return "".join(comments) + text + _commented(_SITE) + _RUN


def _imported_workbook(dam: ImportedDam) -> bytes:
    """Return the workbook of an imported dam, with the keys and the notes of its study file."""
    with collecting() as notes:
        (table,) = tomllib.loads(_imported_text(dam))["dam"]
        if dam.spare_outlets:
            warn("A workbook has no comments, so it lacks those outlets. A .toml study has them.")
    for note in notes:
        warn(note)
    return workbook_bytes(dam_rows(table, dam.units), dam.units, notes)
