import numpy as np
import pytest
from matplotlib.figure import Figure

from hecbridge.models.ras._long_profile import DAM, LongProfile, ProfileMark
from hecbridge.report._long_profile import long_profile_plots


@pytest.mark.parametrize(
    ("mark", "line"),
    [
        (ProfileMark(DAM, 60, 9), [[200, 8.1], [100, 8], [60, 8], [60, 3], [0, 3]]),
        (ProfileMark(DAM, 0, 9), [[200, 8.1], [100, 8], [0, 3]]),
        (ProfileMark("bridge", 60, 9), [[200, 8.1], [100, 8], [0, 3]]),
    ],
)
def test_the_water_drops_at_a_dam_between_two_sections(mark, line):
    surfaces = {"before": np.array([5.0, 4, 3]), "after": np.array([8.1, 8, 3])}
    distance, bed = np.array([200.0, 100, 0]), np.array([2.0, 1, 0])
    [plot] = long_profile_plots([("", LongProfile("R", "", "m", distance, bed, surfaces, (mark,)))])
    figure = Figure()
    plot.draw(figure)
    [after] = [each for each in figure.axes[0].lines if each.get_label() == "after"]
    assert after.get_xydata().tolist() == line
