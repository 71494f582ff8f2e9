"""Dams in valleys, with pipes and with risers, as changes to a plain study."""

import numpy as np
from support.studies import changed, load

from hecbridge.hydraulics._pool import DamCurves

FOOT = 0.3048
POOL = {"kind": "area-power", "k": 2000, "n": 1}
FLOOD = {"kind": "gamma", "peak": 10, "time_to_peak": 3600, "shape": 4}

VALLEY = {"width": 3, "side_slope": 2, "length": 16, "face_angle": 33.690067526, "d50": 0.2}
# In feet: the 18 in corrugated pipe, and the 36 in riser on it.
PIPE = {"diameter": "18 in", "length": "72 ft", "slope": 0.02, "manning_n": 0.024, "inlet": "2/3"}
RISER = {
    "crest": "5 ft",
    "diameter": "36 in",
    "orifice": {"diameter": "6 in", "sill": "1 ft"},
    "barrel": PIPE | {"inlet": "metal-headwall"},
}


def pond(dam, changes=None):
    """A study of one dam, 6 m high unless it says otherwise, with a free outfall."""
    document = {"dam": [{"height": 6, "storage": POOL} | dam], "inflow": FLOOD}
    return changed(document, changes or {})


def curves(dam, tailwater=None):
    """`tailwater` is a fixed stage, or a whole table."""
    fixed = isinstance(tailwater, int | float)
    below = {"kind": "fixed", "stage": tailwater} if fixed else tailwater
    study = load(pond(dam, {"tailwater": below}))
    return DamCurves(study.dams[0], study.drains[0].tailwater)


def flows(dam, depths, tailwater=None):
    return curves(dam, tailwater).at(np.array(depths, float)).discharge


def cfs(dam, feet, tailwater=None):
    below = None if tailwater is None else tailwater * FOOT
    return flows(dam, FOOT * np.array(feet), below) / FOOT**3
