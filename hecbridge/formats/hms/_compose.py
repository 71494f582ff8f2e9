"""The blocks of HEC-HMS text files, written for a new project or edited into an existing one.

Blocks have the keys and the order of HEC-HMS 4.13. Those that go into an older project leave out
what real files of its version do not have. An edit leaves every other byte of its file as it is.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path

from hecbridge._units import UnitSystem
from hecbridge.files._text import Edit
from hecbridge.formats._dates import MONTHS
from hecbridge.formats.hms._parameters import (
    AREA_FACTORS,
    ELEVATION_STORAGE,
    STORAGE_OUTFLOW,
    UNIT_LABELS,
    TableKind,
)
from hecbridge.formats.hms._project import BasinFile, RunWindow, version_of
from hecbridge.formats.hms._reservoir import PULS, structures
from hecbridge.formats.hms._textfile import (
    INDENT,
    HmsBlock,
    HmsEntry,
    HmsTextFile,
    same_name,
)

# --- Names


LONGEST_NAME = 40  # leaves room in a DSS pathname for what is added to it
_C_PARTS = {STORAGE_OUTFLOW: "STORAGE-FLOW", ELEVATION_STORAGE: "ELEVATION-STORAGE"}


def plain_name(name: str, default: str) -> str:
    """Return a name that HEC-HMS and DSS can hold, or `default` if no letter or digit is left."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    plain = " ".join(re.findall(r"[\w.()-]+", letters, re.ASCII))
    return plain[:LONGEST_NAME].strip() if re.search("[A-Za-z0-9]", plain) else default


def plain_dam_names(names: Iterable[str]) -> list[str]:
    """Return the `plain_name` of each dam of a study, or else its number, as in "Dam 2"."""
    return [plain_name(name, f"Dam {number}") for number, name in enumerate(names, start=1)]


def second_name(dam: str) -> str:
    """Return the name of a dam's new reservoir, where the element above has the dam's own."""
    end = " Reservoir"
    return dam[: LONGEST_NAME - len(end)].strip() + end


def table_names(reservoir: str, copy: int = 1) -> tuple[str, str]:
    """Return the names that we give to a reservoir's outflow and storage tables."""
    stem = f"{plain_name(reservoir, 'Dam')} hecbridge{copy if copy > 1 else ''}"
    return f"{stem} outflow", f"{stem} storage"


def is_exported(element: HmsBlock) -> bool:
    """Return whether an element is a reservoir whose outflow table has one of our names."""
    table = element.value(f"{STORAGE_OUTFLOW.name} Table")
    return re.fullmatch(r".* hecbridge\d* outflow", table) is not None


def is_new_project(header: HmsBlock) -> bool:
    """Return whether this opens the .hms file of a project that an export made."""
    return f"Description: {header.value('Description')}" == _DESCRIPTION


def table_pathname(name: str, kind: TableKind) -> str:
    return f"//{name}/{_C_PARTS[kind]}///TABLE/"


# --- Blocks


VERSION = (4, 13)
_SYSTEMS = {"US": "English", "SI": "Metric"}
_DESCRIPTION = "Description: Written by hecbridge"
_SEPARATOR = "Filepath Separator: \\"
_VERSION = f"Version: {VERSION[0]}.{VERSION[1]}"


def _is_before(version: tuple[int, ...], *release: int) -> bool:
    """Return whether a version is older than a release. A file that states none counts as new."""
    return () < version < release


def number(value: float) -> str:
    """Return a number as text of ten digits, which drops only the noise of a change of units."""
    return f"{value:.10g}"


def _block(kind: str, name: str, *lines: str) -> list[str]:
    return [f"{kind}: {name}", *_indented(lines), "End:"]


def _indented(lines: Iterable[str]) -> list[str]:
    return [line and INDENT + line for line in lines]


def file_bytes(blocks: Iterable[Sequence[str]]) -> bytes:
    """Return the content of a new file of these blocks, whose text must all be ASCII."""
    return "".join(f"{line}\r\n" for lines in blocks for line in (*lines, "")).encode("ascii")


def _date_text(time: datetime) -> str:
    return f"{time.day} {MONTHS[time.month - 1]} {time.year}"


def puls_lines(
    outflow_table: str, storage_table: str, elevation: float, version: tuple[int, ...] = VERSION
) -> list[str]:
    """Return a reservoir's Modified Puls method. It starts at `elevation`, in the basin's units."""
    curve = "Storage-Elevation" if _is_before(version, 4, 1) else "Elevation-Storage"
    return [
        f"Route: {PULS}",
        f"Routing Curve: {curve}-Outflow",
        f"Initial Elevation: {number(elevation)}",
        f"{STORAGE_OUTFLOW.name} Table: {outflow_table}",
        f"{ELEVATION_STORAGE.name} Table: {storage_table}",
        f"Primary Table: {STORAGE_OUTFLOW.name}",
    ]


def source_lines(gage: str) -> list[str]:
    """Return the method of a source that takes its flow from a gage."""
    return ["Flow Method: GAGE_FLOW", f"Flow Gage: {gage}", "End Flow Method:"]


def lag_lines(lag: float) -> list[str]:
    """Return the method of a reach that only delays its inflow, by `lag` [s]."""
    start = "Initial Variable: Combined Inflow"
    return ["Route: Lag", start, f"Lag: {number(lag / 60)}", "Channel Loss: None"]


def scs_lines(curve_number: float, lag: float) -> list[str]:
    """Return the methods of a subbasin with the SCS loss and transform, given its lag [s]."""
    return [
        "Discretization: None", "",
        "Canopy: None", "Allow Simultaneous Precip Et: No", "Plant Uptake Method: None", "",
        "Surface: None", "",
        "LossRate: SCS", "Percent Impervious Area: 0.0",
        f"Curve Number: {number(curve_number)}", "",
        "Transform: SCS", f"Lag: {number(lag / 60)}", "Unitgraph Type: STANDARD", "",
        "Baseflow: None",
    ]  # fmt: skip


def table_manager(project: str, version: tuple[int, ...] = VERSION) -> list[str]:
    """Return the block that opens a .pdata file."""
    saved_by = ".".join(map(str, version))
    return _block("Paired Data Manager", project, f"Version: {saved_by}", _SEPARATOR)


def gage_manager() -> list[str]:
    """Return the block that opens a .gage file."""
    return _block("Gage Manager", "", "Gage Manager: ", _VERSION, _SEPARATOR)


@dataclass(frozen=True)
class Composer:
    """A writer of HEC-HMS blocks in one unit system, which stamps them all with one time."""

    units: UnitSystem
    time: datetime

    @property
    def stamp(self) -> dict[str, str]:
        return {
            "Last Modified Date": _date_text(self.time),
            "Last Modified Time": f"{self.time:%H:%M:%S}",
        }

    @property
    def _stamp(self) -> list[str]:
        return [f"{key}: {value}" for key, value in self.stamp.items()]

    def project(
        self, name: str, stem: str, basins: Mapping[str, str], floods: Mapping[str, str]
    ) -> list[list[str]]:
        """Return the blocks of a .hms file.

        `basins` and `floods` map names to the stems of their files. Each flood has a meteorologic
        model and a control.
        """
        about = (_DESCRIPTION, _VERSION, _SEPARATOR)
        header = _block("Project", name, *about, f"DSS File Name: {stem}.dss", "Time Zone ID: UTC")
        listed = ("Description: ", self._stamp[0], f"Last Modified Time: {self.time:%H:%M}")
        return [
            header,
            *(_block("Precipitation", n, f"Filename: {s}.met", *listed) for n, s in floods.items()),
            *(_block("Basin", n, f"Filename: {s}.basin", *listed) for n, s in basins.items()),
            *(_block("Control", n, f"FileName: {s}.control", listed[0]) for n, s in floods.items()),
        ]

    def basin(self, name: str, elements: list[list[str]], extent: float) -> list[list[str]]:
        """Return the blocks of a .basin file, whose map reaches `extent` around the origin."""
        header = _block(
            "Basin", name, *self._stamp, _VERSION, _SEPARATOR,
            f"Unit System: {_SYSTEMS[self.units.name]}", "Missing Flow To Zero: No",
            "Enable Flow Ratio: No", "Compute Local Flow At Junctions: No",
            "Unregulated Output Required: No", "", "Enable Sediment Routing: No",
        )  # fmt: skip
        icons = ("Element Layer:", *_indented(["Name: Icons", "Layer shown: Yes"]), "End Layer:")
        edges = (f"N: {extent}", f"S: {-extent}", f"W: {-extent}", f"E: {extent}")
        schematic = (
            *(f"{view} View {edge}" for view in ("Last", "Maximum") for edge in edges),
            "Extent Method: Manual", "Buffer: 0", "Draw Icons: Yes", "Draw Icon Labels: Name",
            "Draw Map Objects: No", "Draw Gridlines: No", "Draw Flow Direction: No",
            "Draw HillShade Layer: Yes", "Draw Elevation Layer: Yes",
            "Elevation Layer Color Palette: Gray Scale", "Ignore Elevation Color Ramp Scale: No",
            "Use Interpolated Color Ramp for Elevation Layer: Yes",
            "Color Ramp Opacity Level for Elevation Layer: 33.0",
            "Fix Element Locations: No", "Fix Hydrologic Order: No",
        )  # fmt: skip
        maps = {"Layer": icons, "Spatial": (), "Schematic": schematic}
        footer = (
            [f"Basin {k} Properties:", *_indented(lines), "End:"] for k, lines in maps.items()
        )
        return [header, *elements, *footer]

    def element(
        self,
        kind: str,
        name: str,
        position: tuple[float, float],
        downstream: str = "",
        method: Sequence[str] = (),
        area: float | None = None,
        version: tuple[int, ...] = VERSION,
        start: tuple[float, float] | None = None,
    ) -> list[str]:
        """Return the block of a basin's element.

        A subbasin has an `area` [m2]. A reach is drawn from its `start` down to its `position`.
        """
        lines = [*(() if _is_before(version, 4, 1) else self._stamp), *_canvas_lines(position)]
        if not _is_before(version, 4, 3):
            lines += [f"From {line}" for line in _canvas_lines(start or position)]
        if area is not None:
            lines.append(f"Area: {number(area / AREA_FACTORS[self.units.name])}")
        if downstream:
            lines.append(f"Downstream: {downstream}")
        return _block(kind, name, *lines, *(("", *method) if method else ()))

    def table(
        self,
        name: str,
        kind: TableKind,
        dss_file: str,
        external: bool = False,
        version: tuple[int, ...] = VERSION,
    ) -> list[str]:
        """Return the .pdata block that points to a table in a DSS file."""
        labels = UNIT_LABELS[self.units.name]
        return _block(
            "Table", name, f"Table Type: {kind.name}", *self._stamp,
            f"X-Units: {labels[kind.x]}", f"Y-Units: {labels[kind.y]}",
            f"Use External DSS File: {'YES' if external else 'NO'}", f"DSS File: {dss_file}",
            f"Pathname: {table_pathname(name, kind)}",
            *(() if _is_before(version, 4, 3) else ("Interpolation: Linear Interpolation",)),
        )  # fmt: skip

    def gage(
        self, name: str, kind: str, dss_file: str, pathname: str, window: RunWindow
    ) -> list[str]:
        """Return the .gage block that points to a series in a DSS file."""
        unit, height = ("Feet", 32.808) if self.units.name == "US" else ("Meters", 10.0)
        return _block(
            "Gage", name, f"Gage: {name}", f"Gage Type: {kind}", _DESCRIPTION,
            *self._stamp, f"Reference Height Units: {unit}", f"Reference Height: {height}",
            "Data Source Type: Manual Entry", f"Filename: {dss_file}", f"Pathname: {pathname}",
            "Variant: Variant-1",
            f"  Start Time: {_date_text(window.start)}, {window.start:%H:%M}",
            f"  End Time: {_date_text(window.end)}, {window.end:%H:%M}",
            "End Variant: Variant-1",
        )  # fmt: skip

    def control(self, name: str, window: RunWindow) -> list[str]:
        """Return the one block of a .control file."""
        return _block(
            "Control", name, *self._stamp, _VERSION, "Time Zone ID: UTC", "Time Zone GMT Offset: 0",
            *_time_lines("Start", window.start), *_time_lines("End", window.end),
            f"Time Interval: {window.step / 60:.0f}",
        )  # fmt: skip

    def met(self, name: str, basin: str, rain_gages: dict[str, str]) -> list[list[str]]:
        """Return the blocks of a .met file, with each subbasin's rain gage or with no rain."""
        method = "Specified Average" if rain_gages else "No Precipitation"  # Specified Hyetograph
        unused = (
            "Air Temperature", "Atmospheric Pressure", "Dew Point", "Wind Speed",
            "Shortwave Radiation", "Longwave Radiation", "Snowmelt",
        )  # fmt: skip
        header = (
            *self._stamp, _VERSION, f"Unit System: {_SYSTEMS[self.units.name]}",
            "Set Missing Data to Default: Yes", f"Precipitation Method: {method}",
            *(f"{process} Method: None" for process in unused),
            "Evapotranspiration Method: No Evapotranspiration",
        )  # fmt: skip
        if not rain_gages:
            return [_block("Meteorology", name, *header)]
        return [
            _block("Meteorology", name, *header, f"Use Basin Model: {basin}"),
            _block("Precip Method Parameters", method, *self._stamp, "Allow Depth Override: No"),
            *(_block("Subbasin", s, *self._stamp, f"Gage: {g}") for s, g in rain_gages.items()),
        ]

    def run(self, name: str, stem: str, basin: str, flood: str) -> list[str]:
        """Return the .run block that joins a basin to a flood's meteorologic model and control."""
        return _block(
            "Run", name, "Default Description: Yes", f"Log File: {stem}_run.log",
            f"DSS File: {stem}_run.dss", "Is Save Spatial Results: No", *self._stamp,
            f"Basin: {basin}", f"Precip: {flood}", f"Control: {flood}",
            "Save State Type: None", "Time-Series Output: Save All",
            "Time Series Results Manager Start:", "Time Series Results Manager End:",
        )  # fmt: skip


def _canvas_lines(position: tuple[float, float]) -> list[str]:
    return [f"Canvas X: {number(position[0])}", f"Canvas Y: {number(position[1])}"]


def _time_lines(edge: str, time: datetime) -> tuple[str, str]:
    """Return the date and time lines of a run's start or end, with midnight as 24:00."""
    if time.hour == time.minute == 0:
        return f"{edge} Date: {_date_text(time - timedelta(days=1))}", f"{edge} Time: 24:00"
    return f"{edge} Date: {_date_text(time)}", f"{edge} Time: {time:%H:%M}"


# --- Edits to an existing project


_ROUTING_KEY = re.compile(
    r"route|routing curve|adaptive control|auxiliary flow to|initial (elevation|storage|outflow).*"
    r"|(primary|(elevation|storage)-\w+) table|.*tailwater.*"
)


def with_routing(block: HmsBlock, method: Sequence[str]) -> list[Edit]:
    """Return the edits that replace a reservoir's method and structures, and no other line."""
    old = {entry.line for entry in block.entries if _ROUTING_KEY.fullmatch(entry.key)}
    for part in structures(block):
        old.update(range(part.header.line, part.end + 1))
        if not block.file.line(part.header.line - 1).strip():
            old.add(part.header.line - 1)
    route = block.find("Route")
    at = route.line if route else block.end
    new = Edit(at, at, _indented(method if route else ["", *method]))
    return [new, *(Edit(line, line + 1, ()) for line in old)]


_REACH_TABLE = "Storage Outflow Table Name"
_NOT_OF_A_METHOD = re.compile(
    r"description|downstream|.*canvas .|label .|last modified .*|observed .*"
)


def with_puls_reach(
    block: HmsBlock, table: str, subreaches: int, version: tuple[int, ...]
) -> list[Edit]:
    """Return the edits that route a reach by Modified Puls. It keeps its start and its loss."""
    values = {"Number of Reaches": str(subreaches), _REACH_TABLE: table}
    route = block.find("Route")
    if route and same_name(route.value, PULS) and all(map(block.find, values)):
        return [block.with_value(*each) for each in values.items()]
    old = _reach_method(block, route) if route else []
    start = [block.file.line(each.line).strip() for each in old if each.key.startswith("initial ")]
    count, name = (f"{key}: {value}" for key, value in values.items())
    if _is_before(version, 4, 3):
        lines = [count, *(start or ["Initial Outflow Equals Inflow: Yes"]), name]
    else:
        lines = [*(start or ["Initial Variable: Combined Inflow"]), count, name]
    at, method = route.line if route else block.end, [f"Route: {PULS}", *lines]
    new = Edit(at, at, _indented(method if route else ["", *method]))
    return [new, *(Edit(each.line, each.line + 1, ()) for each in old)]


def routing_of(reach: HmsBlock) -> frozenset[tuple[str, str]]:
    """Return the keys and values of a reach's routing, but not its start, which an edit keeps."""
    route = reach.find("Route")
    entries = _reach_method(reach, route) if route else []
    return frozenset((x.key, x.value) for x in entries if not x.key.startswith("initial "))


def _reach_method(block: HmsBlock, route: HmsEntry) -> list[HmsEntry]:
    """Return the entries of a reach's routing, which end at its loss or with their paragraph."""
    following = enumerate((each for each in block.entries if each.line >= route.line), route.line)
    method = takewhile(lambda x: x[1].line == x[0] and x[1].key != "channel loss", following)
    return [each for _, each in method if not _NOT_OF_A_METHOD.fullmatch(each.key)]


def restamped(block: HmsBlock, composer: Composer) -> list[Edit]:
    """Return the edits that mark a block as changed now, so HEC-HMS knows its results are old."""
    return [block.with_value(key, now) for key, now in composer.stamp.items() if block.find(key)]


def inserted_below(
    basin: BasinFile, above: HmsBlock, name: str, method: Sequence[str], composer: Composer
) -> list[Edit]:
    """Return the edits that put a new reservoir between an element and the one downstream."""
    downstream = above.value("Downstream")
    ends = (above, basin.element(downstream) or above)
    x, y = (sum(end.number(f"Canvas {axis}", 0) for end in ends) / 2 for axis in "XY")
    version = version_of(basin.header)
    reservoir = composer.element("Reservoir", name, (x, y), downstream, method, version=version)
    return [above.with_value("Downstream", name), above.followed_by(reservoir)]


def new_file(path: Path, lines: Sequence[str], like: HmsTextFile) -> HmsTextFile:
    """Return a new file of one block, with the code page and the line ends of another file."""
    return HmsTextFile(path, like.edited([Edit(0, like.blocks[-1].end + 1, lines)]))


def with_blocks(file: HmsTextFile, blocks: Iterable[Sequence[str]]) -> HmsTextFile:
    """Return the file with each of these blocks in place of its namesake, or else at the end.

    A namesake that differs only in its stamp is left as it is.
    """
    edits = []
    for lines in blocks:
        kind, _, name = lines[0].partition(": ")
        if (old := file.find(name, kind.lower())) is None:
            edits.append(file.blocks[-1].followed_by(lines))
            continue
        old_lines = [file.line(at) for at in range(old.header.line, old.end + 1)]
        if _unstamped(old_lines) != _unstamped(lines):
            edits.append(old.replaced(lines))
    return HmsTextFile(file.path, file.edited(edits)) if edits else file


def _unstamped(lines: Sequence[str]) -> list[str]:
    return [line.strip() for line in lines if "Last Modified" not in line]
