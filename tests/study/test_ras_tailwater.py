"""A study's tailwater from the river of a HEC-RAS model."""

import numpy as np
import pytest
from support import ras_floods, ras_steady, ras_text
from support.ras_steady import BEDS, FLOWS, backwater, normal_depth
from support.ras_studies import dam, said, study
from support.ras_text import SLOPE

import hecbridge
from hecbridge import InputError

INVERT = 100 + SLOPE * 1250
BELOW = 4  # the section at station 1000


def below(plan, /, invert=INVERT, **keys):
    tailwater = {"kind": "ras", "file": plan.name, "station": "1250"} | keys
    return study(dam(invert), folder=plan.parent, tailwater=tailwater)


def stages(loaded, flows):
    return np.interp(flows, loaded.drains[0].tailwater.values, loaded.drains[0].tailwater.stage)


def test_a_uniform_river_gives_normal_depth(tmp_path):
    loaded, flows = below(ras_steady.project(tmp_path)), [0.3, 7.0, 55.0]
    assert stages(loaded, flows) - BEDS[BELOW] == pytest.approx(
        [normal_depth(flow) for flow in flows], rel=1e-3
    )
    assert loaded.drains[0].tailwater.values[0] == 0
    assert not [text for text in loaded.warnings if "tailwater:" in text]
    assert tmp_path / "Mill.g02" in loaded.files


def test_a_lake_backs_up_on_the_dam_as_the_preview_finds(tmp_path):
    lake = ("Dn Type= 1 ", "Dn Known WS=103")
    rest = [line for n in "23" for line in (ras_steady.HEADER.replace(" 1 ", f" {n} "), *lake)]
    plan = ras_steady.project(tmp_path, f01=ras_steady.flow_file(*lake, extra=rest))
    loaded = below(plan).replace({"dam.rockfill.width": 40})
    expected = [backwater(flow, 3.0)[BELOW] for flow in FLOWS]
    assert stages(loaded, FLOWS) == pytest.approx(expected, abs=2e-3)
    site = {"file": plan.with_suffix(".g02"), "element": "Mill/Lower/1250", "run": "p01"}
    result = hecbridge.preview(loaded, **site)
    assert [each.tailwater for each in result.runs[0].dams] == pytest.approx(expected, abs=2e-3)
    free = loaded.replace({"tailwater": None})
    assert "the river stands at" in " ".join(hecbridge.preview(free, **site).warnings)
    assert "the river stands at" not in " ".join(result.warnings)


def test_the_dams_own_export_does_not_change_its_tailwater(tmp_path):
    plan = ras_steady.project(tmp_path)
    first = below(plan)
    hecbridge.export_into(first, plan.with_suffix(".g02"), element="Mill/Lower/1250")
    assert stages(below(plan), FLOWS) == pytest.approx(stages(first, FLOWS))


def test_each_dam_takes_the_river_at_its_element_whatever_is_exported_below(tmp_path):
    plan, flows = ras_steady.project(tmp_path), [0.3, 7.0, 55.0]
    river, path = {"kind": "ras", "file": plan.name}, plan.with_suffix(".g02")
    dams = [dam(100 + SLOPE * x, element=f"Mill/Lower/{x}", tailwater=river) for x in (2250, 750)]
    first = hecbridge.export_into(study(*dams, folder=tmp_path), path)
    assert said(first, "Dam 1", "pool of Dam 2", "does not feel")
    again = study(*dams, folder=tmp_path)
    for drain, bed in zip(again.drains, (102, 100.5), strict=True):
        depths = np.interp(flows, drain.tailwater.values, drain.tailwater.stage) - bed
        assert depths == pytest.approx([normal_depth(flow) for flow in flows], rel=1e-3)
    assert not hecbridge.export_into(again, path).changed


@pytest.mark.parametrize("places", [("Brook/Side/3250", "Mill/Upper/3750"), ("750", "2250")])
def test_a_river_with_no_station_is_read_at_the_foot_of_each_branch(places, tmp_path):
    """The first dam lies on another reach than the last, or below it."""
    river, ratings = {"kind": "ras", "file": "Mill.p04"}, []
    dams = [dam(100 + SLOPE * int(x.split("/")[-1]), element=x, name=x[-4:]) for x in places]
    for count in (1, 2):
        path = ras_floods.project(tmp_path / str(count)).with_suffix(".g02")
        given = study(*dams[:count], folder=path.parent, tailwater=river, inflow=None)
        result = hecbridge.export_into(given, path)
        ratings.append(ras_text.pairs_after(path, "IW Outlet Rating Curve", -1).tolist())
    assert ratings[0] == ratings[1]
    assert not said(result, "free outfall")
    assert said(result, "peaks are not proved", "`hecbridge preview`")


def test_a_dam_that_the_option_moves_is_said_to_keep_its_river(tmp_path):
    path = ras_steady.project(tmp_path).with_suffix(".g02")
    river = {"kind": "ras", "file": "Mill.p01"}
    given = study(dam(INVERT, element="1250"), folder=tmp_path, tailwater=river, inflow=None)
    for element, is_moved in [((), False), ("1250", False), ("750", True)]:
        result = hecbridge.export_into(given, path, element=element, dry_run=True)
        assert said(result, 'has the tailwater of its own element, "1250"') == is_moved


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"station": None}, r"tailwater\.station: the place of Dam on the river is not given"),
        ({"station": "0"}, "end of its reach"),
        ({"station": "9000"}, "neither a cross section nor between two"),
        ({"invert": 0}, "elevation in that project"),
        ({"plan": "Another"}, 'no plan that uses it is called "Another"'),
        ({"file": "Gone.prj"}, "is missing"),
    ],
)
def test_a_place_with_no_tailwater_is_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        below(ras_steady.project(tmp_path), **keys)


def test_a_river_with_no_boundary_is_refused(tmp_path):
    plan = ras_steady.project(tmp_path, f01=ras_steady.flow_file("Dn Type= 0 "))
    with pytest.raises(InputError, match="a range of flows, since it has a boundary that"):
        below(plan)


def test_a_bridge_that_hides_the_tailwater_is_named(tmp_path):
    bridge = ["Type RM Length L Ch R = 3 ,1250    ,,,", ""]
    plan = ras_steady.project(tmp_path, g02=ras_steady.geometry(bridge))
    with pytest.raises(InputError, match="since it has the bridge Mill/Lower/1250"):
        below(plan, 102.25, station="2250")
