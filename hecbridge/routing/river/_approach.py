"""The most that a weir can draw from the cross section above it.

A weir's head includes the velocity head of its own flow. So more flow brings more head, and one
headwater may have two flows or none. A solver that is left to choose leaps between them, and the
river rings. Held under this limit, the weir has one flow for each headwater, which rises with it.
"""

import numpy as np

from hecbridge._series import Floats, extended
from hecbridge._units import GRAVITY
from hecbridge.hydraulics._channel import AREA, DEPTH, ENERGY

_HEADS = np.linspace(0, 1, 401)[1:] ** 2  # the velocity heads that are tried, over the depth
_LEAST_RISE = 0.1  # the limit grows at least as this power of the flow from still water


def most_overflow(overflow: Floats, outlet: Floats, bed: float, table: Floats) -> Floats:
    """Return two rows of headwater and flow, for a weir below a section with this property table.

    It is the least flow that meets the weir's law there or at any higher headwater. Where no flow
    meets it, the approach is choked, and gives the flow that comes nearest, which is near critical.
    """
    levels, still = overflow
    if not (still.any() and table[ENERGY].any()):
        return overflow
    depths = np.maximum(levels - bed, 0.0)
    areas = extended(depths, table[DEPTH], table[AREA])
    alphas = np.interp(depths, table[DEPTH], np.maximum(table[ENERGY], 1.0))
    heads = np.outer(depths, _HEADS)
    brought = areas[:, None] * np.sqrt(2 * GRAVITY * heads / alphas[:, None])
    spilt = extended(levels[:, None] + heads, *overflow)
    drawn = spilt + extended(levels, *outlet)[:, None]
    # Of equal shares argmax takes the first, which is the slowest approach that meets the law.
    met = np.divide(brought, drawn, out=np.ones_like(drawn), where=drawn > brought).argmax(axis=1)
    flows = np.minimum(spilt, brought)[np.arange(len(levels)), met]
    growth = still**_LEAST_RISE
    scaled = np.divide(flows, growth, out=np.zeros_like(flows), where=growth > 0)
    return np.array([levels, growth * np.minimum.accumulate(scaled[::-1])[::-1]])
