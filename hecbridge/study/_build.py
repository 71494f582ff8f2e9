"""Turns a study file's tables into SI objects. Any number may be an array of cases."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hecbridge._units import SYSTEMS, UnitSystem
from hecbridge.hydraulics._dam import Channel, Dam, FixedStage, Tailwater
from hecbridge.study import _schema as schema
from hecbridge.study._contents import Criteria, RunSettings, StudyContents, dam_names
from hecbridge.study._fields import given, in_si, is_unset
from hecbridge.study._tables import TableSources
from hecbridge.study.dams._build import build_dam
from hecbridge.study.floods._build import FloodBuilder

_S = TypeVar("_S", bound=StudyContents)


def build_study(cls: type[_S], spec: schema.StudyFile, path: Path, base: _S | None = None) -> _S:
    """Return the study in SI. A variant of `base` shares its tables, and so reads no file."""
    units = SYSTEMS[spec.units]
    sources = TableSources(path, units)
    names = dam_names([dam.name for dam in spec.dam])
    reach = _reach(spec.reach, units) if spec.reach else None
    dams = tuple(
        build_dam(dam, names, index, sources, reach, base.dams[index] if base else None)
        for index, dam in enumerate(spec.dam)
    )
    tailwater = _tailwater(spec.tailwater, dams[-1], sources, base)
    floods = FloodBuilder(
        sources, dict(base.hydrographs) if base else {}, base.rain_files if base else {}
    )
    events = floods.events(spec)
    criteria = in_si(spec.criteria, units) if spec.criteria else {}
    return cls(
        name=spec.name or path.stem,
        path=path,
        units=units,
        dams=with_pools_apart(dams),
        tailwater=tailwater,
        events=events,
        event=events[0],
        criteria=Criteria(
            **{name: None if is_unset(value) else value for name, value in criteria.items()}
        ),
        reach=reach,
        run=RunSettings(
            given(spec.run.duration, None), given(spec.run.step, None), events[0].start
        ),
        spec=spec,
        hydrographs=floods.known,
        rain_files=floods.rain_files,
        fingerprints=base.fingerprints if base else (),
    )


def _reach(spec: schema.ReachSpec, units: UnitSystem) -> Channel:
    si = in_si(spec, units)
    del si["stations"]
    return Channel(**si)


def with_pools_apart(dams: tuple[Dam, ...]) -> tuple[Dam, ...]:
    """Return the dams, with each endless channel pool ended where its bed meets the dam above."""
    apart = [dams[0]]
    for above, dam in pairwise(dams):
        pool = dam.storage
        if isinstance(pool, Channel) and np.all(np.isinf(pool.length)):
            fall = np.subtract(above.invert, dam.invert)
            with np.errstate(all="ignore"):  # a bed that does not fall is for the rules to name
                length: Any = np.where(fall > 0, fall / pool.slope, np.inf)[()]
            dam = replace(dam, storage=replace(pool, length=length))
        apart.append(dam)
    return tuple(apart)


def _tailwater(
    spec: schema.Tailwater | None, dam: Dam, sources: TableSources, base: StudyContents | None
) -> Tailwater:
    """Return the tailwater below the last dam, or None for a free outfall."""
    match spec:
        case schema.FixedTailwaterSpec():
            return FixedStage(**in_si(spec, sources.units))
        case schema.ChannelTailwaterSpec():
            si = in_si(spec, sources.units)
            si["invert"] = given(si["invert"], None)
            return Channel(**si)
        case schema.TableTailwaterSpec() | schema.RasTailwaterSpec():
            return base.tailwater if base else sources.tailwater_rating(spec, dam)
        case _:
            return None
