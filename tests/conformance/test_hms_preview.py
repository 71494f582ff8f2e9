"""Previews in projects that HEC-HMS wrote, against their stored results and against the export."""

import pytest
from support.previews import assert_as_exported
from support.studies import load
from support.tables import needs_dss7

import hecbridge
from hecbridge.formats.hms._project import HmsProjectFiles

pytestmark = needs_dss7


def dam_for(flow):
    """A rockfill that holds back a flood of about this peak [m3/s]."""
    rock = {"width": flow / 4, "length": 20, "d50": 0.4}
    pool = {"kind": "prism", "area": 1500 * flow}
    return load({"dam": [{"invert": 100, "height": 10, "rockfill": rock, "storage": pool}]})


@pytest.mark.parametrize(
    ("case", "element", "flow"),
    [
        ("ash_creek_413", "Green", 10),
        ("brahmaputra_421", "W840", 12_000),
        ("castro_whole", "Subbasin-3", 10),
        ("concho_40", "West SCS Reservoir", 75),
        ("cypress_si", "WL-390", 40),
        ("hardin_40", "West", 30),
        ("hardin_413", "NorthReservoir", 40),
        ("jmd", "JMD", 30_000),
        ("kelani_hourly", "Sub1", 20),
        ("kelani_lumped", "KUB_CATCH", 850),
        ("ttu_puls_reach", "Source-1", 100),
        ("ttu_reservoir", "DetentionPond", 20),
    ],
)
def test_before_is_what_hec_stored_and_after_is_the_export(copy_case, case, element, flow):
    project = next(copy_case(f"hms/{case}").glob("*.hms"))
    result = hecbridge.preview(dam_for(flow), project, element=element)
    assert result.runs[0].baseline_error < 0.01
    assert not [text for text in result.warnings if "stored flows" in text]
    assert_as_exported(result, project, element=element)


def test_stale_results_are_not_used_in_silence(corpus):
    project = next((corpus / "hms/kelani_stale").glob("*.hms"))
    result = hecbridge.preview(dam_for(20), project, element="Sub1")
    assert [text for text in result.warnings if "compute the run again first" in text]


def test_the_sample_with_sma_groundwater_has_the_peak_of_its_results_xml(corpus):
    result = hecbridge.preview(dam_for(24), corpus / "hms/tifton_41/tifton.hms", element="74006")
    assert result.runs[0].elements[-1].peak_before == pytest.approx(837.176, rel=1e-4)


@pytest.mark.parametrize(
    ("case", "flow"), [("castro_whole", 20), ("cypress_si", 40), ("hardin_413", 60)]
)
def test_one_edit_puts_a_dam_at_every_element(copy_case, case, flow):
    project = next(copy_case(f"hms/{case}").glob("*.hms"))
    basin = HmsProjectFiles(project).basins()[0]
    (dam,) = dam_for(flow).typed["dam"]
    places = [block.name for block in basin.elements if block.kind != "sink"][:25]
    sites = [dam | {"element": place, "drains_to": "outlet"} for place in places]
    result = hecbridge.preview(load({"dam": sites}), project, basin=basin.name)
    assert len(result.runs[0].dams) == len(places) > 5
    assert_as_exported(result, project, basin=basin.name)
    assert not hecbridge.export_into(result.study, project, basin=basin.name).changed
