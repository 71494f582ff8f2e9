"""Each method's keys and units, from a basin file to a result that can be worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from support.hms_basins import (
    DIRECT,
    EXCESS,
    HILL,
    HOURLY_RAIN,
    RAIN,
    RUNOFF,
    add_gage,
    append,
    make_basin,
    run_of,
    set_met,
)
from support.hms_projects import edit, linear_outflow
from support.tables import needs_dss7

from hecbridge._series import Record, Series
from hecbridge._units import CFS, FOOT, MILE
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.formats.hms._textfile import MissingError
from hecbridge.models.hms._outflow import Outflow
from hecbridge.models.hms._solve import Subbasin, outflows, solve

pytestmark = needs_dss7

BARE = "Area: 3.6\nTransform: No Transform\n"  # sheds 6 m3/s for each millimetre in a step
STEPS = np.arange(73)


def hill_of(project):
    run = run_of(project)
    return Subbasin(run, run.network.find("Hill"))


def rain_of(project):
    return 1e3 * hill_of(project).rain().values


def runoff_of(project):
    return next(hill_of(project).outflows())


def through_brook(project, inflow):
    run = run_of(project)
    return next(outflows(run, run.network.find("Brook"), inflow))


def test_a_cumulative_gage_in_inches(tmp_path):
    project = make_basin(tmp_path)
    add_gage(project, "Pail", 3 + np.cumsum([0, *HOURLY_RAIN]) / 25.4, "IN", cumulative=True)
    set_met(project, "Specified Average", hill="Gage: Pail")
    assert_allclose(rain_of(project), RAIN, atol=1e-12)


@pytest.mark.parametrize("values", [[12, 30, 6], [12, 30, 6, np.nan, *[0] * 8]])
def test_a_gage_that_lacks_values_is_dry_only_if_the_model_says_so(tmp_path, values):
    project = make_basin(tmp_path)
    add_gage(project, "Pail", values)
    set_met(project, "Specified Average", hill="Gage: Pail")
    with pytest.raises(MissingError, match="no rain value after 2031-03-01T03:00"):
        rain_of(project)
    set_met(project, "Specified Average", "", "Gage: Pail", "Set Missing Data to Default: Yes")
    assert_allclose(rain_of(project), RAIN)


def test_gage_weights(tmp_path):
    project = make_basin(tmp_path)
    roof = "Gage: Roof\nVolume Weight: 0.33\nTemporal Distribution Weight: 1"
    set_met(project, "Weighted Gages", hill=f"Gage: Farm\nVolume Weight: 0.66\n{roof}")
    append(project.with_name("Wet.met"), "Gage: Farm", "Type: Total Storm\nTotal Precipitation: 12")
    assert_allclose(rain_of(project), RAIN / 2)  # 24 mm of the roof's 48


def test_scs_storms(tmp_path):
    # HEC-HMS stores these shares of Type II after 6, 11.5 and 12 hours.
    project = make_basin(tmp_path)
    set_met(project, "Hypothetical Storm", "Storm Depth: 100\nStorm Type: SCS Type II")
    assert_allclose(np.cumsum(rain_of(project))[[35, 68, 71]], [8, 28.3, 66.3])
    edit(
        project.with_name("Wet.met"), "Storm Type", "Depth-Area Reduction Method: TP40\n Storm Type"
    )
    edit(project.with_name("Wet.met"), "Storm Type", "Storm Area: 1e5\n Storm Type")
    assert rain_of(project).sum() == pytest.approx(0.91 * 66.3)


def test_a_storm_of_the_users_pattern(tmp_path):
    project = make_basin(
        tmp_path, tables={"Early": ("PERCENT GRAPH", [0, 50, 100], [0, 75, 100], "%", "%")}
    )
    storm = "Storm Depth: 12\nStorm Type: Specified Pattern\nStorm Duration: 1\nPattern Name: Early"
    set_met(project, "Hypothetical Storm", storm)
    assert_allclose(rain_of(project)[:7], [3, 3, 3, 1, 1, 1, 0])


def frequency_rain(folder, keys, duration=60, interval=10):
    project = make_basin(folder)
    storm = f"Total Duration: {duration}\nTime Interval: {interval}\n{keys}"
    set_met(project, "Frequency Based Hypothetical", storm)
    return rain_of(project)


def test_a_frequency_storm_interpolates_over_blank_rows(tmp_path):
    # The depth grows as the root of the duration: 20 (t / 60)^0.5.
    rain = frequency_rain(tmp_path, "Depth 5: \nDepth 15: 10\nDepth 30: \nDepth 60: 20", 60, 20)
    first, second, third = np.diff(20 * np.sqrt(np.arange(4) / 3))
    assert_allclose(rain[:8], np.repeat([second, first, third, 0], 2) / 2)


def test_an_old_frequency_storm_gains_the_depths_of_hydro_35(tmp_path):
    rain = frequency_rain(tmp_path, "Depth: 10\nDepth: 20\nDepth: 40\nDepth:")
    assert_allclose([rain[3], rain[2:5].sum(), rain.sum()], [15.9, 29.8, 40])


def test_hydro_35_makes_no_depth_from_a_blank(tmp_path):
    with pytest.raises(MissingError, match="do not span 10 to 60 min"):
        frequency_rain(tmp_path, "Depth: 0\nDepth: 20\nDepth: 40")


def test_depths_whose_durations_are_unknown_are_not_guessed(tmp_path):
    with pytest.raises(MissingError, match="14 depths that name no duration"):
        frequency_rain(tmp_path, "".join(f"Depth: {depth}\n" for depth in range(1, 15)))


def test_area_reduction_between_its_tabled_durations(tmp_path):
    # Twelve hours lie midway between 6 and 24 in the logarithm, so r is their geometric mean.
    rain = frequency_rain(tmp_path, "Storm Size: 1e5\nDepth 10: 9\nDepth 720: 100", 720)
    assert rain.sum() == pytest.approx(100 * (1 - np.sqrt(0.17 * 0.09)))


CONVERTED = """Depth 10: 9
Depth 60: 100
Exceedence Frequency: {}
Convert From Annual Series: {}
Convert to Annual Series: {}"""


@pytest.mark.parametrize(
    ("settings", "depth"),
    [
        ((50, "No", "Yes"), 88),
        ((20.0, "No", "Yes"), 96),
        ((10, "No", "Yes"), 99),
        ((4, "No", "Yes"), 100),
        ((50, "Yes", "Yes"), 100),
        ((50, "No", "No"), 100),
    ],
)
def test_partial_duration_depths_become_annual(tmp_path, settings, depth):
    assert frequency_rain(tmp_path, CONVERTED.format(*settings)).sum() == pytest.approx(depth)


@pytest.mark.parametrize("settings", [(50, "Yes", "No"), (30, "No", "Yes")])
def test_other_conversions_are_not_guessed(tmp_path, settings):
    with pytest.raises(MissingError, match="only from partial-duration to annual"):
        frequency_rain(tmp_path, CONVERTED.format(*settings))


def test_a_canopy_dries_by_the_months_evaporation(tmp_path):
    # March's 1,116 mm, times 0.5 and the crop's 2, are 0.25 mm in each step.
    canopy = "Canopy: Simple\nInitial Canopy Storage Percent: 50\nCanopy Storage Capacity: 8\n"
    project = make_basin(tmp_path, f"{BARE}{canopy}Crop Coefficient: 2")
    add_gage(project, "Twice", [12, 0, 12, *[0] * 9])
    months = "".join(f"Pan Evaporation: {pan}\n" for pan in [1, 1, 1116, *[1] * 9])
    months += "Evapotranspiration Coefficient: 0.5\n" * 12
    header = "Evapotranspiration Method: Monthly Evaporation"
    set_met(project, "Specified Average", "", f"Gage: Twice\n{months}", header)
    assert runoff_of(project).flow.sum() / 6 == pytest.approx(24 - 4 - 1.5)


def test_a_recovery_factor_is_refused_only_where_it_would_act(tmp_path):
    canopy = "Canopy: Simple\nInitial Canopy Storage Percent: 0\nCanopy Storage Capacity: 0\n"
    loss = "LossRate: Deficit Constant\nInitial Deficit: 8\nMaximum Deficit: 9\nPercolation Rate: 0"
    keys = f"{BARE}{canopy}Plant Uptake Method: Simple\n{loss}\nRecovery Factor: 0.5"
    project = make_basin(tmp_path, keys)
    assert runoff_of(project).flow.sum() / 6 == pytest.approx(48 - 8)
    months = "Pan Evaporation: 90\n" * 12 + "Evapotranspiration Coefficient: 1\n" * 12
    header = "Evapotranspiration Method: Monthly Evaporation"
    set_met(project, "Specified Average", "", f"Gage: Roof\n{months}", header)
    with pytest.raises(MissingError, match="recovery factor other than 1"):
        runoff_of(project)


SURFACE = "Surface: Simple\nInitial Surface Storage Percent: 20\nSurface Storage Capacity: 5\n"
SOIL = """LossRate: Soil Moisture Account
Initial Soil Storage Percent: 50
Soil Maximum Infiltration: 12
Soil Storage Capacity: 1e9
Soil Tension Capacity: 0
Soil Maximum Percolation: 0"""
GREEN_AMPT = """LossRate: Green and Ampt
Initial Content: 0.45
Saturated Content: 0.45
Wetting Front Suction: 110
Hydraulic Conductivity: 6"""


@pytest.mark.parametrize(
    ("loss", "depth"),
    [
        (SOIL, 30),
        (GREEN_AMPT, 30),
        (SURFACE + SOIL, 26),
        (SURFACE + GREEN_AMPT, 26),
        (GREEN_AMPT + "\nInitial Loss: 12", 24),  # the whole first hour's rain
    ],
)
def test_soils_that_take_six_millimetres_an_hour(tmp_path, loss, depth):
    found = runoff_of(make_basin(tmp_path, BARE + loss))
    assert found.flow.sum() / 6 == pytest.approx(depth)
    assert found.trust.exact == (loss == GREEN_AMPT)


@pytest.mark.parametrize(
    ("transform", "delay"),
    [("Clark\nTime of Concentration: 1\nStorage Coefficient: 0.5", 5.5), ("SCS\nLag: 25", 2.9)],
)
def test_a_transform_keeps_the_volume_and_delays_it(tmp_path, transform, delay):
    # Clark's centroid is Tc / 2 + R after a step's middle; the SCS curve's 1.3 Tp after its start.
    flow = runoff_of(make_basin(tmp_path, f"Area: 3.6\nTransform: {transform}")).flow
    rain_at = np.average(STEPS[1:], weights=RAIN)
    assert flow.sum() / 6 == pytest.approx(48)
    assert np.average(STEPS, weights=flow) - rain_at == pytest.approx(delay, rel=0.03)


def test_a_users_unit_hydrograph(tmp_path, monkeypatch):
    # hecbridge writes no patterns to DSS, so the record is given as its reader gives one.
    project = make_basin(
        tmp_path, "Area: 3.6\nTransform: User-Specified UH\nUnit Hydrograph Name: Own"
    )
    append(project.with_suffix(".pdata"), "Pattern: Own", "Units: M3/S")
    own = Series(np.array([0.0, 600, 1200]), np.array([0.0, 4, 2]))
    record, read = (
        Record("", "", "", "M3/S", 3, lambda: own, axis="elapsed"),
        HmsProjectFiles.record,
    )
    monkeypatch.setattr(
        HmsProjectFiles, "record", lambda p, b: record if b.name == "Own" else read(p, b)
    )
    assert_allclose(runoff_of(project).flow, np.convolve(RAIN, [0, 4, 2])[:73])


def test_monthly_base_flow(tmp_path):
    rates = "".join(f"Monthly rate: {month}\n" for month in range(1, 13))
    flow = runoff_of(make_basin(tmp_path, f"{BARE}Baseflow: Monthly Constant\n{rates}")).flow
    assert_allclose(flow[1:], 6 * RAIN + 3)


def test_linear_reservoir_base_flow_returns_its_share_of_the_percolation(tmp_path):
    layer = "GW-1 Baseflow Fraction: 0.4\nGW-1 Routing Coefficient: 0.25\nGW-1 Number Reservoirs: 2"
    hill = HILL.replace("Recession\n", f"Linear Reservoir\n{layer}\n")
    flow = runoff_of(make_basin(tmp_path, f"{hill}\nGW-1 Initial Baseflow: 0")).flow
    assert (flow - DIRECT).sum() / 6 == pytest.approx(0.4 * ((RAIN - EXCESS).sum() - 0.75 * 4))


def test_us_units(tmp_path):
    hill = HILL.replace("3.6", f"{3.6e6 / MILE**2}").replace("Loss: 4", f"Loss: {4 / 25.4}")
    hill = hill.replace("Rate: 9", f"Rate: {9 / 25.4}")
    hill = hill.replace("Baseflow: 2", f"Flow/Area Ratio: {2 / CFS / (3.6e6 / MILE**2)}")
    project = make_basin(tmp_path, hill)
    edit(project.with_name("Now.basin"), "Metric", "English")
    assert_allclose(runoff_of(project).flow, RUNOFF)


def test_a_puls_reach_with_a_channel_loss(tmp_path):
    loss = "Channel Loss: Constant\nChannel Loss Flow Rate: 3\nChannel Loss Fraction: 0.1"
    project = make_basin(
        tmp_path, brook=f"Route: Modified Puls\nStorage Outflow Table Name: Rating\n{loss}"
    )
    wanted = 0.9 * np.maximum(linear_outflow(RUNOFF) - 3, 0)
    assert_allclose(through_brook(project, RUNOFF).flow, wanted, atol=1e-12)


CHANNEL = "Length: 9000\nEnergy Slope: 0.002\nMannings n: 0.03\n"
SIDES = "Left Mannings n: 0.1\nRight Mannings n: 0.1\nCross Section Name: Cut"
SURVEYED = f"Route: Muskingum Cunge\nChannel: 8-point\n{SIDES}"
AUTOMATIC = "Space-Time Method: Automatic DX and DT\nIndex Parameter Type: Index"
CUT = ("DISTANCE-ELEVATION", [0, 5, 10, 16, 26, 32, 40, 50], [9, 4, 3, 0, 0, 3, 4, 9], "M", "M")


@pytest.mark.parametrize(
    "method",
    [
        "Route: Muskingum Cunge\nChannel: Trapezoid\nWidth: 10\nSide Slope: 2",
        f"{SURVEYED}\n{AUTOMATIC} Flow\nIndex Flow: 20",
        f"{SURVEYED}\n{AUTOMATIC} Celerity\nIndex Celerity: 2",
        "Route: Kinematic Wave\nShape: Trapezoid\nWidth: 10\nSide Slope: 2",
    ],
)
def test_a_ripple_travels_at_the_celerity_of_mannings_flow(tmp_path, method):
    def manning(depth):
        area = depth * (10 + 2 * depth)
        return area ** (5 / 3) / (10 + 2 * 5**0.5 * depth) ** (2 / 3) * 0.002**0.5 / 0.03

    depth = brentq(lambda y: manning(y) - 20, 0, 3)
    celerity = (manning(depth + 1e-6) - 20) / 1e-6 / (10 + 4 * depth)
    ripple = 0.01 * np.exp(-(((STEPS - 20) / 4) ** 2))
    project = make_basin(tmp_path, brook=CHANNEL + method, tables={"Cut": CUT})
    late = through_brook(project, 20 + ripple).flow - 20
    assert late.sum() == pytest.approx(ripple.sum(), rel=0.005)
    assert np.average(STEPS, weights=late) - 20 == pytest.approx(15 / celerity, rel=0.01)


@pytest.mark.parametrize("route", ["Muskingum Cunge\nChannel", "Kinematic Wave\nShape"])
@pytest.mark.parametrize("length", [FOOT, 9000])
def test_a_dry_channel_stays_dry(tmp_path, route, length):
    brook = f"Length: {length}\n{CHANNEL}Route: {route}: Triangle\nSide Slope: 2"
    assert not through_brook(make_basin(tmp_path, brook=brook), np.zeros(73)).flow.any()


def test_a_diversion_sends_its_share_to_another_element(tmp_path):
    weir = "Diverter: Inflow-Diversion Table\nInflow Diversion Table Name: Side"
    brook = f"Downstream: Pond\nDivert To: Sea\n{weir}\nMaximum Diversion Flow: 5"
    side = ("FLOW-DIVERSION", [0, 4, 104], [0, 0, 50], "M3/S", "M3/S")
    run = run_of(make_basin(tmp_path, brook=brook, kind="Diversion", tables={"Side": side}))
    taken = np.clip((RUNOFF - 4) / 2, 0, 5)
    at_sea = solve(run).outflows[run.network.find("Sea")]
    assert_allclose(at_sea.flow, taken + linear_outflow(RUNOFF - taken))
    assert at_sea.trust.exact


def test_a_constant_diversion_takes_at_most_its_inflow_and_its_volume(tmp_path):
    # 2 and then 5 m3/s, for 600 s each, leave 1,800 of the 9,000 m3 for the fourth step.
    brook = "Diverter: Constant\nConstant Flow: 5\nMaximum Diversion Volume: 9"
    project = make_basin(tmp_path, brook=brook, kind="Diversion")
    found = through_brook(project, np.array([2.0, 8, 8, 8, 8]))
    assert_allclose([found.diverted, found.flow], [[2, 5, 5, 3, 0], [0, 3, 3, 5, 8]])
    edit(project.with_name("Now.basin"), "Constant Flow", "Pattern Name: Summer\n Constant Flow")
    with pytest.raises(MissingError, match="follows a pattern"):
        through_brook(project, RUNOFF)


def test_a_flood_past_a_diversions_table_is_marked(tmp_path):
    brook = "Diverter: Inflow-Diversion Table\nInflow Diversion Table Name: Side"
    side = ("FLOW-DIVERSION", [0, 10], [0, 5], "M3/S", "M3/S")
    project = make_basin(tmp_path, brook=brook, kind="Diversion", tables={"Side": side})
    assert not through_brook(project, np.array([0.0, 10])).past_table
    assert through_brook(project, np.array([0.0, 11])).past_table


def test_a_muskingum_reach_dips_below_zero_as_hec_hms_does(tmp_path):
    # HEC-HMS 4.12, at a step of 5 min with K = 1 h, which is this run's 10 min with K = 2 h.
    rise = 200 * (1 - np.cos(np.pi * np.clip(STEPS - 12, 0, 24) / 24))
    inflow = np.minimum(rise, 400 * (108 - STEPS) / 72)
    brook = "Downstream: Sea\nRoute: Muskingum\nMuskingum K: 2\nMuskingum x: 0.2"
    run = run_of(make_basin(tmp_path, brook=brook))
    hill, brook, pond, sea = map(run.network.find, ("Hill", "Brook", "Pond", "Sea"))
    solved = solve(run, given={hill: Outflow(inflow), pond: Outflow(0 * inflow)}).outflows
    stored = [-0.3218765, -2.3640466, 234.2119692, 334.8858019]
    assert_allclose(solved[brook].flow[[13, 16, 36, 50]], stored, atol=1e-7)
    assert_allclose(solved[sea].flow[[13, 16, 36, 50]], np.maximum(stored, 0), atol=1e-7)
    assert solved[sea].trust.exact


def test_sma_groundwater_returns_what_the_soil_lets_through(tmp_path):
    # The soil takes 18 of the 48 mm, and all of that leaves its groundwater layer sideways.
    layer = "Groundwater 1 Storage Capacity: 1e9\nInitial Gw1 Storage Percent: 0\n"
    layer += "Groundwater 1 Maximum Percolation: 0\nGroundwater 1 Routing Coefficient: 0.4\n"
    soil = SOIL.replace("Percent: 50", "Percent: 0").replace("Infiltration: 12", "Infiltration: 6")
    soil = soil.replace("Percolation: 0", "Percolation: 1e15\n")
    base = "Baseflow: SMA Groundwater\nGW-1 Routing Coefficient: 0.4\nGW-1 Initial Baseflow: 0"
    flow = runoff_of(make_basin(tmp_path, BARE + soil + layer + base)).flow
    assert flow.sum() / 6 == pytest.approx(48, rel=1e-4)
