"""The sections of a report that show the study: its values as read, and each dam's drawings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hecbridge._notices import collecting
from hecbridge._series import Floats
from hecbridge._units import Dimension, UnitSystem, si_factor
from hecbridge.hydraulics._dam import Dam
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.hydraulics.outlets._rock import OVER, THROUGH
from hecbridge.models._placing import DamTable
from hecbridge.report._network import network_plots
from hecbridge.report._page import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    PageSection,
    Plot,
    axis_label,
    legend_above,
    literal,
    without_folders,
)
from hecbridge.report._sketch import WaterLevels, profile, views
from hecbridge.simulation._rock import Band, under_each_law
from hecbridge.study._fields import (
    Measures,
    Spec,
    as_list,
    dimension_of_field,
    is_array_of_tables,
    is_unset,
)
from hecbridge.study._model import Study, methods_of
from hecbridge.study.dams._outlets import OutletSpec
from hecbridge.study.dams._schema import RockfillSpec
from hecbridge.study.floods._build import storms_as_read
from hecbridge.summary._parts import SummaryCell, SummaryTable, span, unit_text

# --- The study's values


_LAW_DEFAULTS = ("a", "b", "kt")  # they mean nothing under a law that does not use them
_MOST_LISTED = 30  # values of one array


def input_section(study: Study) -> PageSection:
    """Return the section that lists the study's values, with their units and the defaults."""
    spec, units = study.spec, study.units
    rows: list[list[str | SummaryCell]] = []
    dams = _typed_tables(study.typed.get("dam"), len(spec.dam))
    for dam, written, typed in zip(study.dams, spec.dam, dams, strict=True):
        for at, row in enumerate(_rows("dam", written, typed, units)):
            rows.append(["" if at else dam.name, *row])
    rows += [["", *row] for row in _inner_rows("", spec, study.typed, units, skip="dam")]
    rows += [["", key, SummaryCell(rain, "prose")] for rain, key in _rain_from_files(study).items()]
    return PageSection("The study's values", [SummaryTable(["Dam", "Table", "Values"], rows)])


def study_units(study: Study) -> str:
    units = study.units
    length, area, volume, flow = map(
        unit_text, (units.length, units.area, units.volume, units.flow)
    )
    return (
        f"The study is in {units.name} units: lengths and elevations in {length}, areas in {area}, "
        f"volumes in {volume} and flows in {flow}."
    )


def methods_without_inflow(study: Study) -> set[str]:
    """Return the study's methods, for a job whose floods are not the study's own."""
    return {name for name in methods_of(study) if not name.startswith("inflow")}


def _rain_from_files(study: Study) -> dict[str, str]:
    """Return the rain that files gave, in words, each with the first table that takes it."""
    unit = study.units.small_length
    scale, found = study.units.factor("length") / si_factor(unit, "length", ""), dict[str, str]()
    with collecting():  # the study has given these warnings
        for keyed, storm in storms_as_read(study):
            if storm is keyed.table:
                continue
            pairs = (
                storm.depths if isinstance(storm.depths, list) else [(storm.duration, storm.depth)]
            )
            rain = (f"{depth * scale:.4g} {unit} over {span(time)}" for time, depth in pairs)
            kind = f"{storm.return_period:g}-year depths" if storm.depths else "the pattern's rain"
            found.setdefault(f"{kind}: {', '.join(map(_unbroken, rain))}", f"{keyed.key}, as read")
    return found


def _rows(
    key: str, table: Spec, typed: dict[str, Any], units: UnitSystem
) -> Iterator[list[str | SummaryCell]]:
    if values := "; ".join(_keys_as_text(table, typed, units, is_named=key != "dam")):
        yield [key, SummaryCell(values, "prose")]
    yield from _inner_rows(f"{key}.", table, typed, units)


def _inner_rows(
    prefix: str, table: Spec, typed: dict[str, Any], units: UnitSystem, skip: str = ""
) -> Iterator[list[str | SummaryCell]]:
    for name, value in table:
        tables = [value] if isinstance(value, Spec) else value
        if is_array_of_tables(tables) and name != skip:
            as_typed = _typed_tables(typed.get(name), len(tables))
            for one, its_typed in zip(tables, as_typed, strict=True):
                yield from _rows(prefix + name, one, its_typed, units)


def _typed_tables(typed: object, count: int) -> list[dict[str, Any]]:
    """Return the `count` tables of an array as they were typed, or empty ones if they were not."""
    tables = as_list(typed)
    return tables if isinstance(tables, list) and len(tables) == count else [{}] * count


def _keys_as_text(
    table: Spec, typed: dict[str, Any], units: UnitSystem, is_named: bool
) -> Iterator[str]:
    """Yield "key = value" for each key of a table that bears on the result."""
    values = dict(table) | (table.implied_values() if isinstance(table, OutletSpec) else {})
    for name in sorted(values, key=lambda name: name not in ("name", "kind")):
        value, dimension = values[name], dimension_of_field(table, name)
        if _is_idle(table, name, value) or (name == "name" and not is_named):
            continue
        if isinstance(value, list):
            labels = map(units.label, _dimensions(type(table).model_fields[name].annotation))
            yield _array_text(name, typed.get(name, value), ", ".join(map(unit_text, labels)))
        elif isinstance(value, float):
            yield _unbroken(f"{name} = {_quantity(value, typed.get(name), dimension, units)}")
        else:
            text = str(value).lower() if isinstance(value, bool) else without_folders(str(value))
            yield _unbroken(f"{name} = ") + text


def _is_idle(table: Spec, name: str, value: object) -> bool:
    """Return whether a key is not given, is a table of its own, or has no bearing."""
    if value in (None, []) or is_unset(value):
        return True
    if isinstance(table, RockfillSpec):
        unused = name in _LAW_DEFAULTS and name not in LAWS[table.law].uses
        if unused or (name == "side_slope" and table.section):
            return True
    return isinstance(value, Spec) or is_array_of_tables(value)


def _quantity(value: float, typed: object, dimension: Dimension | None, units: UnitSystem) -> str:
    """Return a number with the unit that it was typed in, or the study's if a job changed it."""
    if dimension is None:
        return f"{value:.10g}"
    if isinstance(typed, str):
        has_unit = any(letter.isalpha() and letter not in "eE" for letter in typed)
        if has_unit and math.isclose(units.parse(typed, dimension, ""), value):
            return typed
    return f"{value:.10g} {unit_text(units.label(dimension))}"


def _dimensions(annotation: object) -> Iterator[Dimension]:
    """Yield the dimensions of the items of an array."""
    if isinstance(annotation, Measures):
        yield annotation.dimension
    for inner in get_args(annotation):
        yield from _dimensions(inner)


def _array_text(name: str, values: list[Any], unit: str) -> str:
    """Return an array as it was typed if it is short, or else its count of rows."""
    if len(values) > _MOST_LISTED:
        return f"{name}: {len(values)} rows"
    has_bare = not all(isinstance(one, str) for one in np.array(values, object).flat)
    heading = f"{name} ({unit})" if unit and has_bare else name
    return _unbroken(f"{heading} = ") + ", ".join(map(_item, values))


def _item(value: object) -> str:
    if isinstance(value, list | tuple):
        return _unbroken(f"({', '.join(map(_item, value))})")
    return f"{value:.10g}" if isinstance(value, float) else _unbroken(str(value))


def _unbroken(text: str) -> str:
    return text.replace(" ", "\u00a0")


# --- The dams


_MOST_DRAWN = 5
_MOST_SHARES = 8
_ROCK_NAMES = {THROUGH: "through the rock", OVER: "over the crest"}


def drawn_dams(
    study: Study, waters: Sequence[WaterLevels], failing: Sequence[int] = ()
) -> list[int]:
    """Return the indices of the dams to plot.

    Of many, they are the two ends of a row, and then the fullest, with any `failing` ones first.
    """
    dams = study.dams
    stages = np.max([one.stages for one in waters] or [np.array([d.invert for d in dams])], axis=0)
    fill = [(stage - dam.invert) / dam.height for dam, stage in zip(dams, stages, strict=True)]
    fullest = sorted(range(len(dams)), key=lambda index: (index not in failing, -fill[index]))
    ends = [0, len(dams) - 1] if study.network.is_row else []
    return sorted(list(dict.fromkeys([*ends, *fullest]))[:_MOST_DRAWN])


def dam_section(
    study: Study, peak_stages: Floats | None = None, tables: Sequence[DamTable] = ()
) -> PageSection:
    """Return the dams' section, with one flood's `peak_stages` [m] and the exported `tables`."""
    if peak_stages is None:
        return dams_under(study, [], tables)
    tailwaters = [_peak_tailwater(study, at, peak_stages) for at in range(len(study.dams))]
    return dams_under(study, [WaterLevels("peak", peak_stages, tailwaters)], tables)


def _peak_tailwater(study: Study, index: int, peak_stages: Floats) -> float:
    """Return the highest stage [m] just below a dam, which is NaN for a free outfall."""
    dam, drain = study.dams[index], study.drains[index]
    if drain.feels_pool:
        return float(peak_stages[drain.below])
    depth = peak_stages[[index]] - dam.invert
    return float(DamCurves(dam, drain.tailwater).at(depth).tailwater_stage[0])


def dams_under(
    study: Study, waters: Sequence[WaterLevels], tables: Sequence[DamTable] = ()
) -> PageSection:
    """Return the section that shows the dams, with the water of any number of floods."""
    each = dam_drawings(study, waters, drawn_dams(study, waters), tables)
    tree = [] if study.network.is_row else network_plots(study)
    return replace(each, parts=[*tree, *each.parts])


def dam_drawings(
    study: Study,
    waters: Sequence[WaterLevels],
    drawn: Sequence[int],
    tables: Sequence[DamTable] = (),
    band: Band = True,
) -> PageSection:
    """Return the section with a row's profile, and the sketch and rating of each dam `drawn`."""
    chain, is_row = steady_curves(study.network), study.network.is_row
    parts: list[str | Plot] = [profile(study, waters)] if is_row and chain[1:] else []
    if len(drawn) < len(chain):
        which = "first and last, and the fullest," if waters else "first few and the last"
        which = which if is_row else f"{len(drawn)} most at risk" if waters else "first few"
        parts.append(f"Of the {len(chain)} dams, the {which} are plotted.")
    for index in drawn:
        curves, table = chain[index], tables[index] if tables else None
        peak = max((float(water.stages[index]) for water in waters), default=None)
        by_law, left_out = _under_each_law(study, curves.dam, band)
        caption = f"Rating and storage of {curves.dam.name}"
        feels_pool = study.drains[index].feels_pool
        caption += ", under steady backwater from the pool below." if feels_pool else "."
        if len(by_law) > 1:
            caption += (
                f" The band spans these flow laws at the same tailwater: {', '.join(by_law)}."
            )
            caption += "".join(f" {note}" for note in left_out)
        if table:
            caption += f" The {len(table.stage)} points were read back from the exported files."
            caption += f" Their tailwater is {table.tailwater}."
        draw = partial(_draw_curves, study, curves, list(by_law.values()), table, peak)
        parts.append(views(plot_name("sketch", study, index), study, index, waters))
        parts.append(Plot(plot_name("rating", study, index), caption, draw, 3.3))
    return PageSection("The dam" if len(chain) == 1 else "The dams", parts)


def plot_name(kind: str, study: Study, index: int) -> str:
    """Return the name of one dam's plot, which is numbered only in a cascade."""
    return kind if len(study.dams) == 1 else f"{kind}-{index + 1}"


def outlet_flows(curves: DamCurves, depths: Floats) -> dict[str, Floats]:
    """Return each outlet's flow [m3/s] at these depths [m], by the name that a reader knows.

    The flow over the crest is left out unless the depths pass it.
    """
    shares = curves.shares(depths)
    if depths.max() <= curves.dam.height * (1 + 1e-6):
        shares.pop(OVER, None)
    return {_ROCK_NAMES.get(name, name): flow for name, flow in shares.items()}


def _under_each_law(study: Study, dam: Dam, band: Band) -> tuple[dict[str, Dam], list[str]]:
    """Return the dam under each flow law, and notes on the laws that had to be left out."""
    with collecting() as notes:
        variants = under_each_law(replace(study, dams=(dam,)), band)
    return {law: variant.dams[0] for law, variant in variants.items()}, notes


def _draw_curves(
    study: Study,
    curves: DamCurves,
    by_law: list[Dam],
    table: DamTable | None,
    peak: float | None,
    figure: Figure,
) -> None:
    """Draw a dam's rating and storage against stage, with the exported rows and the peak."""
    dam, units = curves.dam, study.units
    length, volume, flow = units.factors("length", "volume", "flow")
    top = table.stage[-1] if table else max(dam.crest, peak or dam.invert)
    depths = np.union1d(np.linspace(0, top - dam.invert, 120), curves.corners)
    depths = depths[depths <= top - dam.invert]
    stage, values = (dam.invert + depths) / length, curves.at(depths)
    rating, storage = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    if len(by_law) > 1:
        band = np.array([DamCurves(one, curves.tailwater).at(depths).discharge for one in by_law])
        low, high = band.min(axis=0) / flow, band.max(axis=0) / flow
        rating.fill_betweenx(
            stage, low, high, color=SKY, alpha=0.3, lw=0, label="band of flow laws"
        )
    shares = outlet_flows(curves, depths)
    whole = "all outlets" if len(shares) > 1 else "the study"
    rating.plot(values.discharge / flow, stage, color=BLUE, label=whole)
    if len(shares) > 1:
        _draw_outlets(rating, {name: share / flow for name, share in shares.items()}, stage)
    storage.plot(values.storage / volume, stage, color=BLUE)
    if table:
        points = {"marker": "o", "ms": 3, "ls": "", "color": INK, "mfc": "white", "mew": 0.8}
        rating.plot(table.discharge / flow, table.stage / length, label="exported", **points)
        storage.plot(table.storage / volume, table.stage / length, **points)
    for axes in (rating, storage):
        axes.axhline(dam.crest / length, color=GREY, linewidth=1, linestyle="--", label="crest")
        if peak is not None:
            axes.axhline(peak / length, color=RED, linewidth=1, linestyle=":", label="peak stage")
    rating.set(xlabel=axis_label("Discharge", units.flow), ylabel=axis_label("Stage", units.length))
    storage.set(xlabel=axis_label("Storage", units.volume))
    storage.locator_params(axis="x", nbins=4)
    legend_above(figure, rating)


def _draw_outlets(axes: Axes, flows: dict[str, Floats], stage: Floats) -> None:
    """Plot the largest outlets, each from where it starts. Dashes tell them apart in grey print."""
    largest = sorted(flows, key=lambda name: -abs(flows[name]).max())[:_MOST_SHARES]
    looks = zip(cycle([ORANGE, GREEN, PURPLE, INK]), cycle(["--", "-.", (0, (2, 1))]))
    shown = (name for name in flows if name in largest)
    for name, (colour, dashes) in zip(shown, looks, strict=False):
        start = max(int((flows[name] != 0).argmax()) - 1, 0)
        label = literal(name, 22)
        axes.plot(flows[name][start:], stage[start:], color=colour, ls=dashes, lw=1.3, label=label)
