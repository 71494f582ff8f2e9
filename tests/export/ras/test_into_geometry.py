import numpy as np
import pytest
from support import ras_text as ras
from support.ras_studies import DEPTHS, FLOOD, FLOWS, dam, said, study

from hecbridge._errors import InputError
from hecbridge.export._job import export_into

RATING = "IW Outlet Rating Curve"
OVERTOPPING = FLOOD | {"peak": 30}
TOTAL_AT_5_5, OVER_AT_5_5 = 15.60080, 1.44 * 3.5  # 1 m over the crest


def geometry(tmp_path, structure=(), areas=(), bed=100, **keys):
    lines = ras.geometry(bed, structure, areas)
    return ras.write_project(tmp_path, bed, g02=lines, **keys).with_suffix(".g02")


def cascade():
    return study(dam(102.25, name="Top"), dam(100.75, name="Foot"))


@pytest.mark.parametrize("structure", [(), ras.weir(108)])
@pytest.mark.parametrize(("version", "is_old"), [("4.10", True), ("5.00", False)])
def test_a_geometry_from_before_outlet_ratings_is_warned_of(tmp_path, structure, version, is_old):
    path = geometry(tmp_path, structure)
    path.write_bytes(path.read_bytes().replace(b"6.30", version.encode()))
    result = export_into(study(dam(101.25)), path, element="Mill/Lower/1250")
    assert bool(said(result, "run the model in 5.0 or later")) == is_old


def test_a_new_structure_is_only_added_lines_and_counts_overtopping_once(tmp_path):
    path = geometry(tmp_path)
    before = path.read_bytes()
    placed = study(dam(101.25), inflow=OVERTOPPING)
    result = export_into(placed, path, element="mill/lower/1250")
    went, came = ras.changed_lines(before, path.read_bytes())
    assert not went
    assert b"Type RM Length L Ch R = 5 ,1250    ,,,\r\n" in came
    nodes = [
        line.split(",")[1].strip()
        for line in path.read_text("cp1252").splitlines()
        if "RM L" in line
    ]
    assert nodes[-5:] == ["1500", "1250", "1000", "500", "0"]
    rating = ras.pairs_after(path, RATING)
    flows = np.interp(np.add([*DEPTHS, 5.5], 101.25), *rating.T)
    assert flows == pytest.approx([*FLOWS, TOTAL_AT_5_5], rel=0.005)
    top = rating[-1, 0]
    assert ras.pairs_after(path, "#Inline Weir SE").tolist() == [[0, top], [20, top]]
    assert b"\r\n247,6,1.44," in path.read_bytes()  # the dam's middle is 250 m below the section
    assert result.peak_error < 0.002
    assert said(result, "Tailwater built in: none")
    assert not export_into(placed, path, element="Mill/Lower/1250.0").changed
    assert not export_into(placed, path).changed


@pytest.mark.parametrize(("file", "element"), [("Mill.g02", "750"), ("Mill.u03", ())])
def test_a_dam_that_moves_is_told_of_its_earlier_place(tmp_path, file, element):
    placed = study(dam(101))
    path = geometry(tmp_path)
    for _ in range(2):
        assert not said(export_into(placed, path, element="1250"), "earlier export")
    moved = export_into(placed, tmp_path / file, element=element)
    assert said(moved, "earlier export", '"Mill/Lower/1250", and it stays')


def test_our_own_weir_follows_a_taller_dam(tmp_path):
    path = geometry(tmp_path)
    export_into(study(dam(101.25)), path, element="1250")
    export_into(study(dam(101.25, height=7)), path)
    assert (
        ras.pairs_after(path, "#Inline Weir SE")[0, 1] == ras.pairs_after(path, RATING)[-1, 0] > 108
    )


@pytest.mark.parametrize(
    ("crest", "length", "rated", "too_much"),
    [
        (115, 20, TOTAL_AT_5_5, False),  # out of reach: the rating has it all
        (105.75, 3.5, TOTAL_AT_5_5 - OVER_AT_5_5, False),  # the dam's own crest
        (105.75, 1.75, TOTAL_AT_5_5 - OVER_AT_5_5 / 2, False),
        (105.75, 20, TOTAL_AT_5_5 - OVER_AT_5_5, True),
    ],
)
def test_an_existing_weir_stays_and_its_flow_is_not_in_the_rating(
    tmp_path, crest, length, rated, too_much
):
    path = geometry(tmp_path, ras.weir(crest, length))
    before = path.read_bytes()
    placed = study(dam(101.25), inflow=OVERTOPPING)
    result = export_into(placed, path)
    assert not ras.changed_lines(before, path.read_bytes())[0]
    assert np.interp(106.75, *ras.pairs_after(path, RATING).T) == pytest.approx(rated, rel=0.005)
    assert said(result, "passes more than overtops") is too_much
    assert (result.peak_error > 0.002) is too_much
    assert not export_into(placed, path).changed


def test_a_weir_that_is_the_spillway_is_not_counted_twice(tmp_path):
    path = geometry(tmp_path, ras.weir(104.25, 5))
    result = export_into(study(dam(101.25, spillway={"crest": 3, "length": 5})), path)
    assert np.interp(105.25, *ras.pairs_after(path, RATING).T) == pytest.approx(FLOWS[3], rel=0.005)
    assert result.peak_error < 0.002


def test_other_outlets_and_unseen_layouts_are_said(tmp_path):
    extra = ["IW Culv=1,5", "Inline Weir Flap Gates= 0 ", f"{RATING}= 0 ,False,,"]
    path = geometry(tmp_path, ras.weir(115, extra=extra))
    result = export_into(study(dam(101.25)), path)
    assert said(result, "also has culverts")
    assert said(result, "is inferred")
    assert b" ,False,,\r\n  101.25       0" in path.read_bytes()


def test_a_rating_by_upstream_flow_is_refused(tmp_path):
    path = geometry(tmp_path, ras.weir(115, extra=[f"{RATING}= 0 ,True,,"]))
    with pytest.raises(InputError, match="goes by upstream flow"):
        export_into(study(dam(101.25)), path)


@pytest.mark.parametrize(
    "elements",
    [
        ["Mill/Lower/2250", "Mill/Lower/750"],
        ["Mill/Lower/2250,750"],
        ["foot=Mill/Lower/750", "Top=2250"],
    ],
)
def test_a_cascade_goes_in_with_one_command(tmp_path, elements):
    path = geometry(tmp_path)
    result = export_into(cascade(), path, element=elements)
    assert [ras.pairs_after(path, RATING, n)[0, 0] for n in (0, 1)] == [102.25, 100.75]
    assert said(result, "Top", "Tailwater built in: the next pool")
    assert not export_into(cascade(), path).changed


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ([], r'not plain.*"Pond", "Basin", "Mill/Lower/1250", "Sill".*"Mill/Upper/3750"'),
        (["Mill/Lower/2250"], r'cannot be paired with the dams "Top", "Foot"'),
        (["Mill/Lower/750,2250"], "not downstream of"),
        (["Mill/Lower/900,800"], "no cross section between them"),
        (["Top=Mill/Lower/2000"], "is a cross section"),
        (["Top=Mill/Lower/0"], "export into the flow file"),
        (["Top=Mill/Lower/9000"], r'"Mill/Lower/3000 to 0"'),
        (["Top=Mill/Lowr/2250"], r"on no reach.*Mill/Lower"),
        (["Top=3250"], r'2 fit.*"Mill/Upper/3250", "Brook/Side/3250"'),
        (["Top=Mill/Lower/2250.12345"], "longer than the 8"),
        (["Top=Mill/Lower/1300"], "Mill/Lower/1250 already stands"),
        (["Top=Plain"], "2D flow area"),
        (["Top=Pnod"], r'nothing is called "Pnod".*"Pond"'),
        (["Pond", "pond"], 'Top and Foot are both given "Pond"'),
        (["Tip=Pond"], 'no dam "Tip"'),
    ],
)
def test_a_place_that_does_not_fit_is_explained_and_nothing_changes(tmp_path, elements, message):
    path = geometry(tmp_path, ras.weir(115), ras.ponds(100))
    before = ras.contents(tmp_path)
    with pytest.raises(InputError, match=message):
        export_into(cascade(), path, element=elements)
    assert ras.contents(tmp_path) == before


@pytest.mark.parametrize("kind", [2, 3, 4, 5])  # culvert, bridge, openings, inline structure
@pytest.mark.parametrize(("station", "shares"), [(2250, False), (1750, True), (750, True)])
def test_a_new_dam_needs_two_sections_to_the_next_structure(tmp_path, kind, station, shares):
    other = ras.weir(115) if kind == 5 else [f"Type RM Length L Ch R = {kind} ,1250    ,,,", ""]
    placed = study(dam(100 + station / 1000), inflow=None)
    result = export_into(placed, geometry(tmp_path, other), element=str(station))
    assert said(result, "Mill/Lower/1250", "share one cross section", "needs two") == shares


@pytest.mark.parametrize("element", ["Mill/Lower/750", "Pond", "Basin", "Sill"])
def test_another_datum_is_refused_wherever_the_dam_goes(tmp_path, element):
    with pytest.raises(InputError, match="cannot be in one datum"):
        export_into(study(dam(0)), geometry(tmp_path, areas=ras.ponds(100)), element=element)


@pytest.mark.parametrize(
    ("units", "length", "volume"), [("SI", 1, 1000), ("English", 0.3048, 1233.48184)]
)
@pytest.mark.parametrize(("name", "occurrence"), [("Pond", 0), ("Basin", 1)])
def test_a_storage_area_takes_the_table_in_its_units(
    tmp_path, units, length, volume, name, occurrence
):
    path = geometry(tmp_path, areas=ras.ponds(100), units=units)
    placed = study(dam(100 * length))
    result = export_into(placed, path, element=name)
    table = ras.pairs_after(path, "Storage Area Vol Elev", occurrence)
    assert table[0].tolist() == [100, 0]
    assert np.interp(100 + 4 / length, *table.T) == pytest.approx(27227.2 / volume, rel=0.005)
    assert (b"Type= 0 " in path.read_bytes()) is (name == "Pond")
    assert result.peak_error < 0.002
    assert not export_into(placed, path, element=name).changed


def test_a_pool_and_its_connection_go_in_together(tmp_path):
    lateral = ras.hydrograph("Lateral Inflow Hydrograph", 1, 80, 1)
    into_pond = f"Boundary Location={'':16},{'':16},{'':8},{'':8},{'':16},{'Pond':16}"
    flow = [*ras.unsteady()[:3], f"Initial Storage Elev={'Pond':16},99", into_pond, *lateral]
    path = geometry(tmp_path, areas=ras.ponds(100), u03=flow)
    result = export_into(study(), path, element=["Pond", "Sill"])
    rating = ras.pairs_after(path, "Conn Outlet Rating Curve")
    assert np.interp(np.add(DEPTHS, 100), *rating.T) == pytest.approx(FLOWS, rel=0.005)
    assert rating[:, 0].tolist() == ras.pairs_after(path, "Storage Area Vol Elev")[:, 0].tolist()
    assert said(result, "outlet rating of a connection is inferred")
    assert said(result, '"Pond" holds 35000 m3', "replaces it")
    assert said(result, "peaks at 80 m3/s")
    assert said(result, 'starts "Pond" at 99 m, outside the table')


def test_a_name_shared_by_an_area_and_a_connection_is_settled_by_a_prefix(tmp_path):
    areas = [line.replace("Connection=Sill", "Connection=Pond") for line in ras.ponds(100)]
    path = geometry(tmp_path, areas=areas)
    with pytest.raises(InputError, match='"area:Pond" or "connection:Pond"'):
        export_into(study(), path, element="Pond")
    export_into(study(), path, element=["area:Pond", "connection:Pond"])
    assert len(ras.pairs_after(path, "Conn Outlet Rating Curve")) > 10


def test_a_dams_name_stays_text(tmp_path):
    path = geometry(tmp_path)
    named = study(dam(101.25, name="堰\nEND DESCRIPTION:\nRiver Reach=a,b"))
    export_into(named, path, element="1250")
    assert path.read_bytes().count(b"\nRiver Reach=") == 3
    assert not export_into(named, path).changed


@pytest.mark.parametrize("flow", [["\0\0"], ras.unsteady()[:6]], ids=["binary", "cut short"])
def test_a_flow_file_that_cannot_be_read_is_only_a_warning(tmp_path, flow):
    result = export_into(study(dam(101.25)), geometry(tmp_path, u03=flow), element="1250")
    assert result.changed
    assert said(result, "Mill.u03 are not compared")


@pytest.mark.parametrize(("highest", "warned"), [(103, True), (120, False)])
def test_a_rating_above_a_connections_curves_is_warned_of(tmp_path, highest, warned):
    path = geometry(tmp_path, areas=[*ras.ponds(100), f"Conn HTab HWMax={highest}"])
    assert said(export_into(study(), path, element="Sill"), "HWMax") == warned
