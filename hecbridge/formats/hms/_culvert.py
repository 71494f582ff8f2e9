"""What a basin file says about a culvert outlet, in SI."""

from dataclasses import dataclass

from hecbridge._units import UnitSystem
from hecbridge.formats.hms._parameters import Parameters
from hecbridge.formats.hms._textfile import HmsBlock, MissingError

# The inlets of each shape whose constants we have, as HDS-5's "chart/scale".
SHAPE_CHARTS = {
    "circular": ("1/1", "1/2", "1/3", "2/1", "2/2", "2/3"),
    "box": ("8/1", "8/2", "8/3", "9/1", "10/2"),
}


@dataclass(frozen=True)
class HmsCulvert:
    chart: str
    span: float
    rise: float
    barrels: int
    length: float
    inlet_invert: float
    outlet_invert: float
    manning_n: float
    entrance_loss: float
    exit_loss: float

    @property
    def slope(self) -> float:
        return (self.inlet_invert - self.outlet_invert) / self.length


def read_culvert(part: HmsBlock, units: UnitSystem) -> HmsCulvert:
    """MissingError says briefly what sets apart one that we cannot rate."""
    keys, shape = Parameters(part, units), part.value("Culvert Shape").lower()
    chart = f"{part.value('Chart Number')}/{part.value('Scale Number')}"
    if chart not in SHAPE_CHARTS.get(shape, ()):
        raise MissingError(f'the shape "{shape}" with the chart and scale "{chart}"')
    if not keys.says("Solution Control", "", "automatic"):
        raise MissingError("its control is not automatic")
    if keys.get("Fill Depth", "length", 0) or keys.get("Bottom Depth", "length", 0):
        raise MissingError("it has a floor of its own")
    sizes = ("Span", "Rise") if shape == "box" else ("Diameter", "Diameter")
    span, rise = (keys.positive(key, "length") for key in sizes)
    inlet, outlet = (part.number(f"{end} Invert Elevation") for end in ("Inlet", "Outlet"))
    return HmsCulvert(
        chart,
        span,
        rise,
        keys.count("Number Barrels", 1),
        keys.positive("Culvert Length", "length"),
        inlet * keys.factor("length"),
        outlet * keys.factor("length"),
        keys.positive("Top Manning's n", "number"),
        keys.get("Entrance Loss Coefficient", "number"),
        keys.get("Exit Loss Coefficient", "number"),
    )
