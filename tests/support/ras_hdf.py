"""Plan HDF files of our own making, in the layouts of 5.0.0, 5.0.7 and 6.x.

The river is Mill/Lower of `ras_text`: a rectangle 20 wide on a slope of 0.001, with n = 0.03.
"""

from datetime import datetime, timedelta

import h5py
import numpy as np
from support.ras_text import REACHES, SLOPE, WIDTH, hydrograph, location

START = datetime(2019, 12, 31, 22)
STATIONS = REACHES["Mill", "Lower"]
BLOCKS = "Results/Unsteady/Output/Output Blocks"
CONDITIONS = "Event Conditions/Unsteady/Boundary Conditions"
STEADY = "Results/Steady/Output/Output Blocks/Base Output/Steady Profiles"
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


def series_path(name, block="Base Output"):
    return f"{BLOCKS}/{block}/Unsteady Time Series/{name}"


def manning(depth, constant=1.0):
    area = WIDTH * depth
    return constant / 0.03 * area * (area / (WIDTH + 2 * depth)) ** (2 / 3) * SLOPE**0.5


def _stamp(time):
    return f"{time:%d}{_MONTHS.split()[time.month - 1]}{time:%Y %H:%M:%S}"


def _table(**columns):
    arrays = [
        np.array(each, "S32" if isinstance(each[0], str) else "f4") for each in columns.values()
    ]
    return np.rec.fromarrays(arrays, names=[name.replace("_", " ") for name in columns])


class PlanHdf(h5py.File):
    """A run of four hours across a new year's midnight. Each method adds one part."""

    def __init__(self, path, version="6.3", units="SI Units", river="Mill", bed=100):
        super().__init__(path, "w")
        self.version, self.river, self.bed = version, river, bed
        self.label("/", {"File Version": f"HEC-RAS {version}", "Units System": units})
        self.label("/", {"File Type": "HEC-RAS Geometry"})  # as real results often say

    def label(self, path, attributes):
        item = self[path] if path in self else self.create_group(path)
        for name, value in attributes.items():
            item.attrs[name] = value if isinstance(value, float) else np.array(value, "S")

    def floats(self, path, values, **attributes):
        self.create_dataset(path, data=np.array(values, "f4"), compression="gzip")
        self.label(path, attributes)

    def summary(self, percent=0.01, status="Unsteady Finished Successfully", end="01Jan2020 0200"):
        self.label("Results/Unsteady", {"Simulation Time Window": f"31Dec2019 2200 to {end}"})
        self.label("Plan Data/Plan Information", {"Computation Time Step Base": "1MIN"})
        path = "Results/Unsteady/Summary"
        self.label(path, {"Solution": status, "Maximum WSEL Error": 0.001})
        if self.version < "6":
            self.label(
                path, {"Vol Accounting Error": 3.0, "Vol Accounting Error Percentage": percent}
            )
        else:
            self.label(f"{path}/Volume Accounting", {"Error": -3.0, "Error Percent": percent})
        self.messages("Writing Geometry...\r\nSolver gave its last word")

    def messages(self, words):
        self["Results/Summary/Compute Messages (text)"] = np.array([words], "S")

    def times(self, minutes, block="Base Output"):
        stamps = [_stamp(START + timedelta(minutes=each)) for each in range(0, 241, minutes)]
        self[series_path("Time Date Stamp", block)] = np.array(stamps, "S19")
        return np.arange(len(stamps)) * 60.0 * minutes

    def geometry(self, stations=STATIONS, beds=None):
        count, group = len(stations), "Geometry/Cross Sections"
        names = [self.river] * count, ["Lower"] * count, [str(each) for each in stations]
        beds = self.beds() if beds is None else beds
        if self.version < "5.0.5":
            for title, values in zip(
                ("River Names", "Reach Names", "River Stations"), names, strict=True
            ):
                self[f"{group}/{title}"] = np.array([f"{each:16}" for each in values], "S16")
            return
        numbers = {"Left_Bank": 0, "Right_Bank": WIDTH, "HP_Start_Elev": np.nan, "HP_Vert_Incr": 0}
        numbers |= dict.fromkeys(
            ("Len_Left", "Len_Channel", "Len_Right"), stations[0] - stations[1]
        )
        filled = {name: [value] * count for name, value in numbers.items()}
        self[f"{group}/Attributes"] = _table(River=names[0], Reach=names[1], RS=names[2], **filled)
        shape = np.array([(0, 15), (0, 0), (WIDTH, 0), (WIDTH, 15)])
        self._pieces(f"{group}/Station Elevation", [shape + np.array([0, bed]) for bed in beds])
        self._pieces(f"{group}/Manning's n", [[(0, 0.03)]] * count)

    def _pieces(self, path, tables):
        counts = np.array([len(table) for table in tables])
        self[f"{path} Info"] = np.column_stack([np.cumsum(counts) - counts, counts])
        self.floats(f"{path} Values", np.concatenate(tables))

    def beds(self):
        return self.bed + SLOPE * np.array(STATIONS)

    def sections(self, group, stage, flow, stations=STATIONS):
        if self.version >= "6":
            names = (
                [self.river] * len(stations),
                ["Lower"] * len(stations),
                list(map(str, stations)),
            )
            self[f"{group}/Cross Section Attributes"] = _table(
                River=names[0], Reach=names[1], Station=names[2]
            )
        else:
            width = 16 if self.version >= "5.0.5" else 1
            lines = [f"{self.river:{width}} {'Lower':{width}} {each}" for each in stations]
            self[f"{group}/Cross Section Only"] = np.array(lines, "S42")
        self.floats(f"{group}/Water Surface", stage, Units="cfs")  # labels can be wrong
        self.floats(f"{group}/Flow", flow)

    def condition(self, family, station, values):
        name = f"River: {self.river}  Reach: Lower  RS: {station}"
        self.floats(f"{CONDITIONS}/{family}/{name}", values)

    def variables(self, path, columns):
        labels = [[name, "?"] for name in columns]
        self.floats(
            series_path(path), np.column_stack(list(columns.values())), Variable_Unit=labels
        )

    def pools(self, table, area=8):
        """Pond and Basin of `ras_text`. `table` is Pond's, in rows of (elevation, volume)."""
        self["Geometry/Storage Areas/Attributes"] = _table(
            Name=["Pond", "Basin"],
            Mode=["Elev Vol RC", "Simple Area"],
            Avg_Area=[np.nan, area],
            Min_Elev=[np.nan, self.bed],
        )
        self._pieces(
            "Geometry/Storage Areas/Volume Elevation", [np.fliplr(table), np.empty((0, 2))]
        )


def rating_rows(bed=100, constant=1.0):
    """Normal depth, with a row at the depth of `uniform_run`."""
    depths = np.array([0, 0.5, 1, 2, 4])
    return np.column_stack([bed + depths, manning(depths, constant).round(4)])


def uniform_run(path, constant=1.0, percent=0.01, **layout):
    """Uniform flow 2 deep that ends in a rating. The file is given back open, to be altered."""
    file = PlanHdf(path, **layout)
    file.summary(percent)
    file.geometry()
    flow = manning(2, constant)
    for block, minutes, kept in (
        ("Base Output", 60, slice(None)),
        ("DSS Hydrograph Output", 10, [0, -1]),
    ):
        stage = np.tile(file.beds()[kept] + 2, (len(file.times(minutes, block)), 1))
        group = series_path("Cross Sections", block)
        file.sections(group, stage, np.full_like(stage, flow), np.array(STATIONS)[kept])
    file.condition("Flow Hydrographs", STATIONS[0], [(0, flow), (1, flow)])
    file.condition("Rating Curves", 0, rating_rows(file.bed, constant))
    return file


def uniform_flow_file(end, flows=None):
    """The lines of the flow file of `uniform_run`, with `end` as its downstream boundary."""
    inflow = hydrograph("Flow Hydrograph", *(flows or [manning(2)] * 5))
    places = [location("Mill", "Lower", station) for station in (STATIONS[0], 0)]
    return ["Flow Title=Flood", places[0], *inflow, places[1], *end]


def raise_stages(file, by):
    for block in file[BLOCKS]:
        if (path := series_path("Cross Sections/Water Surface", block)) in file:
            file[path][...] += by
