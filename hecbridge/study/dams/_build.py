"""Turns a `[[dam]]` table into SI objects. Any number may be an array of cases."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from hecbridge._errors import InputError
from hecbridge.hydraulics._dam import Channel, Curve, Dam, Outlet, PowerStorage, Rockfill
from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.hydraulics.outlets._weir import WEIR_COEFFICIENT
from hecbridge.study._contents import dam_key
from hecbridge.study._fields import given, in_si, is_unset
from hecbridge.study._tables import TableSources
from hecbridge.study.dams import _schema as schema
from hecbridge.study.dams._outlets import OutletContext, RatingSpec, weir_coefficient


def build_dam(
    spec: schema.DamSpec,
    names: list[str],
    index: int,
    sources: TableSources,
    reach: Channel | None,
    base: Dam | None,
) -> Dam:
    """Return the dam at `index` in SI. A variant of `base` shares its tables, and reads no file.

    A first dam that gives no storage backs its pool up the study's `reach`.
    """
    units, key = sources.units, dam_key(names, index)
    si = in_si(spec, units)
    if not (spec.rockfill or any(spec.outlets(key))):
        *others, last = (f"[dam.{kind}]" for kind in ("rockfill", *schema.OUTLET_SPECS))
        raise InputError(
            f"{sources.study}: {key}: this dam has no outlet. Add {', '.join(others)} or {last}."
        )
    storage: PowerStorage | Channel | Curve
    if base and isinstance(base.storage, Curve):
        storage = base.storage
    elif spec.storage:
        site = si["invert"], si["height"], spec.element
        storage = _storage(spec.storage, f"{key}.storage", *site, sources)
    elif reach and index == 0:
        storage = reach
    else:
        raise InputError(f"{sources.study}: {key}.storage: the pool is missing. Add [dam.storage].")
    rock = base.rockfill if base else None
    return Dam(
        names[index],
        si["invert"],
        si["height"],
        storage,
        _rockfill(spec.rockfill, f"{key}.rockfill", sources, rock) if spec.rockfill else None,
        tuple(_outlets(spec, key, si["invert"], sources, base)),
        given(si["initial_stage"], None),
        si["sediment"],
    )


def _outlets(
    spec: schema.DamSpec, key: str, invert: float, sources: TableSources, base: Dam | None
) -> Iterator[Outlet]:
    """Yield the dam's outlets in SI. Those of a variant keep the tables that `base` has read."""

    def read_rating(index: int, own: str, table: RatingSpec) -> Curve:
        known = base.outlets[index].table if base else None
        return known or sources.outlet_rating(table, own, invert)

    for index, (own, name, table) in enumerate(spec.outlets(key)):
        place = f"{sources.study}: {own}"
        context = OutletContext(sources.units, place, partial(read_rating, index, own))
        yield replace(table.build(context), name=name)


def _storage(
    spec: schema.Storage,
    key: str,
    invert: float,
    height: float,
    element: str | None,
    sources: TableSources,
) -> PowerStorage | Channel | Curve:
    units = sources.units
    si, length = in_si(spec, units), units.factor("length")
    match spec:
        case schema.AreaPowerSpec():
            return PowerStorage(spec.k * units.factor("area") / length**spec.n, si["z0"], spec.n)
        case schema.VolumePowerSpec():
            k = spec.k * units.factor("volume") / length**spec.n
            return PowerStorage(k * spec.n, 0.0, spec.n - 1)
        case schema.PrismSpec():
            return PowerStorage(si["area"])
        case schema.ChannelStorageSpec():
            return Channel(**si | {"length": given(si["length"], math.inf)})
        case _:
            return sources.storage(spec, key, invert, invert + height, element)


def _rockfill(
    spec: schema.RockfillSpec, key: str, sources: TableSources, base: Rockfill | None
) -> Rockfill:
    """Return the rock in SI, once it has its shape and each key that its law needs."""
    units, place = sources.units, f"{sources.study}: {key}"
    si, length = in_si(spec, units), units.factor("length")
    for name in LAWS[spec.law].needs:
        if is_unset(si[name]):
            raise InputError(f'{place}.{name}: law "{spec.law}" needs this key. Add it.')
    if spec.section:
        for name in sorted({"width", "side_slope"} & spec.model_fields_set):
            raise InputError(f"{place}.{name}: the section gives the shape already. Remove one.")
        si["section"] = base.section if base else sources.ground(spec.section, f"{key}.section")
    elif is_unset(spec.width):
        raise InputError(f"{place}.width: this key is required, unless a section is given. Add it.")
    # The user's own coefficients go with a velocity in the study's units.
    si["coefficient"] = spec.coefficient / length**spec.exponent
    si["linear"], si["quadratic"] = spec.linear / length, spec.quadratic / length**2
    si["crest_coefficient"] = weir_coefficient(spec.crest_coefficient, units, WEIR_COEFFICIENT)
    return Rockfill(**si)
