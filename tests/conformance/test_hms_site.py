"""Rankings in projects that HEC-HMS wrote, against a preview of each site."""

import pytest
from support.sites import assert_as_previewed, rockfill, study_of
from support.tables import needs_dss7

import hecbridge
from hecbridge.formats.hms._project import HmsProjectFiles
from hecbridge.models.hms._network import BasinNetwork

pytestmark = needs_dss7


@pytest.mark.parametrize(
    ("case", "flow"),
    [
        ("ash_creek_413", 10),
        ("castro_whole", 10),
        ("concho_40", 75),
        ("hardin_413", 40),
        ("kelani_stale", 20),
    ],
)
def test_sites_and_sets_have_the_figures_of_their_previews(corpus, case, flow):
    project = next((corpus / "hms" / case).glob("*.hms"))
    network = BasinNetwork(HmsProjectFiles(project).basins()[0])
    outlet = max(network.outlets, key=lambda each: len(network.above(each)))
    study = study_of(rockfill("Trial", width=flow / 4, area=1500 * flow, height=10))
    result = hecbridge.site(study, project, at=outlet.name, dams=2, basin=network.basin.name)
    for site in result.singles[:: 1 + len(result.singles) // 5]:
        assert_as_previewed(result, site, study, element=site.elements, basin=network.basin.name)
    assert_as_previewed(result, result.sites[0], result.chosen(), basin=network.basin.name)
