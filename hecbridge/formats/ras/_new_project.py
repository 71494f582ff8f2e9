"""The project, geometry, unsteady flow and plan files of a new HEC-RAS project.

They have the keys of HEC-RAS 5.0.7. Numbers are in the project's units, and titles must be ASCII.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from hecbridge._series import Floats
from hecbridge._units import SI, UnitSystem
from hecbridge.formats._dates import hec_date
from hecbridge.formats.ras._geometry import MANNING_PER_LINE, NodeType, node_line
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._textfile import description_lines, format_number, rounded, table_lines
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
REACH = Location("River", "Reach")
_LONGEST_REACH = 16  # characters
_PROPERTY_LEVELS = 100  # the most that 5.0.7 tabulates for a section
_NEVER = "Dec/30/1899 00:00:00"

Setting = float | str | None  # a number is padded, a text is not, and None is a bare flag


@dataclass(frozen=True)
class NewHydrograph:
    """An inflow hydrograph for a new unsteady flow file."""

    location: Location
    step: int  # [s], a key of INTERVALS
    flows: Floats
    kind: str = FLOW  # or LATERAL_INFLOW


@dataclass(frozen=True)
class NewSection:
    """A cross section for a new geometry, with its bank stations at its two ends."""

    station: str
    points: Floats  # rows of (offset, elevation)
    manning_n: float
    length: float  # to the next section downstream
    structure: Sequence[str] = ()  # the lines of a structure that stands just downstream


def branch_reach(index: int, dam: str) -> Location:
    """Return the reach of a branch that ends at this dam, by which a check knows the dam again."""
    name = "_".join([str(index + 1), *re.findall("[A-Za-z0-9]+", dam)])
    return Location(REACH.river, name[:_LONGEST_REACH].rstrip("_"))


def _setting_lines(prefix: str, values: Mapping[str, Setting]) -> Iterator[str]:
    for key, value in values.items():
        if value is None:
            yield prefix + key
        elif isinstance(value, str):
            yield f"{prefix}{key}={value}"
        else:  # a minus sign takes the place of the first blank
            yield f"{prefix}{key}={value: .3g} "


def _encoded(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")


# --- The project, geometry and flow files


def project_file(title: str, units: UnitSystem, description: str) -> bytes:
    """Return the content of a .prj file that lists g01, u01 and p01."""
    return _encoded(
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
        *_setting_lines("DSS Export Rating ", {"Curves": 0, "Curve Sorted": 0}),
        "DSS Export Volume Flow Curves= 0 ",
        *_setting_lines("DXF ", {"Filename": "", "OffsetX": 0, "OffsetY": 0}),
        *_setting_lines("DXF ", {"ScaleX": 1, "ScaleY": 10}),
        "GIS Export Profiles= 0 ",
    )


def geometry_file(title: str, reach: Location, sections: list[NewSection]) -> bytes:
    """Return the content of a geometry file of one reach, with its sections from upstream."""
    return _encoded(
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
    """Return the points without those that repeat the one before, once rounded to a field."""
    written = np.vectorize(rounded)(points)
    return points.compress(np.append(True, np.diff(written, axis=0).any(axis=1)), axis=0)


def unsteady_file(
    title: str, inflows: Sequence[NewHydrograph], rating: tuple[Location, Floats] | None
) -> bytes:
    """Return the content of an unsteady flow file, with a `rating` of (stage, flow) rows if any.

    It gives no initial flow, so HEC-RAS starts in steady flow with the first inflows.
    """
    lines = [f"Flow Title={title}", VERSION, "Use Restart= 0 "]
    for each in inflows:
        body = hydrograph_lines(each.kind, INTERVALS[each.step], each.flows)
        lines += [location_line(each.location), *body]
    if rating:
        lines += [location_line(rating[0]), *rating_lines(rating[1])]
    return _encoded(*lines)


# --- The plan file
#
# It has every key that HEC-RAS 5.0.7 saves, in the same order, and at its default unless given.


_WATER_QUALITY_OUTPUTS = (
    *(f"face {name}" for name in ("flow", "velocity", "area", "dispersion")),
    *("cell volume", "cell surface area", "cell continuity", "cumulative cell continuity"),
    *(f"face {name}" for name in ("conc", "dconc_dx", "courant", "peclet", "adv mass")),
    *("face disp mass", "cell mass", "cell source sink temp"),
    *("nsm pathways", "nsm derived pathways"),
)

# Each group's keys follow a prefix.
Groups = Iterable[tuple[str, Mapping[str, Setting]]]


def plan_file(
    title: str,
    units: UnitSystem,
    start: datetime,
    duration: int,
    output_step: int,
    computation_step: int,
    stage_tolerance: float,
    mixed_flow: bool = False,
) -> bytes:
    """Return an unsteady plan of g01 and u01. Times are in seconds; steps are keys of INTERVALS."""
    window = (f"{hec_date(at)},{at:%H%M}" for at in (start, start + timedelta(seconds=duration)))
    groups = (
        *_profile_settings(units),
        *_time_settings(INTERVALS[computation_step], INTERVALS[output_step]),
        *_solver_settings(units, stage_tolerance, mixed_flow),
        *_output_settings(),
        *_unused_settings(),
    )
    return _encoded(
        *(f"Plan Title={title}", VERSION, f"Short Identifier={title[:16]:<64}"),
        *(f"Simulation Date={','.join(window)}", "Geom File=g01", "Flow File=u01"),
        *(line for prefix, values in groups for line in _setting_lines(prefix, values)),
    )


def _profile_settings(units: UnitSystem) -> Groups:
    fine, coarse, split = (0.003, 0.1, 0.006) if units is SI else (0.01, 0.3, 0.02)
    yield "", {"Subcritical Flow": None, "K Sum by GR": 0}
    yield "", {"Std Step Tol": fine, "Critical Tol": fine, "Num of Std Step Trials": 20}
    yield "", {"Max Error Tol": coarse, "Flow Tol Ratio": 0.001}
    yield "Split Flow ", {"NTrial": 30, "Tol": split, "Ratio": 0.02}
    yield "", {"Log Output Level": 0, "Friction Slope Method": 1}
    yield "Unsteady ", {"Friction Slope Method": 2, "Bridges Friction Slope Method": 1}
    yield "", {"Parabolic Critical Depth": None}
    yield "Global ", {"Vel Dist": " 0 , 0 , 0 ", "Log Level": 0}
    yield "", {"CheckData": "True", "Encroach Param": "-1 ,0,0, 0 "}


def _time_settings(computation: str, output: str) -> Groups:
    yield "", {"Computation Interval": computation}
    yield "", {f"{kind} Interval": output for kind in ("Output", "Instantaneous", "Mapping")}
    step = "Computation Time Step "
    yield step, {"Use Courant": f"{0:9}", "Use Time Series": f"{0:5}"}
    yield step, {"Max Courant": "", "Min Courant": "", "Count To Double": "0"}
    yield step, {"Max Doubling": "0", "Max Halving": "0", "Residence Courant": "0"}


def _solver_settings(units: UnitSystem, tolerance: float, mixed_flow: bool) -> Groups:
    fine, least_flow = (0.003, "0.03") if units is SI else (0.01, "1")
    yield "Run ", {"HTab": -1, "UNet": -1, "Sediment": 0}
    yield "Run ", {"PostProcess": -1, "WQNet": 0, "RASMapper": 0}
    yield "UNET ", {"Theta": 1, "Theta Warmup": 1, "ZTol": tolerance, "ZSATol": tolerance}
    yield "UNET ", {"QTol": "", "MxIter": 20, "Max Iter WO Improvement": 0}
    yield "UNET ", {"MaxInSteps": 0, "DtIC": 0, "DtMin": 0, "MaxCRTS": 20}
    yield "UNET ", {"WFStab": 2, "SFStab": 1, "WFX": 1, "SFX": 1}
    yield "UNET ", {"1D Methodology": "Finite Difference", "DSS MLevel": 4, "Pardiso": "0"}
    yield "UNET ", {"DZMax Abort": 30 if units is SI else 100, "Use Existing IB Tables": -1}
    yield "UNET Froude ", {"Reduction": str(mixed_flow), "Limit": 0.8, "Power": 4}
    yield "UNET D1 ", {"Cores": 0}
    yield "UNET D2 ", {"Coriolis": "0", "Cores": 0, "Theta": 1, "Theta Warmup": 1}
    yield "UNET D2 ", {"Z Tol": fine, "Volume Tol": fine, "Max Iterations": 20, "Equation": 0}
    yield "UNET D2 ", {"TotalICTime": "", "RampUpFraction": "0.1", "TimeSlices": 1}
    yield "UNET D2 ", {"Eddy Viscosity": "", "BCVolumeCheck": "0", "Latitude": ""}
    yield "UNET D1D2 ", {"MaxIter": 0, "ZTol": str(fine), "QTol": "0.1", "MinQTol": least_flow}


def _output_settings() -> Groups:
    yield "", {"DSS File": "dss", "Write IC File": 0, "Write IC File at Fixed DateTime": "0"}
    yield "", {"IC Time": ",,", "Write IC File Reoccurance": "", "Write IC File at Sim End": "0"}
    yield "Echo ", dict.fromkeys(("Input", "Parameters", "Output"), "False")
    yield "", {"Write Detailed": 0}
    yield "HDF ", {"Write Warmup": "0", "Write Time Slices": "0", "Flush": "0"}
    yield "HDF ", {"Face Node Velocities": "0", "Compression": 1, "Chunk Size": 1}
    yield "HDF ", {"Spatial Parts": 1, "Use Max Rows": "0", "Fixed Rows": 1}


def _unused_settings() -> Groups:
    """Yield the settings of calibration, water quality and sediment, none of which is run."""
    yield "Calibration ", {"Method": 0, "Iterations": 20, "Max Change": "0.05", "Tolerance": "0.2"}
    yield "Calibration ", {"Maximum": "1.5", "Minimum": "0.5", "Optimization Method": 1}
    yield "Calibration ", {"Window": ",,,"}
    yield "WQ ", {"AD Non Conservative": None, "ULTIMATE": "-1", "Max Comp Step": "1HOUR"}
    yield "WQ Output ", {"Interval": "15MIN", "Selected Increments": 0}
    yield "WQ Output ", dict.fromkeys(_WATER_QUALITY_OUTPUTS, "0") | {"MaxMinRange": "-1"}
    yield "WQ Daily ", {"Max Min Mean": "-1", "Range": "0", "Time": "0"}
    yield "WQ ", {"Create Restart": "0", "Fixed Restart": "0"}
    yield "WQ Restart ", dict.fromkeys(("Simtime", "Date", "Hour"), "")
    yield "WQ ", dict.fromkeys(("System Summary", "Write To DSS", "Use Fixed Temperature"), "0")
    yield "WQ ", {"Fixed Temperature": ""}
    yield "", {"Sorting and Armoring Iterations": 10, "XS Update Threshold": 0.02}
    yield "", {"Bed Roughness Predictor": 0, "Hydraulics Update Threshold": 0.02}
    yield "", {"Energy Slope Method": 1, "Volume Change Method": 1}
    yield "", {"Sediment Retention Method": 0, "XS Weighting Method": 0}
    yield "Number of ", {"US Weighted Cross Sections": 1, "DS Weighted Cross Sections": 1}
    yield "", {"Upstream XS Weight": "0", "Main XS Weight": "1", "Downstream XS Weight": "0"}
    yield "", {"Number of DS XS's Weighted with US Boundary": 1, "Upstream Boundary Weight": 1}
    yield "", {"Weight of XSs Associated with US Boundary": 0}
    yield "", {"Number of US XS's Weighted with DS Boundary": 1, "Downstream Boundary Weight": 0.5}
    yield "", {"Weight of XSs Associated with DS Boundary": 0.5, "Percentile Method": 0}
    yield "", {"Sediment Output Level": 3, "Mass or Volume Output": 0, "Output Increment Type": 1}
    yield "", {"Profile and TS Output Increment": 1, "XS Output Flag": 0, "XS Output Increment": 10}
    yield "", {"Write Gradation File": 0, "Read Gradation Hotstart": 0, "Gradation File Name": ""}
    yield "Write ", {"HDF5 File": 1, "Binary Output": 1, "DSS Sediment File": 0}
    yield "", {"SV Curve": 0, "Specific Gage Flag": 0}
