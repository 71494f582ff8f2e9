"""The flow laws against the one measured dam: that of Liu, Lin, Chang and Sakakiyama (1999)."""

import numpy as np
import pandas as pd
import pytest

from hecbridge import hydraulics

# Each law's steady flow over the measured one, as docs/explanation/validation.md has them.
RATIOS = {"ward": 1.01, "herrera-felton": 1.02, "kadlec-knight": 1.03, "ergun": 1.19}
RATIOS |= {"samani": 0.83, "wilkins": 0.82, "sidiropoulou": 0.79, "stephenson": 0.77, "riahi": 0.59}


def test_each_law_keeps_its_ratio_to_the_measured_flow(corpus):
    levels = pd.read_csv(corpus / "published" / "porous_dam_liu_1999.csv").query("time_s >= 0.8")
    fall, rise = np.polyfit(levels.time_s, levels[["h_up_m", "h_down_m"]], 1)[0]
    measured = (0.302 * rise - 0.30 * fall) / 2  # the two pools' lengths, in m
    rock = {"width": 1, "length": 0.29, "d50": 0.0159, "porosity": 0.49}
    flows = {
        law: hydraulics.rockfill_discharge(levels.h_up_m, levels.h_down_m, law=law, **rock).mean()
        for law in RATIOS
    }
    assert {law: flow / measured for law, flow in flows.items()} == pytest.approx(RATIOS, abs=0.006)
