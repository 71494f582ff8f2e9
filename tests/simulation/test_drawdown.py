from unittest.mock import patch

import pytest
from support.studies import load, storm_pond

import hecbridge
from hecbridge.simulation._cautions import _shown_by, drawdowns, simulate


def test_the_routed_flood_shows_the_same_drawdown_as_a_run_of_its_own():
    study = load(storm_pond({"dam.rockfill": None, "dam.orifice": {"diameter": 2.5}}))
    assert _shown_by(study, simulate(study).run) == pytest.approx(drawdowns(study)[0], rel=3e-4)


@pytest.mark.parametrize(
    "changes", [{"run.step": "1 h"}, {"run.duration": "13 h"}, {"dam.initial_stage": 1}]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_that_cannot_show_it_changes_nothing(changes):
    study = load(storm_pond(changes))
    assert simulate(study).drawdowns == drawdowns(study)


def test_route_finds_the_drawdown_of_a_slow_pool_once_for_its_warning_and_its_result():
    study = load(storm_pond({"dam.rockfill": None, "dam.orifice": {"diameter": 0.05}}))
    with patch("hecbridge.simulation._cautions.drawdowns", wraps=drawdowns) as spy:
        result = hecbridge.route(study)
    hours = result.dams[0].drawdown / 3600
    assert any(f"Nine tenths take {hours:.3g} h to drain" in one for one in result.warnings)
    assert spy.call_count == 1
