"""How far our solution of a piece of an unsteady plan lies from HEC-RAS's, element by element."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hecbridge._series import Floats
from hecbridge.formats.ras._location import CONNECTION, SECTION, STORAGE_AREA
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.models.ras._submodels import Submodel, SubmodelPart, columns_of, names_of
from hecbridge.models.ras._unsteady_inputs import StageAndFlow, UnsteadyModel, UnsteadyResults
from hecbridge.routing.river._network import SUMP

_MOST_VALUES = 5_000_000  # times by sections; the times that only a few sections have are thinned
_LEAST_SCALE = 1e-3  # m or m3/s, where all stays dry
_EARLY = 0.1  # of the run, within which a whole stored state serves as the start
_WET = 0.05  # of the greatest depth, below which a section counts as dry


@dataclass(frozen=True, eq=False)
class ElementMiss:
    """Stage and flow, in SI, at one cross section, area or connection."""

    element: str
    seconds: Floats
    theirs: Floats  # (stage and flow, time); NaN for a variable that is not compared
    ours: Floats
    bed: float
    scale: Floats  # the greatest depth and flow of its reach

    @cached_property
    def shares(self) -> Floats:
        """Of the scale, by variable and time."""
        return np.asarray(np.nan_to_num(np.abs(self.theirs - self.ours)) / self.scale[:, None])

    @cached_property
    def share(self) -> float:
        return float(self.shares.max())


@dataclass(frozen=True, eq=False)
class RasHydrographs:
    """HEC-RAS's results over a piece. Columns are those of our solution."""

    seconds: Floats
    values: Floats  # (stage and flow, time, column); NaN where there is no output
    beds: Floats
    scales: Floats  # (stage and flow, column)
    names: list[str]
    is_section: list[bool]

    def since(self, row: int) -> "RasHydrographs":
        return replace(self, seconds=self.seconds[row:], values=self.values[:, row:])

    @property
    def start(self) -> Floats | None:
        """Rows of (stage, flow) at the first time, if the results have them all."""
        return np.nan_to_num(self.values[:, 0].T) if self._whole[0] else None

    @cached_property
    def _whole(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.values[0]).all(axis=1))

    def first_whole(self) -> int:
        early = self.seconds <= self.seconds[0] + _EARLY * np.ptp(self.seconds)
        return int(np.argmax(self._whole & early))

    def first_wet(self) -> int:
        """The first time, but the last, at which no cross section is nearly dry; or else 0."""
        depths = (self.values[0] - self.beds)[:-1, self.is_section]
        dry = (depths <= _WET * np.nanmax(depths, initial=0)).any(axis=1)
        return int(np.argmax(~dry & (self._whole[:-1] | ~self._whole.any())))

    def gaps(self, ours: Floats) -> dict[str, ElementMiss]:
        """For each element with results after the start. `ours` is shaped as `values`."""
        found = {}
        for column, name in reversed(list(enumerate(self.names))):
            rows = np.flatnonzero(np.isfinite(self.values[0, :, column]))
            if rows.any():
                sides = self.values[:, rows, column], ours[:, rows, column]
                ground = self.beds[column], self.scales[:, column]
                found[name] = ElementMiss(name, self.seconds[rows], *sides, *ground)
        return found


def theirs_over(setup: UnsteadyModel, stored: UnsteadyResults, piece: Submodel) -> RasHydrographs:
    """At every time that they have, but for those between the stored values of a boundary."""
    histories = [each for part in piece for each in _histories(setup, stored, part)]
    given = [each for each in histories if each]
    if not given:
        raise UnsupportedError("no stages and flows to compare")
    seconds, counts = np.unique(
        np.concatenate([each.seconds for each in given]), return_counts=True
    )
    stride = 1 + len(seconds) * len(histories) // _MOST_VALUES
    kept = (counts == counts.max()) | (np.arange(len(seconds)) % stride == 0)
    for part, columns in zip(piece, columns_of(piece), strict=True):
        for cause, column in zip(part.stored_ends, (columns[0], columns[-1]), strict=True):
            if cause and (bound := histories[column]):
                kept &= np.isin(seconds, bound.seconds)
    seconds = seconds[kept]
    if len(seconds) < 2:
        raise UnsupportedError("results for one time only")
    values = np.full((2, len(seconds), len(histories)), np.nan)
    for column, history in enumerate(histories):
        if history:
            _, rows, own = np.intersect1d(seconds, history.seconds, True, return_indices=True)
            values[:, rows, column] = history.stage[own], history.flow[own]
    beds, scales = zip(*(_ground(setup, stored, part) for part in piece), strict=True)
    sizes = [len(part.chain.beds) for part in piece]
    return RasHydrographs(
        seconds,
        values,
        np.concatenate(beds),
        np.repeat(scales, sizes, axis=0).T,
        names_of(setup, piece),
        np.repeat([part.kind == SECTION for part in piece], sizes).tolist(),
    )


def _histories(
    setup: UnsteadyModel, stored: UnsteadyResults, part: SubmodelPart
) -> list[StageAndFlow | None]:
    if part.kind == SECTION:
        return [stored.sections.get(at) for at in part.sections]
    flow = stored.series(CONNECTION, part.name, "flow") if part.kind == CONNECTION else None
    if part.kind == CONNECTION and flow is None:
        return [None, None]
    sides = setup.connections[part.name][:2] if part.kind == CONNECTION else [part.name] * 2
    stages = (stored.series(STORAGE_AREA, side, "stage") for side in sides)
    return [None if stage is None else _paired(stage, flow) for stage in stages]


def _paired(stage: Floats, flow: Floats | None) -> StageAndFlow:
    seconds, stages = stage
    return StageAndFlow(
        seconds, stages, stages * np.nan if flow is None else np.interp(seconds, *flow)
    )


def _ground(
    setup: UnsteadyModel, stored: UnsteadyResults, part: SubmodelPart
) -> tuple[Floats, Floats]:
    """The beds of a part, and the greatest depth and flow of its whole reach."""
    if part.kind == SECTION:
        beds, reach = part.chain.beds, setup.river.reach_of(part.sections[0]).sections
        pairs = [(stored.sections.get(at), setup.river.sections[at].shape.bed) for at in reach]
    else:
        beds = part.chain.beds + SUMP
        pairs = list(zip(_histories(setup, stored, part), beds, strict=True))
    peaks = [(np.max(one.stage) - bed, np.max(np.abs(one.flow))) for one, bed in pairs if one]
    return beds, np.fmax.reduce([*peaks, (_LEAST_SCALE, _LEAST_SCALE)])
