"""What a dam can draw from the cross section above it, which may lie far up the valley."""

import numpy as np

from hecbridge._series import Floats, extended
from hecbridge._units import GRAVITY
from hecbridge.hydraulics._channel import AREA, CONVEYANCE, DEPTH, WIDTH
from hecbridge.models.ras._unsteady_inputs import UnsteadyModel
from hecbridge.preview.ras._placing import PlacedDam

_DEPTHS = np.linspace(0, 1, 201) ** 3  # as shares of the section's table


def drawn_rating(setup: UnsteadyModel, dam: PlacedDam) -> Floats:
    """Return two rows, of the stage at the section above a dam and the flow through its rating.

    A low pool may not reach that section, which the rating would then run dry. So it gives no more
    than its critical flow, nor than friction lets through on the fall to the dam's invert.
    """
    assert dam.rating is not None
    rating = dam.rating.T
    if dam.above is None or dam.below is None:
        return rating
    bed, table = setup.river.sections[dam.above].shape.bed, setup.tables[dam.above]
    stages = np.union1d(rating[0], bed + table[DEPTH, -1] * _DEPTHS)
    area, width, conveyance = (
        extended(stages - bed, table[DEPTH], table[row]) for row in (AREA, WIDTH, CONVEYANCE)
    )
    most = area * np.sqrt(GRAVITY * np.divide(area, width, out=0 * area, where=width > 0))
    if dam.offset > 0:
        fall = (stages - dam.table.invert).clip(min=0)
        most = np.minimum(most, conveyance * np.sqrt(fall / dam.offset))
    return np.array([stages, np.minimum(extended(stages, *rating), np.maximum.accumulate(most))])


def pool_stages(setup: UnsteadyModel, dam: PlacedDam, above: Floats) -> Floats:
    """Return the stages at the dam, which are those `above` it wherever the pool reaches there.

    One that is beyond the dam's table may be infinite.
    """
    assert dam.rating is not None
    stages, flows = dam.rating.T
    drawn = extended(above, *drawn_rating(setup, dam))
    is_reached = np.isclose(drawn, extended(above, stages, flows))
    return np.where(is_reached, above, np.interp(drawn, flows, stages, right=np.inf))
