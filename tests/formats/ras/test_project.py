import pytest
from support.ras_hdf import PlanHdf
from support.ras_text import write_project

from hecbridge._errors import InputError
from hecbridge.formats.ras._location import Location
from hecbridge.formats.ras._project import find_project

PROJECTION = 'PROJCS["NAD_1983_UTM_Zone_15N",GEOGCS["GCS_North_American_1983"]]'


def test_a_project_is_known_by_content_and_follows_its_plans(tmp_path):
    folder = write_project(tmp_path / "Rivière Ö", name="Barragem São v1.2", units="English").parent
    (folder / "A projection.prj").write_text(PROJECTION)
    (folder / "Barragem São v1.2.g02").rename(folder / "moved").rename(
        folder / "BARRAGEM São v1.2.G02"
    )
    project = find_project(folder)
    assert project.units.name == "US"
    assert [plan.extension for plan in project.plans()] == ["p04", "p01"]  # p09 is absent
    (geometry,) = project.partners(folder / "Barragem São v1.2.u03")
    assert geometry.name == "BARRAGEM São v1.2.G02"
    assert [path.suffix for path in project.partners(geometry)] == [".u03", ".f01"]
    assert find_project(geometry).path == project.path


def test_a_gis_projection_is_told_from_the_project_beside_it(tmp_path):
    write_project(tmp_path)
    (tmp_path / "utm.prj").write_text(PROJECTION)
    with pytest.raises(InputError, match=r'GIS projection.*"Mill.prj"'):
        find_project(tmp_path / "utm.prj")


def test_two_projects_in_a_folder_are_listed(tmp_path):
    write_project(tmp_path, name="One")
    write_project(tmp_path, name="Two")
    with pytest.raises(InputError, match=r'"One.prj", "Two.prj"'):
        find_project(tmp_path)


@pytest.mark.parametrize(("lines", "units"), [("0 1", "US"), ("1 0", "SI"), ("True False", "SI")])
def test_a_script_may_give_the_lines_of_units_values(tmp_path, lines, units):
    si, english = lines.split()
    prj = ["Proj Title=Mill", f"SI Units={si}", f"English Units={english}"]
    assert find_project(write_project(tmp_path, prj=prj)).units.name == units


def test_a_project_that_lists_no_plan_that_exists_takes_those_beside_it(tmp_path):
    path = write_project(tmp_path, prj=["Proj Title=Mill", "SI Units", "Plan File=p07"])
    assert [plan.extension for plan in find_project(path).plans()] == ["p01", "p04"]


def test_a_project_without_units_takes_those_of_its_results_or_warns(tmp_path):
    path = write_project(tmp_path, prj=["Proj Title=Mill", "Plan File=p04"])
    with pytest.warns(UserWarning, match="taken to be in feet"):
        assert find_project(path).units.name == "US"
    PlanHdf(tmp_path / "Mill.p04.hdf").close()
    assert find_project(path).units.name == "SI"


def test_a_project_with_both_unit_systems_is_refused(tmp_path):
    with pytest.raises(InputError, match="both"):
        find_project(write_project(tmp_path, prj=["Proj Title=Mill", "SI Units", "English Units"]))


@pytest.mark.parametrize(
    ("name", "fits"),
    [
        ("Mill/A/B/28000.0*", True),
        ("mill / a/b / 28000", True),
        ("MILL/A/B", True),
        ("28000", True),
        ("Mill/A/B/2800", False),
        ("Brook/A/B/28000", False),
        ("Mill", False),
    ],
)
def test_a_station_is_matched_with_its_river_and_reach(name, fits):
    assert Location("Mill", "A/B", "28000.0*").answers_to(name) is fits
