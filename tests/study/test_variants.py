import numpy as np
import pytest
from support.studies import example_a, example_b, load

from hecbridge import InputError
from hecbridge.routing.pools._dam_network import route_peaks
from hecbridge.study._keys import find_key
from hecbridge.study._variants import case_faults, vary


def test_arrays_of_cases_route_as_the_studies_would():
    study = load(example_a())
    varied = vary(study, {find_key(study, "Inflow.Peak", ""): np.array([15.6, 30])})
    peaks = route_peaks(varied.network, varied.inflow, cases=2)
    assert peaks.outflow[:, 0] == pytest.approx([7.314654, 13.12307], 1e-4)


def test_a_key_for_one_dam_wins_over_the_key_for_all():
    study = load(example_b())
    one, every = (find_key(study, key, "") for key in ("dam.Middle.height", "dam.height"))
    assert [dam.height for dam in vary(study, {one: 7.0, every: 6.0}).dams] == [6, 7, 6]


def test_each_bad_case_gets_its_own_reason():
    study = load(example_a())
    key, values = find_key(study, "dam.rockfill.length", ""), np.array([6, 3, np.nan])
    faults = key.out_of_range(values) + case_faults(vary(study, {key: values}))
    reasons = [[why for bad, why in faults if np.broadcast_to(bad, 3)[case]] for case in range(3)]
    assert reasons[0] == []
    assert "flow path" in reasons[1][0]
    assert "not a number" in reasons[2][0]


def test_an_unknown_key_suggests_the_nearest():
    with pytest.raises(InputError, match=r'"dam\.rockfill\.d50"'):
        find_key(load(example_a()), "d50", "--vary")
