from pathlib import Path

import pytest
from support.hms_projects import block

from hecbridge._errors import InputError
from hecbridge.formats.hms._project import BasinFile
from hecbridge.formats.hms._textfile import HmsTextFile
from hecbridge.models.hms._network import BasinNetwork


def network(*elements):
    text = block("Basin: B") + "".join(block(*element) for element in elements)
    return BasinNetwork(BasinFile("B", HmsTextFile(Path("B.basin"), text.encode())))


def test_each_element_follows_all_that_drain_to_it():
    found = network(
        ("Sink: Sea",),
        ("Reach: Canal", "Downstream: SEA\nRoute: Lag"),
        ("Diversion: Fork", "Downstream: Sea\nDivert To: Canal"),
        ("Subbasin: Hill", "Downstream: Fork\nDescription: Sea"),
    )
    assert [each.name for each in found.elements] == ["Hill", "Fork", "Canal", "Sea"]
    canal = found.find("canal")
    (link,) = found.links_into(canal)
    assert (canal.method, link.upstream.name, link.kind) == ("Lag", "Fork", "diverted")
    assert len(found.links) == 4


def test_a_loop_is_named_in_the_direction_of_flow():
    with pytest.raises(InputError, match='loop, from "A" to "B" to "C" to "A"'):
        network(*((f"Reach: {a}", f"Downstream: {b}") for a, b in ("AB", "BC", "CA")))


def test_a_link_to_nothing_is_said():
    with pytest.warns(UserWarning, match='drains to "Gone", which is not in the basin'):
        assert not network(("Reach: A", "Downstream: Gone")).links
