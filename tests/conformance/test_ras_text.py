"""The text readers and editors, on files that HEC-RAS wrote."""

import re

import numpy as np
import pytest

from hecbridge.formats.ras._geometry import read_geometry
from hecbridge.formats.ras._project import find_project
from hecbridge.formats.ras._steady import CRITICAL_DEPTH, RATING, read_steady
from hecbridge.formats.ras._structures import structures
from hecbridge.formats.ras._textfile import RasTextFile
from hecbridge.formats.ras._unsteady import END_KINDS, read_unsteady

TABLE = np.array([[1234.567 + row, 0.125 * row**3] for row in range(7)]).round(3)


def files(corpus, letters):
    pattern = re.compile(rf"\.[{letters}](\d\d|rj)", re.IGNORECASE)
    found = sorted(path for path in corpus.glob("ras/*/*") if pattern.fullmatch(path.suffix))
    assert found
    return found


def one(corpus, pattern):
    (path,) = corpus.glob(f"ras/{pattern}")
    return path


def ends(table):
    return len(table), tuple(table[0]), tuple(table[-1])


def ratings(path):
    boundaries = read_unsteady(path).boundaries
    return {each.location.station: each.rating() for each in boundaries if len(each.rating())}


def areas(path):
    return {area.name: area for area in read_geometry(path).storage_areas}


def test_every_text_file_survives_byte_for_byte(corpus):
    for path in files(corpus, "pguf"):
        assert RasTextFile(path).edited([]) == path.read_bytes(), path


def test_every_cross_section_reads(corpus):
    for path in files(corpus, "g"):
        sections = [each for reach in read_geometry(path).reaches for each in reach.sections]
        assert len(sections) == path.read_bytes().count(b"\n#Sta/Elev="), path
        for section in sections:
            offsets = section.points()[:, 0]
            assert (np.diff(offsets) >= 0).all(), section.location
            assert offsets[0] <= section.banks()[0] < section.banks()[1] <= offsets[-1]
            assert 0 < section.manning()[:, 1].max() <= 100


def test_every_unsteady_boundary_takes_a_rating_and_disturbs_no_other(corpus):
    for path in files(corpus, "u"):
        flow = read_unsteady(path)
        for at, old in enumerate(flow.boundaries):
            if old.kind not in (*END_KINDS, ""):
                continue
            data = flow.file.edited(old.with_rating(TABLE))
            new = read_unsteady(path, data).boundaries[at]
            assert new.rating().tolist() == TABLE.tolist(), (path, old.name)
            assert not new.uses_dss
            assert len(new.block.find_all(*END_KINDS)) == 1
            assert new.block.file.edited(new.with_rating(TABLE)) == data
            before, after = path.read_bytes().splitlines(True), data.splitlines(True)
            assert before[: old.block.start + 1] == after[: new.block.start + 1]
            assert before[old.block.stop :] == after[new.block.stop :]


def test_every_steady_reach_takes_a_rating(corpus):
    for path in files(corpus, "f"):
        flow = read_steady(path)
        for reach in {each.location for each in flow.boundaries}:
            after = read_steady(path, flow.file.edited(flow.with_rating(reach, TABLE)))
            typed = [each for each in after.boundaries_of(reach) if each.downstream_type]
            assert typed[0].profile == 1
            assert all(each.downstream_type == RATING for each in typed)
            assert all(each.rating().tolist() == TABLE.tolist() for each in typed)
            assert len(after.boundaries) == len(flow.boundaries)


def test_every_storage_area_and_structure_takes_a_table(corpus):
    for path in files(corpus, "g"):
        old = read_geometry(path)
        edits = [each.with_rating(TABLE) for each in structures(old)]
        edits += [e for each in old.storage_areas if not each.is_2d for e in each.with_table(TABLE)]
        new = read_geometry(path, old.file.edited(edits))
        tables = [each.rating() for each in structures(new)]
        tables += [each.table() for each in new.storage_areas if not each.is_2d]
        assert all(table.tolist() == TABLE.tolist() for table in tables), path
        for before, after in zip(structures(old), structures(new), strict=True):
            assert before.crest().tolist() == after.crest().tolist()


def without_trailing_zeros(text):
    """A script may write 25.00 in a rating, where HEC-RAS writes 25."""

    def field(found):
        return found[0].rstrip(b"0").rstrip(b".").rjust(8) if b"." in found[0] else found[0]

    def rows(found):
        return found[1] + re.sub(rb"[ \d.-]{8}", field, found[2])

    return re.sub(rb"(?m)^(Rating Curve=.*\n)((?:[ \d.-]+\r?\n)+)", rows, text)


def test_a_table_written_back_is_what_hec_ras_wrote(corpus):
    """The layout is HEC-RAS's own. It has two spellings of a small number, and we have one."""
    for path in files(corpus, "u"):
        flow = read_unsteady(path)
        rated = [each for each in flow.boundaries if len(each.rating())]
        edits = [edit for each in rated for edit in each.with_rating(each.rating())]
        expected = without_trailing_zeros(path.read_bytes()).replace(b"9.89E-05", b".0000989")
        assert flow.file.edited(edits) == expected.replace(b"9.89E-02", b"   .0989"), path
    for path in files(corpus, "f"):
        flow = read_steady(path)
        edits = [each.with_rating(each.rating()) for each in flow.boundaries if len(each.rating())]
        assert flow.file.edited(edits) == path.read_bytes(), path
    for path in files(corpus, "g"):
        geometry = read_geometry(path)
        edits = [
            each.with_rating(each.rating()) for each in structures(geometry) if len(each.rating())
        ]
        edits += [
            e for a in geometry.storage_areas if a.uses_table for e in a.with_table(a.table())
        ]
        assert geometry.file.edited(edits) == path.read_bytes(), path


def test_one_rating_reads_the_same_from_steady_and_unsteady_files(corpus):
    unsteady = ratings(one(corpus, "baldeagle-1d/*.u02"))["659.942"]
    steady = read_steady(one(corpus, "baldeagle-1d/*.f02")).boundaries[0].rating()
    assert ends(unsteady) == (7, (529.2, 0), (568.6, 47000))
    assert steady.tolist() == unsteady.tolist()


def test_steady_values(corpus):
    rated = read_steady(one(corpus, "ex12-steady-rating/*.f01")).boundaries[0]
    assert ends(rated.rating()) == (20, (-20, 5000), (23.2, 152000))
    critical = read_steady(one(corpus, "white-river-41/*.f01")).boundaries[0]
    assert critical.downstream_type == CRITICAL_DEPTH


def test_unsteady_values(corpus):
    fifty = one(corpus, "ex24-rating50/*.u01")
    assert len(read_unsteady(fifty).boundaries) == 10
    assert [ends(table) for table in ratings(fifty).values()] == [(50, (211, 0), (276.7, 1809000))]
    encroached = ratings(one(corpus, "encroach-66/*.u01"))["5.0"]
    assert ends(encroached) == (20, (204.14, 200), (216, 30000))
    assert len(ratings(one(corpus, "ex18-outlet-rc/*.u01"))["5.0"]) == 20
    newest = read_unsteady(one(corpus, "itajai-701/*.u03"))
    assert [newest.file.line(b.block.start).count(",") + 1 for b in newest.boundaries] == [10] * 8


def test_ex4_inputs(corpus):
    inflow, end = read_unsteady(one(corpus, "ex4-rating/*.u01")).boundaries
    seconds, flows = inflow.hydrograph()
    assert (len(flows), flows.max(), seconds[flows.argmax()]) == (100, 100, 25 * 60)
    stage, flow = end.rating().T
    assert len(stage) == 33
    assert flow == pytest.approx(9.8**0.5 * stage**1.5, rel=1e-3)
    (reach,) = read_geometry(one(corpus, "ex4-rating/*.g01")).outfalls()
    section = reach.sections[1]
    assert (len(reach.sections), str(section.location)) == (30, "Example4/Main/28000.0*")
    assert section.points().tolist() == [[0, 80], [9.9, 60], [10, 0], [15, 0], [15.1, 60], [25, 80]]
    assert (section.lengths(), section.banks()) == ((1000, 1000, 1000), (9.9, 15.1))


def test_geometry_values(corpus):
    (outlet,) = structures(read_geometry(one(corpus, "ex18-outlet-rc/*.g01")))
    assert (outlet.location.station, ends(outlet.rating())) == ("5.26", (5, (210, 0), (218, 400)))
    prisms = areas(one(corpus, "beaver-sa-conn/*.g01"))
    assert (prisms["Bayou"].prism(), prisms["Ramden"].prism()) == ((200, 200), (199, 200))
    lakes = areas(one(corpus, "ex17-storage/*.g01"))
    assert ends(lakes["Eagle Lake"].table()) == (10, (0, 0), (18, 22000))
    assert not lakes["Pyramid Lake"].uses_table
    muncie = read_geometry(one(corpus, "muncie/*.g01"))
    assert (sum(a.uses_table for a in muncie.storage_areas), len(muncie.connections)) == (9, 10)
    assert ends(areas(muncie.file.path)["146"].table()) == (11, (941.723, 0), (960, 87.21))
    reservoir = areas(one(corpus, "baldeagle-reservoir/*.g12"))
    assert ends(reservoir["Reservoir Pool"].table()) == (52, (583, 0), (683, 212000))
    assert reservoir["BaldEagleCr"].is_2d
    (tidal,) = read_geometry(one(corpus, "tidal-507/*.g01")).reaches
    assert len(tidal.sections) == 31


def test_projects_lead_to_their_files(corpus):
    old = find_project(corpus / "ras/steady-66")
    assert [path.name for path in old.partners(corpus / "ras/steady-66/EX1.F01")] == ["EX1.g01"]
    (plan,) = find_project(corpus / "ras/baldeagle-reservoir").plans()
    assert (plan.extension, plan.geometry, plan.flow) == ("p19", "g12", "u11")
    assert (old.units.name, find_project(corpus / "ras/pau").units.name) == ("US", "SI")
