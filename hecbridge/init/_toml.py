"""An imported dam's names, tables and outlets as the text of a study."""

import json
import math
import textwrap

from hecbridge._series import Floats
from hecbridge._units import UnitSystem
from hecbridge.hydraulics._dam import Outlet
from hecbridge.hydraulics.outlets._orifice import Orifice
from hecbridge.hydraulics.outlets._pipe import INLETS, Pipe
from hecbridge.hydraulics.outlets._rating import Rating
from hecbridge.hydraulics.outlets._weir import Spillway


def quoted(text: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, but it leaves DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def array(key: str, values: Floats, digits: int = 12) -> str:
    numbers = ", ".join(f"{value:.{digits}g}" for value in values)
    lines = textwrap.wrap(
        numbers, 90, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    return f"{key} = [\n" + "\n".join(lines) + ",\n]\n"


def commented(text: str) -> str:
    return "".join(f"# {line}\n" if line else "\n" for line in text.splitlines())


def outlet_text(outlet: Outlet, units: UnitSystem) -> str:
    """Return an outlet's table, in these units. A rating with no name is the dam's only one."""
    length, flow = units.factors("length", "flow")
    kind = type(outlet).__name__.lower()
    text = (
        f"\n[[dam.{kind}]]\nname = {quoted(outlet.name)}\n" if outlet.name else f"\n[dam.{kind}]\n"
    )
    match outlet:
        case Rating(curve, drowned):
            text += f'drowned = "{drowned}"\n' * (drowned != Rating.drowned)
            return (
                text
                + array("stage", curve.stage / length)
                + array("discharge", curve.values / flow, 7)
            )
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
    return "".join(f"{key} = {value / unit:.9g}\n" for key, value in values.items())
