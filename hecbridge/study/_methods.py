"""Which equations a study calls on, by the names under which the report sets them out."""

from collections.abc import Iterator

from hecbridge._notices import collecting
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics.outlets._riser import Riser
from hecbridge.hydraulics.outlets._rock import ValleyRock, rock_outlets
from hecbridge.study._model import Study
from hecbridge.study.floods._changes import flood_tables, own_tables
from hecbridge.study.floods._schema import StormSpec


def methods_of(study: Study) -> frozenset[str]:
    """Those of its dams, pools and tailwater, and of routing its flood if it has one."""
    spec = study.spec
    used = {"cascade"} if len(spec.dam) > 1 else set()
    for dam, written in zip(study.dams, spec.dam, strict=True):
        used.add(f"storage-{written.storage.kind if written.storage else 'channel'}")
        used |= {name for name, tables in written if isinstance(tables, list) and tables}
        used |= set(_dam_methods(dam))
    used.add(f"tailwater-{spec.tailwater.kind if spec.tailwater else 'free'}")
    if spec.reach:
        used.add("saint-venant")
    return frozenset(used | set(_flood_methods(study)))


def _dam_methods(dam: Dam) -> Iterator[str]:
    for riser in dam.outlets_of(Riser):
        yield "pipe"
        yield from ["orifice"] if riser.orifices else []
    if dam.sediment:
        yield "sediment"
    if rock := dam.rockfill:
        yield "rock-section" if isinstance(rock_outlets(dam)[0], ValleyRock) else "rockfill"
        yield from ("overtopping", f"law-{rock.law}")
        yield from (f"rock-{name}" for name in ("sill", "clogging") if getattr(rock, name))


def _flood_methods(study: Study) -> Iterator[str]:
    tables = own_tables(study.spec, study.path)
    with collecting():  # its remarks were made when the study was loaded
        for flood in (one for one in study.spec.flood if one.name == study.event.name):
            tables = flood_tables(study.spec, flood, tables, study.path)
    if any(tables.sides):
        yield "side-inflow"
    for inflow in (one.table for one in (tables.inflow, tables.before, *tables.sides) if one):
        yield from ("level-pool", f"inflow-{inflow.kind}")
        if isinstance(inflow, StormSpec) and inflow.depths:
            yield "inflow-blocks"
        elif isinstance(inflow, StormSpec) and isinstance(inflow.pattern, str):
            yield "inflow-named-storm"
