"""Tabulates each dam's storage and discharge against its stage."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import collecting, warn
from hecbridge._series import Floats
from hecbridge.design._frames import Tabular, unit_labels
from hecbridge.formats.tables._writer import Column
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.simulation._cautions import outflow_cautions, stage_cautions, warn_of
from hecbridge.simulation._rock import Band, under_each_law
from hecbridge.study._model import Study, StudyLike, as_study

_MOST_DEFAULT_ROWS = 25


@dataclass(frozen=True, eq=False)
class DamRows:
    """One dam's table of stage, storage and discharge, in the study's units.

    `band` holds the discharge under each flow law, if a band was asked for. `outlets` holds the
    flow through each outlet by its name; the rock's are "rockfill" and "crest". `tailwater` is the
    stage just below the dam, and NaN for a free outfall.
    """

    name: str
    stage: Floats
    storage: Floats
    discharge: Floats
    band: dict[str, Floats]
    outlets: dict[str, Floats]
    tailwater: Floats


@dataclass(frozen=True, eq=False)
class TableResult(Tabular):
    """The stage, storage and discharge tables of a study's dams, in the study's units."""

    units: dict[str, str]
    dams: tuple[DamRows, ...]
    warnings: tuple[str, ...]
    study: Study = field(repr=False)

    _framed = "dams"

    def _columns(self) -> dict[str, Column]:
        units, dams = self.study.units, self.dams
        columns: dict[str, Column] = {"dam": [dam.name for dam in dams for _ in dam.stage]}
        labels = {"stage": units.length, "storage": units.volume, "discharge": units.flow}
        for name, unit in labels.items():
            columns[f"{name} ({unit})"] = np.concatenate([getattr(dam, name) for dam in dams])
        for law in dams[0].band:
            columns[f"{law} ({units.flow})"] = np.concatenate([dam.band[law] for dam in dams])
        tailwater = np.concatenate([dam.tailwater for dam in dams])
        if not np.isnan(tailwater).all():
            columns[f"tailwater ({units.length})"] = tailwater
        flowing = dict.fromkeys(n for dam in dams for n, flow in dam.outlets.items() if flow.any())
        for name in flowing if len(flowing) > 1 else ():
            shares = [dam.outlets.get(name, np.zeros_like(dam.stage)) for dam in dams]
            columns[f"by {name} ({units.flow})"] = np.concatenate(shares)
        return columns


def table(
    study: StudyLike, stages: Sequence[float | str] | None = None, *, band: Band = False
) -> TableResult:
    """Return each dam's storage and discharge at `stages`, or else from its invert to its crest.

    The stages are elevations. `band` adds the discharge under each flow law. A dam that feels the
    pool below it has that pool in steady flow as its tailwater.
    """
    with collecting() as warnings:
        loaded = as_study(study)
        given = None if stages is None else _given_stages(loaded, stages)
        chain = steady_curves(loaded.network)
        variants = under_each_law(loaded, band)
        by_law = {law: steady_curves(one.network) for law, one in variants.items()}
        _warn_of_backwater(loaded)
        dams = tuple(
            _dam_rows(loaded, curves, given, {law: laws[index] for law, laws in by_law.items()})
            for index, curves in enumerate(chain)
        )
    return TableResult(unit_labels(loaded.units), dams, tuple(warnings), loaded)


def _warn_of_backwater(study: Study) -> None:
    network = study.network
    felt = [drain.below for drain in study.drains if drain.feels_pool and drain.below is not None]
    if felt:
        warn("Each upper dam's discharge is that under steady backwater from the pool below.")
    if forks := sorted({at for at in felt if len(network.above(at)) > 1}):
        warn(
            f"Several branches fill the pool of {listed(study.dams[at].name for at in forks)}, and "
            "each dam above has the backwater of its own flow alone. `route` counts them all."
        )


def _dam_rows(
    study: Study, curves: DamCurves, given: Floats | None, by_law: dict[str, DamCurves]
) -> DamRows:
    """Return one dam's table at the `given` stages, or else at the default ones."""
    dam = curves.dam
    length, volume, flow = study.units.factors("length", "volume", "flow")
    stage = default_stages(curves, length) if given is None else given
    depths = stage * length - dam.invert
    values = curves.at(depths)
    warn_of(stage_cautions(study, dam, float(stage.max()) * length))
    warn_of(outflow_cautions(study, dam, values.discharge.max()))
    if values.discharge.min() < 0:
        warn(f"{dam.name}: where the tailwater stands above the pool, the discharge is negative.")
    band = {law: other.at(depths).discharge / flow for law, other in by_law.items()}
    return DamRows(
        name=dam.name,
        stage=stage,
        storage=values.storage / volume,
        discharge=values.discharge / flow,
        band=band,
        outlets={name: share / flow for name, share in curves.shares(depths).items()},
        tailwater=values.tailwater_stage / length if curves.tailwater else stage * np.nan,
    )


def default_stages(curves: DamCurves, unit: float) -> Floats:
    """Return stages in round steps up to the crest, with the level of each outlet.

    They are in a unit of `unit` metres. Those at which the flow would reverse are left out.
    """
    dam = curves.dam
    rough = dam.height / unit / _MOST_DEFAULT_ROWS
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(times * decade for times in (1, 2, 2.5, 5, 10) if times * decade >= rough)
    depths = np.concatenate([np.arange(0, dam.height, step * unit), curves.corners])
    depths = depths[(depths <= dam.height) & (curves.at(depths).discharge >= 0)]
    return np.unique(np.round((dam.invert + depths) / unit, 10))


def _given_stages(study: Study, stages: Sequence[float | str]) -> Floats:
    """Return `stages` as numbers in the study's units, refusing any that is far from the dams."""
    units = study.units
    values = np.array([units.number(stage, "length", "--stages") for stage in stages])
    if not values.size:
        raise InputError("--stages: the list is empty. Give elevations, as in 1,2,3.")
    lowest = min(dam.invert - 1e-9 * dam.height for dam in study.dams)
    highest = max(dam.invert + 100 * dam.height for dam in study.dams)
    for stage in values * units.factor("length"):
        if not lowest <= stage <= highest:
            dam = study.dams[-1]
            raise InputError(
                f"--stages: {units.show(stage, 'length')} is far from the dam, or below its invert "
                f"at {units.show(dam.invert, 'length')}. Give elevations, not depths."
            )
    return values
