"""A network in the study's keys, and in each job that routes it."""

import numpy as np
import pytest
from support.commands import command_json, hecbridge_command
from support.studies import example_a, load, save

import hecbridge
from hecbridge import InputError

FLOOD = {"kind": "rectangle", "peak": 4, "duration": 3000}
FULL = 1 - np.exp(-3)  # the share of that flood which a pool with S = 1000 Q then lets out


def linear(name, **keys):
    rating = {"stage": [0, 9], "discharge": [0, 18], "drowned": "none"}
    pool = {"storage": {"kind": "prism", "area": 2000}, "rating": rating}
    return {"name": name, "height": 9} | pool | keys


def gullies(lag=0, **more):
    """Two gullies with the same flood, of which the east is `lag` further from the outlet."""
    dams = [linear("West", drains_to="outlet"), linear("East", inflow=FLOOD, travel_time=lag)]
    return {"dam": dams, "inflow": FLOOD} | more


def rock(name, **keys):
    return example_a()["dam"][0] | {"name": name} | keys


def said(result, words):
    return [warning for warning in result.warnings if words in warning]


# --- The keys


@pytest.mark.parametrize(
    ("drains", "message"),
    [
        (["Bee", None, None], r'dam\.A\.drains_to: there is no dam "Bee"'),
        (["A", None, None], r"dam\.A\.drains_to: the dams drain in a loop, A to A"),
        (["outlet", "c", "b"], r"dam\.C\.drains_to: the dams drain in a loop, B to C to B"),
        ([None, "A", None], r"dam\.B\.drains_to: .*A has no drains_to, so it drains to the next"),
    ],
)
def test_an_unknown_name_or_a_loop_is_refused(drains, message):
    with pytest.raises(InputError, match=message):
        load({"dam": [linear(name, drains_to=to) for name, to in zip("ABC", drains, strict=True)]})


def test_a_dam_named_outlet_is_refused_only_where_that_is_in_doubt():
    assert load({"dam": [linear("A"), linear("Outlet")]}).network.is_row
    with pytest.raises(InputError, match="both the outlet and a dam"):
        load({"dam": [linear("A", drains_to="outlet"), linear("Outlet")]})


@pytest.mark.parametrize("job", [hecbridge.route, hecbridge.sensitivity, hecbridge.review])
def test_a_branch_that_no_water_reaches_is_refused(job):
    study = load(example_a() | {"dam": [rock("West", drains_to="outlet"), rock("East")]})
    with pytest.raises(InputError, match=r"dam\.East\.inflow: no water reaches this dam"):
        job(study)


def test_the_first_dams_flood_must_be_the_inflow():
    dams = [linear("West", drains_to="outlet", inflow=FLOOD), linear("East", inflow=FLOOD)]
    with pytest.raises(InputError, match=r"Head the \[dam.inflow\] of West as \[inflow\]"):
        hecbridge.route(load({"dam": dams}))


def test_a_bare_travel_time_is_questioned():
    assert said(load(gullies(20)), 'Did you mean "20 min"')
    assert not load(gullies("20 s")).warnings


def test_each_dam_has_its_own_tailwater_or_else_that_of_its_place():
    lake = {"kind": "fixed", "stage": 1.5}
    dams = [rock("A", tailwater=lake), rock("B", travel_time=600), rock("C"), rock("D")]
    study = load(example_a() | {"dam": dams})
    a, b, c, d = hecbridge.route(study).dams
    assert (a.peak_tailwater, b.peak_tailwater, c.peak_tailwater) == (1.5, None, d.peak_stage)
    tables = hecbridge.table(study, [2, 3]).dams
    for at, tailwater in ((0, lake), (1, None), (3, example_a()["tailwater"])):
        (alone,) = hecbridge.table(load(example_a({"tailwater": tailwater})), [2, 3]).dams
        assert tables[at].discharge.tolist() == alone.discharge.tolist()


def test_a_dams_own_tailwater_is_named_in_its_errors_and_warnings():
    with pytest.raises(InputError, match=r"dam\.A\.tailwater\.stage: the tailwater drowns"):
        load({"dam": [rock("A", tailwater={"kind": "fixed", "stage": 9}), rock("B")]})
    short = {"kind": "table", "stage": [0, 0.5], "discharge": [0, 1]}
    routed = hecbridge.route(load(example_a() | {"dam": [rock("A", tailwater=short), rock("B")]}))
    assert said(routed, "A: An outflow of")


def test_a_shared_or_an_unused_tailwater_is_said():
    dams = [rock("A", drains_to="outlet"), rock("B")]
    assert said(load(example_a() | {"dam": dams}), "each raises this tailwater by its own flow")
    alone = rock("A", tailwater={"kind": "free"})
    assert said(load(example_a() | {"dam": [alone]}), "no dam feels this tailwater")


def test_a_channel_pool_ends_only_at_a_dam_that_stands_in_it():
    pool = {"kind": "channel", "bottom_width": 5, "slope": 0.01}
    dams = [
        rock("Far", invert=0.5, drains_to="Main", travel_time=900),
        rock("High", invert=3, drains_to="Main"),
        rock("Near", invert=2),
        rock("Main", storage=pool),
    ]
    assert load({"dam": dams}).dams[3].storage.length == pytest.approx(200)


# --- The jobs


def test_route_gives_the_outlet(tmp_path):
    study = save(gullies(1500), tmp_path / "gullies.toml")
    _, found = command_json("route", study, "-o", tmp_path / "flows.csv")
    peak = 4 * FULL + 4 * (1 - np.exp(-1.5))
    assert found["outlet"] == pytest.approx({"peak_flow": peak, "time_of_peak": 3000}, rel=1e-4)
    assert "outlet flow (m3/s)" in (tmp_path / "flows.csv").read_text(encoding="utf-8")
    assert "outlet" in hecbridge_command("route", study).stdout


def test_the_outlet_of_a_row_is_its_last_dam():
    routed = hecbridge.route(load({"dam": [linear("A"), linear("B")], "inflow": FLOOD}))
    last = routed.dams[-1]
    assert routed.outlet.peak_flow == last.peak_outflow
    assert routed.outlet.time_of_peak == last.time_of_peak


def test_a_run_lasts_until_the_flood_has_arrived_or_says_that_it_has_not():
    routed = hecbridge.route(load(gullies("20 h")))
    assert routed.duration > 72_000 + 3000 + 3800  # until 2% is left
    assert np.trapezoid(routed.outlet.flow, routed.seconds) == pytest.approx(24_000, rel=0.01)
    cut = hecbridge.route(load(gullies("20 h", run={"duration": "5 h"})))
    assert said(cut, "East: its peak outflow arrives downstream at 75000 s, after the run")


def test_a_drawdown_does_not_depend_on_when_the_flood_comes():
    # Through a pool that holds nothing, the flood reaches one that takes 1000 ln(10) s to drain.
    empty = linear("A", travel_time="3 d") | {"storage": {"kind": "prism", "area": 0.01}}
    routed = hecbridge.route(load({"dam": [empty, linear("B")], "inflow": FLOOD}))
    assert routed.dams[1].drawdown == pytest.approx(1000 * np.log(10), rel=3e-3)


@pytest.mark.parametrize("start", [{}, {"initial_stage": 0.8}])
def test_the_drawdown_of_a_branch_counts_from_its_steady_flow(start):
    flood = FLOOD | {"base_flow": 1}
    dams = [linear("West", drains_to="outlet", **start), linear("East", inflow=flood)]
    routed = hecbridge.route(load({"dam": dams, "inflow": flood}))
    assert [dam.drawdown for dam in routed.dams] == pytest.approx([1000 * np.log(10)] * 2, rel=1e-3)


def test_a_tailwater_that_flows_back_takes_nothing_from_the_pool_below():
    upper = rock("A", invert=5, initial_stage=5, tailwater={"kind": "fixed", "stage": 8})
    a, b = hecbridge.route(load(example_a() | {"dam": [upper, rock("B")]})).dams
    assert a.outflow.min() < 0
    assert b.inflow == pytest.approx(a.outflow.clip(min=0), abs=1e-9)


def test_a_pool_that_reaches_a_dam_with_a_travel_time_is_said():
    def routed(invert):
        dams = [rock("A", invert=invert, travel_time=300), rock("B")]
        return hecbridge.route(load(example_a() | {"dam": dams}))

    assert said(routed(1), "With a travel_time it does not feel that pool")
    assert not said(routed(6), "does not feel")


def test_size_meets_the_peak_at_the_outlet():
    # West lets out 4 FULL, and East's pool must be so large that it adds only 2.
    sized = hecbridge.size(load(gullies()), 4 * FULL + 2, solve_for="dam.East.storage.area")
    assert sized.value == pytest.approx(2 * 3000 / np.log(2), rel=1e-3)
    assert (sized.peak_inflow, sized.dam) == (pytest.approx(8), "East")
    assert "the outlet" in sized.governed_by


def test_a_sweep_takes_floods_and_travel_times():
    study, lags = load(gullies(1500)), np.array([0, 500, 1500])
    swept = hecbridge.sweep(study, cases={"dam.East.travel_time": lags}).frame()
    expected = 4 * FULL + 4 * (1 - np.exp(lags / 1000 - 3))
    assert swept["peak_outflow"].tolist() == pytest.approx(expected, rel=1e-4)
    swept = hecbridge.sweep(study, cases={"inflow.peak": [5, -1, 8]}).frame()
    expected = np.array([5, np.nan, 8]) * FULL
    assert swept["dam.West.peak_outflow"].tolist() == pytest.approx(expected, 1e-4, nan_ok=True)
    at_outlet = expected + 4 * (1 - np.exp(-1.5))
    assert swept["peak_outflow"].tolist() == pytest.approx(at_outlet, 1e-4, nan_ok=True)


def test_sensitivity_holds_the_outlet_against_the_floods_with_no_dams():
    # With a lag of 4,000 s the floods never meet, so with no dams the peak would be 4.
    found = hecbridge.sensitivity(load(gullies(4000)), {"dam.East.height": (8, 9)}, points=2)
    assert found.delta_q_percent == pytest.approx(100 * (1 - FULL * (1 + np.exp(-4))), abs=0.01)


def test_frequency_routes_every_branch():
    curve = {"distribution": "gumbel", "location": 3, "scale": 1, "duration": 3000}
    found = hecbridge.frequency(load(gullies(frequency=curve)), [10], samples=0)
    (period,) = found.return_periods
    assert period.outflow == pytest.approx(2 * FULL * period.inflow, rel=1e-4)


def test_a_reach_may_lead_to_the_first_dam_of_a_network():
    reach = {"length": 600, "bottom_width": 5, "slope": 0.004, "manning_n": 0.03}
    alone = example_a({"reach": reach, "inflow.base_flow": 0.3, "tailwater": None})
    alone |= {"run": {"duration": 15_000, "step": 60}}
    first = alone["dam"][0] | {"travel_time": 600, "drains_to": "outlet"}
    both = hecbridge.route(load(alone | {"dam": [first, linear("East", inflow=FLOOD)]}))
    own = hecbridge.route(load(alone)).dams[0].outflow
    late = np.interp(both.seconds - 600, both.seconds, own)
    assert both.outlet.flow == pytest.approx(late + both.dams[1].outflow)
    assert both.dams[1].peak_outflow == pytest.approx(4 * FULL, rel=1e-4)
    with pytest.raises(InputError, match="a dam drains to the first"):
        load(alone | {"dam": [first, linear("East", drains_to="Upper")]})
