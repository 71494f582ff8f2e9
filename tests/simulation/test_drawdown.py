import pytest
from support.studies import load, storm_pond

from hecbridge.simulation._cautions import _shown_by, drawdowns, simulate


def test_the_routed_flood_shows_the_same_drawdown_as_a_run_of_its_own():
    study = load(storm_pond({"dam.rockfill": None, "dam.orifice": {"diameter": 2.5}}))
    assert _shown_by(study, simulate(study)) == pytest.approx(drawdowns(study)[0], rel=3e-4)


@pytest.mark.parametrize(
    "changes", [{"run.step": "1 h"}, {"run.duration": "13 h"}, {"dam.initial_stage": 1}]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_that_cannot_show_it_changes_nothing(changes):
    study = load(storm_pond(changes))
    assert drawdowns(study, simulate(study)) == drawdowns(study)
