"""Each dam's rating by outlet, as a table that a reviewer can check by hand."""

from collections.abc import Sequence

import numpy as np

from hecbridge._series import Floats
from hecbridge.design._table import default_stages
from hecbridge.hydraulics._pool import DamCurves, steady_curves
from hecbridge.report._dams import outlet_flows
from hecbridge.report._page import PageSection, PageTable, level, numbers, unit_text
from hecbridge.report.sketch._sheet import WaterLevels
from hecbridge.study._model import Study

_MOST_COLUMNS = 6  # of outlets in one table, which must fit the page


def rating_section(study: Study, waters: Sequence[WaterLevels], drawn: list[int]) -> PageSection:
    chain = steady_curves(study.dams, study.tailwater)
    peaks = np.max([water.stages for water in waters], axis=0)
    tables = [table for at in drawn for table in _tables(study, chain[at], peaks[at])]
    return PageSection("Rating by outlet", tables)


def _tables(study: Study, curves: DamCurves, peak: float) -> list[PageTable]:
    dam, units = curves.dam, study.units
    length, volume, flow = units.factors("length", "volume", "flow")
    stages = np.append(default_stages(curves, length), [peak / length] if peak > dam.crest else [])
    depths, height = stages * length - dam.invert, dam.height / length
    values, shares = curves.at(depths), list(outlet_flows(curves, depths).items())
    most = float(values.discharge.max()) / flow
    first = {"Stage": [level(stage, height) for stage in stages]}
    first["Storage"] = _column(values.storage / volume, float(values.storage.max()) / volume)
    last = {"Total": _column(values.discharge / flow, most)} if shares[1:] else {}
    caption = (
        f"Stages in {units.length}, storage in {unit_text(units.volume)} and flows in "
        f"{unit_text(units.flow)}, "
    )
    if curves.tailwater is None:
        caption += "with a free outfall."
    else:
        last["Tailwater"] = [level(z / length, height) for z in values.tailwater_stage]
        caption += "against the tailwater of steady flow."
    tables = []
    for start in range(0, len(shares), _MOST_COLUMNS):
        some = [
            (name, _column(q / flow, most)) for name, q in shares[start : start + _MOST_COLUMNS]
        ]
        header, columns = zip(*first.items(), *some, *last.items(), strict=True)
        rows = [numbers(*row) for row in zip(*columns, strict=True)]
        headings = [name[0].upper() + name[1:] for name in header]
        tables.append(PageTable(headings, rows, caption, dam.name))
    return tables


def _column(values: Floats, largest: float) -> list[str]:
    """With the decimals that suit the largest, and a dash for none."""
    return [level(one, largest) if abs(one) > 1e-9 * largest > 0 else "–" for one in values]
