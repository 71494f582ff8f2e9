"""The one rule for the headings of every table of cases."""

import csv
from pathlib import Path

import pandas as pd
import pytest
from support.studies import example_a, example_b, save

import hecbridge
from hecbridge import InputError

PEAK = 7.314654  # Example A's, found independently


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(example_a({"dam.rockfill.d50": 0.2, "inflow.peak": 3}), Path("creek.toml"))


def swept(text, study="creek.toml"):
    Path("cases.csv").write_text(text, encoding="utf-8")
    return hecbridge.sweep(study, cases="cases.csv", output="summary.csv")


def exported(text):
    Path("cases.csv").write_text(text, encoding="utf-8")
    batch = hecbridge.export_batch("creek.toml", "out", cases="cases.csv", to="ras", workers=1)
    batch.write_summary("summary.csv")
    return batch


def summary():
    return list(csv.DictReader(Path("summary.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("job", [swept, exported])
class TestEveryTable:
    @pytest.mark.parametrize(
        "text",
        [
            "d50,peak\n0.52,15.6\n",
            "d50 (mm),Inflow peak (L/s)\n520,15600\n",
            "Rock d50 (mm),peak,Bed elevation (m),Tailwater bed slope (m/m)\n520,15.6,0,0.005\n",
            "Rockfill.D50_cm,peak,invert\n52,15.6,0\n",
        ],
    )
    def test_a_heading_may_be_the_end_of_a_key(self, job, text):
        job(text)
        assert float(summary()[0]["peak_outflow"]) == pytest.approx(PEAK, rel=1e-3)

    def test_other_columns_are_carried_and_named_once(self, job):
        header = "ID,County,State,Cost ($),status,d50,peak\n"
        result = job(header + "007,Kent,TX,1200,=built,0.52,15.6\n" * 2)
        own = {"ID": "007", "County": "Kent", "Cost ($)": "1200", "status (given)": "'=built"}
        assert summary()[1].items() >= (own | {"status": "ok"}).items()
        (named,) = (one for one in result.warnings if "County" in one)
        assert named.endswith('"ID", "County", "State", "Cost ($)", "status".')

    @pytest.mark.parametrize(
        ("heading", "message"),
        [
            ("porosty", 'Did you mean "dam.rockfill.porosity"'),
            ("widht (m)", 'Did you mean "dam.rockfill.width"'),
            ("dam.rock.size", "no study key"),
            ("side_slope", 'may be any of .*"dam.rockfill.side_slope"'),
            ("inflow.peak", "heads two columns"),
        ],
    )
    def test_a_doubtful_heading_is_refused(self, job, heading, message):
        with pytest.raises(InputError, match=message):
            job(f"peak,{heading}\n15.6,0.4\n")

    def test_a_note_may_look_like_a_key(self, job):
        job("peak,d50,note height\n15.6,0.52,9\n")
        assert summary()[0]["note height"] == "9"


def test_an_end_may_pick_one_dam_or_all():
    save(example_b(), Path("three.toml"))
    result = swept("d50,Upper.rockfill.d50,upper height\n0.3,0.3,4\n", "three.toml")
    assert result.keys == ("dam.rockfill.d50", "dam.Upper.rockfill.d50", "dam.Upper.height")


def test_a_storm_s_plain_headings_set_its_keys_and_are_carried_where_there_is_none():
    text = "Catchment area (ha),Rain depth (mm),d50\n30,100,0.5\n"
    assert swept(text).keys == ("dam.rockfill.d50",)
    storm = {"kind": "storm", "area": 1e5, "curve_number": 80, "time_of_concentration": 1800}
    storm |= {"depth": 0.1, "pattern": "type-ii"}
    save(example_a({"inflow": storm}), Path("storm.toml"))
    assert swept(text, "storm.toml").keys[:2] == ("inflow.area", "inflow.depth")


@pytest.mark.parametrize("heading", ["Catchment area (ha)", "Rain depth (mm)"])
def test_a_storm_s_plain_heading_is_refused_where_there_are_several(heading):
    hecbridge.init_study("dams.xlsx")
    Path("cases.csv").write_text(f"height,{heading}\n5,300\n")
    with pytest.raises(InputError, match="may be any of"):
        hecbridge.review("dams.xlsx", cases="cases.csv")


def test_a_number_of_one_kind_of_table_may_be_an_array_in_another():
    save(example_a({"tailwater": {"kind": "fixed", "stage": 0.5}}), Path("lake.toml"))
    assert swept("tailwater.stage\n0.7\n", "lake.toml").routed == 1


def test_a_frame_takes_the_same_headings():
    cases = pd.DataFrame({"Site": ["A", "B"], "d50 (mm)": [520, "0.52 m"], "peak": [15.6, 15.6]})
    frame = hecbridge.sweep("creek.toml", cases=cases).frame()
    assert list(frame["Site"]) == ["A", "B"]
    assert list(frame["peak_outflow"]) == pytest.approx([PEAK, PEAK], rel=1e-4)
