import numpy as np
import pytest
from support import ras_text as ras
from support.ras_studies import dam, study

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge.hydraulics._channel import Section, trapezoid
from hecbridge.hydraulics._storage import Stretch, pool_volume
from hecbridge.init._from_ras import import_dam


def from_model(invert=100, file="Mill.prj", height=2, **keys):
    return dam(invert, height=height, storage={"kind": "ras", "file": file} | keys)


def storage_at(folder, stages, *dams):
    curve = study(*dams, folder=folder).dams[-1].storage
    return np.interp(stages, curve.stage, curve.values)


def wedge(depth):
    """The pool of a rectangular channel on a slope."""
    return ras.WIDTH * depth**2 / (2 * ras.SLOPE)


def raised(section, by):
    return Section(section.points + np.array([0, by]), section.manning, section.banks)


def test_a_pool_that_ends_between_sections_is_a_wedge():
    shape, depth = trapezoid(5, 1.5, 0.03, 10), np.array([0.1, 1, 2])
    stretch = Stretch(shape, raised(shape, 2), (2000, 2000, 2000), sill=0)
    expected = (5 * depth**2 / 2 + 1.5 * depth**3 / 3) / 0.001
    assert pool_volume([stretch], depth) == pytest.approx(expected, rel=1e-4)


def test_each_overbank_has_its_own_length_and_a_hollow_is_always_full():
    flat = Section(np.array([[0.0, 0], [70, 0]]), np.array([[0, 0.03]]), (10, 30))
    stretch = Stretch(flat, flat, (100, 300, 50), sill=1)
    surface = 10 * 100 + 20 * 300 + 40 * 50
    assert pool_volume([stretch], np.array([0.5, 3])) == pytest.approx([0, 2 * surface])


@pytest.mark.parametrize("file", ["Mill.prj", "mill.G02", "Mill.p04"])
def test_cross_sections_give_the_pool_through_junctions(tmp_path, file):
    ras.write_project(tmp_path)
    volumes = storage_at(tmp_path, [100.3, 102, 103.4], from_model(file=file, reach="mill/lower"))
    assert volumes == pytest.approx([wedge(0.3), wedge(2), wedge(3.4) + wedge(0.4)], rel=1e-3)


def test_a_dam_between_sections_in_a_us_project(tmp_path):
    ras.write_project(tmp_path, units="English")
    placed = from_model("100.8 ft", height="2 ft", reach="Mill/Lower", station="800")
    volume = storage_at(tmp_path, 102.8 * 0.3048, placed)
    assert volume == pytest.approx(wedge(2) * 0.3048**3, rel=1e-3)


def test_a_pool_takes_no_obstruction_and_reads_nothing_below_the_dam(tmp_path):
    lines = ras.geometry(100)
    blocked = ["#Block Obstruct= 1 ,-1 ", *ras.rows(0, 10, 110), "Bank Sta=0,20"]
    lines = [x for line in lines for x in (blocked if line == blocked[-1] else [line])]
    lines[len(lines) - 1 - lines[::-1].index("#Sta/Elev= 4 ")] = "#Sta/Elev= 0 "
    ras.write_project(tmp_path, g02=lines)
    volume = storage_at(tmp_path, 102.8, from_model(100.8, reach="Mill/Lower", station="800"))
    assert volume == pytest.approx(wedge(2), rel=1e-3)


@pytest.mark.parametrize(("height", "unfinished"), [(0.5, 5), (1.1, 0)])
def test_an_unfinished_section_matters_only_if_the_pool_can_reach_it(tmp_path, height, unfinished):
    """The first case is at the head of the dam's own reach, and the second beyond a junction."""
    lines = ras.geometry(100)
    grounds = [at for at, line in enumerate(lines) if line == "#Sta/Elev= 4 "]
    lines[grounds[unfinished]] = "#Sta/Elev= 0 "
    ras.write_project(tmp_path, g02=lines)
    volume = storage_at(tmp_path, 101, from_model(height=height, reach="Mill/Lower"))
    assert volume == pytest.approx(wedge(1), rel=1e-3)
    with pytest.raises(InputError, match="has no ground line"):
        study(from_model(height=2, reach="Mill/Lower"), folder=tmp_path)


def test_a_pool_ends_at_the_dam_above(tmp_path):
    ras.write_project(tmp_path)
    upper, lower = (
        from_model(100.8, reach="Mill/Lower", station="800"),
        from_model(reach="Mill/Lower"),
    )
    assert storage_at(tmp_path, 102, upper, lower) == pytest.approx(wedge(2) - wedge(1.2), rel=1e-3)


def test_a_pool_at_its_dams_element_ends_at_the_dam_on_each_branch(tmp_path):
    """Both forks rise 0.001 from 103, and the pool of the first dam is cut 250 up each."""
    ras.write_project(tmp_path)
    places = {"Mill/Lower/2750": 102.75, "Brook/Side/3250": 103.25, "Mill/Upper/3250": 103.25}
    dams = [from_model(invert) | {"element": element} for element, invert in places.items()]
    pool = study(*dams, folder=tmp_path).dams[0].storage
    expected = wedge(1.25) - wedge(1) + 2 * (wedge(1) - wedge(0.75))
    assert np.interp(104, pool.stage, pool.values) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("element", ["Pond", "Sill", "area:pond, connection:Sill"])
def test_a_dams_element_names_its_storage_area(element, tmp_path):
    ras.write_project(tmp_path, g02=ras.geometry(100, areas=ras.ponds(100)))
    assert storage_at(tmp_path, 102, from_model() | {"element": element}) == pytest.approx(10_000)


def test_a_weir_upstream_keeps_the_pool_out_until_it_is_drowned(tmp_path):
    ras.write_project(tmp_path, g02=ras.geometry(100, ras.weir(102)))
    below = [wedge(depth) - wedge(depth - 1.25) for depth in (1.9, 2.5)]  # up to the weir itself
    volumes = storage_at(tmp_path, [101.9, 102.5], from_model(reach="Mill/Lower"))
    assert volumes == pytest.approx([below[0], below[1] + wedge(1.25) - wedge(0.75)], rel=1e-3)


def test_a_pool_that_runs_past_the_model_is_said(tmp_path):
    ras.write_project(tmp_path)
    loaded = study(from_model(height=4, reach="Mill/Lower"), folder=tmp_path)
    assert any("103.5 m the pool runs past" in text for text in loaded.warnings)


@pytest.mark.parametrize(("name", "thousands"), [("pond", 20), ("Basin", 24)])
def test_a_storage_area_of_either_kind(tmp_path, name, thousands):
    ras.write_project(tmp_path, g02=ras.geometry(100, areas=ras.ponds(100)))
    assert storage_at(tmp_path, 103, from_model(storage_area=name)) == pytest.approx(
        thousands * 1e3
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r'not named.*"Pond", "Basin".*"Mill/Lower"'),
        ({"storage_area": "Pond", "reach": "Mill/Lower"}, "given twice"),
        ({"storage_area": "Lake"}, r'"Pond", "Basin"'),
        ({"storage_area": "Plain"}, "2D flow area"),
        ({"reach": "Mill"}, "on no reach"),
        ({"reach": "Mill/Lower", "invert": 0}, "one datum"),
        ({"storage_area": "Basin", "invert": 0}, "datum"),
    ],
)
def test_a_pool_that_cannot_be_found_is_explained(tmp_path, keys, message):
    ras.write_project(tmp_path, g02=ras.geometry(100, areas=ras.ponds(100)))
    with pytest.raises(InputError, match=message):
        study(from_model(**keys), folder=tmp_path)


@pytest.mark.parametrize("element", ["Pond", "sill"])
def test_import_of_a_storage_area_and_its_connection(tmp_path, element):
    project = ras.write_project(
        tmp_path, units="English", g02=ras.geometry(100, areas=ras.ponds(100))
    )
    imported = import_dam(project, element)
    assert (imported.name, imported.units.name, imported.outlets) == ("Pond", "US", ())
    assert (imported.invert, imported.height) == pytest.approx((30.48, 14 * 0.3048))
    assert imported.storage.values / 1233.48184 == pytest.approx([0, 10, 110])


def test_import_of_an_inline_structure_has_its_rating_and_its_weir(tmp_path):
    rating = ["IW Outlet Rating Curve= 2 ,False", *ras.rows(101.5, 0, 104, 5), "IW Culv=1"]
    weir = ras.weir(103, extra=rating)
    weir[2] = ras.rows(0, 103, 20, 104)[0]  # a sloping crest passes C L (2/5) H^1.5
    with collecting():
        imported = import_dam(ras.write_project(tmp_path, g02=ras.geometry(100, weir)), None)
    assert (imported.invert, imported.height) == (101.5, 2.5)
    flows = [np.interp(104, one.curve.stage, one.curve.values) for one in imported.outlets]
    assert flows == pytest.approx([5, 1.44 * 20 * 0.4], rel=1e-3)
    assert any("leaves out: culverts" in note for note in imported.notes)


def test_import_lists_the_choices(tmp_path):
    project = ras.write_project(tmp_path, g02=ras.geometry(100, areas=ras.ponds(100)))
    for element in (None, "Lake"):
        with pytest.raises(InputError, match='"Pond", "Basin"'):
            import_dam(project, element)
