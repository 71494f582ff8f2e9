"""Real DSS files, and tables that people exported from them."""

import shutil
from datetime import datetime

import numpy as np
import pytest
from support.tables import needs_dss7

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge._units import US
from hecbridge.formats.dss._file import DssFile, Pathname, dss_version
from hecbridge.read._job import read_results
from hecbridge.study._table_files import read_curve, read_flow_series


@pytest.fixture
def sample(corpus, tmp_path):
    return lambda name: DssFile(shutil.copyfile(corpus / "hms/dss_samples" / name, tmp_path / name))


def test_every_version_6_file_reads(corpus):
    paths = [path for path in corpus.rglob("*.dss") if dss_version(path) == 6]
    assert len(paths) >= 33
    for file in map(DssFile, paths):
        assert len(file.find()) >= len(file.pathnames)
        assert file.pathnames or file.unread or b"/" not in file.path.read_bytes()


@needs_dss7
@pytest.mark.parametrize(
    ("six", "seven", "count"),
    [
        ("BaldEDmbrk.dss", "BaldEDmbrk7.dss", 228),
        ("Windowsv6.dss", "Windowsv7.dss", 3),
        ("sample.dss", "sample7.dss", 39),
    ],
)
def test_twins_agree(sample, six, seven, count):
    def by_name(file):
        names = ((r.id.upper().replace("~1DAY", "IR-YEAR").partition("#"), r) for r in file.find())
        return {(Pathname.parse(name, "").key(), curve): r for (name, _, curve), r in names}

    old, new = by_name(sample(six)), by_name(sample(seven))
    shared = old.keys() & new.keys()
    assert len(shared) == count
    for name in shared:
        ours, theirs = old[name].load(), new[name].load()
        assert new[name].unit in (old[name].unit, "")  # one twin lost a table's unit
        assert new[name].period == old[name].period
        np.testing.assert_array_equal(ours.index, theirs.index)
        # The twin holds compressed series as 32-bit floats.
        np.testing.assert_allclose(ours.values, theirs.values, rtol=3e-7)


@needs_dss7
def test_version_7_agrees_with_the_python_classes_of_hecdss(sample):
    from hecdss import HecDss

    file = sample("sample7.dss")
    records = [record for record in file.find() if record.axis == "time"]
    loaded = [record.load() for record in records]
    with HecDss(str(file.path)) as reference:
        for record, ours in zip(records, loaded, strict=True):
            theirs = reference.get(record.id)
            kept = (theirs.values > -3e38) & ~np.isin(theirs.values, (-901, -902))
            assert theirs.values[kept].tolist() == ours.values[~np.isnan(ours.values)].tolist()
            assert theirs.times[kept.argmax()].replace(tzinfo=None) == record.start


@pytest.mark.parametrize(("part", "total"), [("STAGE", 25799.90), ("PRECIP-INC", 10.62)])
def test_compressed_series(sample, part, total):
    values = sample("sample.dss").get(f"/MY BASIN/RIVERSIDE/{part}//1HOUR/OBS/").load().values
    assert np.count_nonzero(~np.isnan(values)) == 2157
    assert np.nansum(values) == pytest.approx(total, abs=0.005)


def test_dead_records_and_a_big_endian_file(corpus):
    assert len(DssFile(corpus / "hms/kelani_421/Cali_1_RUN.dss").pathnames) == 1
    rain = DssFile(corpus / "hms/curw_41/hec_event_input.dss").find(b="Colombo")[0]
    assert (rain.start, rain.count, rain.unit) == (datetime(2017, 5, 1), 72, "MM")


def test_damaged_copies_of_a_real_file_give_a_message_or_values(corpus, tmp_path):
    sound = np.fromfile(corpus / "hms/dss_samples/old_sample.dss", "<i4")
    random, path, messages = np.random.default_rng(6), tmp_path / "bad.dss", []
    for _ in range(100):
        words = sound.copy()
        words[random.integers(0, words.size, 40)] = random.choice(
            [0, -1, 255, 10**6, 2**31 - 1], 40
        )
        words.tofile(path)
        try:
            with collecting() as warnings:
                DssFile(path).find()
            messages += warnings
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 20
    assert all(message.startswith(str(path)) for message in messages)


@pytest.mark.parametrize(
    ("name", "series", "count", "start", "peak"),
    [
        ("dsscsv/calsim_C1_C169.csv", 101, 984, "1921-11-01", 9062.5),
        ("dsscsv/calsim_del_total_nodes.csv", 2, 984, "1921-11-01", 18765),
        ("dsscsv/cypress_wetland_mass_balance.xls", 48, 337, "2016-04-15 01:00", 1.162376),
        ("dsscsv/exportRTS1.xls", 1, 10, "2020-01-01", 90),
        ("dsscsv/fair_oaks_ir_century.xlsx", 1, 113, "1905-03-20", 318000),
        ("dsscsv/folsom_export.xlsx", 5, 31, "2006-03-11", 780248),
        ("dsscsv/ivanpah_irregular.xlsx", 1, 4164, "2020-05-31 23:00", 0),
        ("dsscsv/ivanpah_regular_15min.xlsx", 1, 4206, "2020-05-31 23:00", 0),
        ("dsscsv/jmd_June_1965_HMS.csv", 1, 241, "1965-06-15", 54998),
        ("dsscsv/jmd_May_1955.csv", 1, 121, "1955-05-19", 89456),
        ("dsscsv/jmd_ModPuls_Validation_May1955.csv", 16, 241, None, 89456),
        ("dsscsv/missouri_0168_Input.xls", 55, 32, "2020-07-31", 3000),
        ("dsscsv/missouri_Write2Db.txt", 12, 31, "2020-08-02", 3000),
        ("published/cherry_cricket_hms_results.csv", 4, 457, None, 46745),
        ("published/cherry_cricket_inflow.csv", 1, 457, None, 46745),
        ("published/cherry_cricket_resmodel.csv", 2, 147, None, 406625),
    ],
)
def test_every_exported_table_reads(corpus, name, series, count, start, peak):
    found = read_results(corpus / name, element="*").series
    assert (len(found), found[0].count) == (series, count)
    assert found[0].start == (start and datetime.fromisoformat(start))
    assert found[0].peak == pytest.approx(peak, rel=1e-6)


def test_an_exported_sheet_equals_its_dss_file(corpus):
    file = DssFile(corpus / "hms/cypress_si/Run_1.dss")
    for one in read_results(corpus / "dsscsv/cypress_wetland_mass_balance.xls").series:
        name = Pathname.parse(one.id.partition("#")[0], "")
        [record] = file.find(b=name.b, c=name.c, f=name.f)
        np.testing.assert_array_equal(one.record.load().index, record.load().index)
        np.testing.assert_array_equal(one.record.load().values, record.load().values)


@needs_dss7
def test_one_flood_from_three_files(corpus, copy_case):
    plain = read_flow_series(corpus / "dsscsv/jmd_May_1955.csv", None, US)
    stacked = read_flow_series(corpus / "dsscsv/jmd_ModPuls_Validation_May1955.csv", "1x", US)
    stored = read_flow_series(copy_case("hms/jmd") / "JMD___1x.dss", "JMD", US)
    assert plain.start == stored.start == datetime(1955, 5, 19)
    for other in (stacked, stored):
        np.testing.assert_allclose(other.values[:121], plain.values, rtol=1e-6)
        np.testing.assert_array_equal(other.seconds[:121], plain.seconds)


def test_a_cross_section_of_a_plan_as_an_inflow(corpus):
    series = read_flow_series(corpus / "ras/ex4-rating/Example4.p01.hdf", "29000", US)
    assert (series.start, series.seconds[-1]) == (datetime(2020, 1, 1), 8.25 * 3600)
    assert series.values.max() == pytest.approx(100)


def test_a_published_reservoir_table(corpus):
    path = corpus / "published/cherry_cricket_resmodel.csv"
    curve = read_curve(path, ("storage",), US)
    acre_feet = np.interp(5565 * 0.3048, curve["stage"], curve["storage"]) / 1233.48183754752
    assert acre_feet == pytest.approx(28347)
