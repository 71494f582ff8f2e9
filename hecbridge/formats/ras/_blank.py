"""A new project, geometry and flow file, with the keys of HEC-RAS 5.0.7. Titles must be ASCII."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import SI, UnitSystem
from hecbridge.formats.ras._fields import format_number, rounded
from hecbridge.formats.ras._geometry import MANNING_PER_LINE, NodeType, node_line
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._textfile import description_lines, table_lines
from hecbridge.formats.ras._unsteady import FLOW, hydrograph_lines, location_line, rating_lines

VERSION = "Program Version=5.07"
_DIVISORS_OF_60 = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)
# The time intervals that HEC-RAS offers, by their length in seconds, shortest first.
INTERVALS = {
    **{count: f"{count}SEC" for count in _DIVISORS_OF_60},
    **{60 * count: f"{count}MIN" for count in _DIVISORS_OF_60},
    **{3600 * count: f"{count}HOUR" for count in (1, 2, 3, 4, 6, 8, 12)},
    86400: "1DAY",
}
MOST_SECTION_POINTS = 500
_PROPERTY_LEVELS = 100  # the most that 5.0.7 tabulates for a section
_NEVER = "Dec/30/1899 00:00:00"

Setting = float | str | None  # a number is padded, a text is not, and None is a bare flag


@dataclass(frozen=True)
class NewHydrograph:
    location: Location
    step: int  # a key of INTERVALS
    flows: Floats
    kind: str = FLOW  # or LATERAL_INFLOW


@dataclass(frozen=True)
class NewSection:
    """A cross section that is all channel."""

    station: str
    points: Floats
    manning_n: float
    length: float  # to the next section downstream
    structure: Sequence[str] = ()  # the lines of one that stands below it


def project_file(title: str, units: UnitSystem, description: str) -> bytes:
    return encoded(
        f"Proj Title={title}",
        "Current Plan=p01",
        "Default Exp/Contr=0.3,0.1",
        "SI Units" if units is SI else "English Units",
        *("Geom File=g01", "Unsteady File=u01", "Plan File=p01"),
        "Y Axis Title=Elevation",
        *("X Axis Title(PF)=Main Channel Distance", "X Axis Title(XS)=Station"),
        *description_lines([description]),
        *(f"DSS {end} {part}=" for end in ("Start", "End") for part in ("Date", "Time")),
        *("DSS File=dss", "DSS Export Filename="),
        *setting_lines("DSS Export Rating ", {"Curves": 0, "Curve Sorted": 0}),
        "DSS Export Volume Flow Curves= 0 ",
        *setting_lines("DXF ", {"Filename": "", "OffsetX": 0, "OffsetY": 0}),
        *setting_lines("DXF ", {"ScaleX": 1, "ScaleY": 10}),
        "GIS Export Profiles= 0 ",
    )


def setting_lines(prefix: str, values: Mapping[str, Setting]) -> Iterator[str]:
    for key, value in values.items():
        if value is None:
            yield prefix + key
        elif isinstance(value, str):
            yield f"{prefix}{key}={value}"
        else:  # a minus sign takes the place of the first blank
            yield f"{prefix}{key}={value: .3g} "


def geometry_file(title: str, reach: Location, sections: list[NewSection]) -> bytes:
    return encoded(
        *(f"Geom Title={title}", VERSION, "Viewing Rectangle= 0 , 1 , 1 , 0 ", ""),
        f"River Reach={reach.river:<16},{reach.reach:<16}",
        *("Reach XY= 2 ", "".join(f"{x:>16}" for x in (".1", ".5", ".9", ".5"))),
        *("Rch Text X Y=0.3,0.5", "Reverse River Text= 0 ", ""),
        *(line for section in sections for line in _section_lines(section)),
        *(f"LCMann Time={_NEVER}", f"LCMann Region Time={_NEVER}", "LCMann Table=0"),
        *("Chan Stop Cuts=-1 ", "", "", "", "Use User Specified Reach Order=0"),
        *("GIS Ratio Cuts To Invert=-1", "GIS Limit At Bridges=0", "Composite Channel Slope=5"),
    )


def _section_lines(section: NewSection) -> list[str]:
    offset, level = section.points.T
    left, right, rise = offset[0], offset[-1], np.ptp(level) / _PROPERTY_LEVELS
    roughness = np.array([[start, section.manning_n, 0] for start in (left, left, right)])
    tabulated = f"{format_number(level.min() + rise)},{format_number(rise)}, {_PROPERTY_LEVELS} "
    return [
        node_line(NodeType.SECTION, section.station, format_number(section.length)),
        *table_lines("#Sta/Elev", _distinct(section.points)),
        *table_lines("#Mann", roughness, ", 0 , 0 ", MANNING_PER_LINE),
        f"Bank Sta={format_number(left)},{format_number(right)}",
        "XS Rating Curve= 0 ,0",
        f"XS HTab Starting El and Incr={tabulated}",
        "XS HTab Horizontal Distribution= 5 , 5 , 5 ",
        "Exp/Cntr=0.3,0.1",
        "",
        *([*section.structure, ""] if section.structure else []),
    ]


def _distinct(points: Floats) -> Floats:
    """Without the points that repeat the one before, once they are rounded to a field."""
    written = np.vectorize(rounded)(points)
    return points.compress(np.append(True, np.diff(written, axis=0).any(axis=1)), axis=0)


def unsteady_file(
    title: str, inflows: Sequence[NewHydrograph], rating: tuple[Location, Floats] | None
) -> bytes:
    """With no initial flow given, HEC-RAS starts in steady flow with the first inflows."""
    lines = [f"Flow Title={title}", VERSION, "Use Restart= 0 "]
    for each in inflows:
        body = hydrograph_lines(each.kind, INTERVALS[each.step], each.flows)
        lines += [location_line(each.location), *body]
    if rating:
        lines += [location_line(rating[0]), *rating_lines(rating[1])]
    return encoded(*lines)


def encoded(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")
