from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from support.studies import example_a, example_b

from hecbridge import InputError, Study, load_study

POOL = {"kind": "table", "file": "tables\\Pool.csv"}


@pytest.fixture
def with_file(tmp_path):
    (tmp_path / "a" / "tables").mkdir(parents=True)
    (tmp_path / "a" / "tables" / "pool.csv").write_text("stage,storage\n0,0\n5,90000\n")
    return Study.from_dict(example_a({"dam.storage": POOL}), tmp_path / "a")


def test_a_dict_meets_the_checks_of_a_file():
    with pytest.raises(InputError, match=r'dam.hieght: unknown key. Did you mean "height"'):
        Study.from_dict(example_a({"dam.hieght": 4}))
    assert "porosity" in Study.from_dict(example_a({"dam.rockfill.porosity": 0.9})).warnings[0]
    with pytest.raises(InputError, match="use load_study"):
        Study.from_dict("study.toml")


def test_arrays_and_numpy_numbers_are_read_and_written(tmp_path):
    pool = {"kind": "table", "stage": np.arange(0, 6, 5), "storage": pd.Series([0.0, 9e4])}
    changes = {"dam.storage": pool, "dam.height": np.float32(4.5), "format_version": np.int64(1)}
    document = example_a(changes | {"run.start": np.datetime64("2030-01-02", "ns")})
    study = load_study(Study.from_dict(document | {"reach": None}).write(tmp_path / "s.toml"))
    assert study.dams[0].storage.values.tolist() == [0, 9e4]
    assert (study.dams[0].height, study.run.start) == (4.5, datetime(2030, 1, 2))


def test_a_study_does_not_follow_the_dict_that_it_came_from():
    document = example_a()
    study = Study.from_dict(document)
    document["dam"][0]["height"] = 1
    assert study.replace({}).dams[0].height == 4.5


def test_replace_leaves_the_original_and_checks_the_copy():
    study = Study.from_dict(example_a())
    finer = study.replace(
        {"Dam.Rockfill.d50": "200 mm", "dam.rockfill.law": "Ergun"}
        | {"dam.rockfill.porosity": 0.4, "tailwater": None}
    )
    assert (finer.dams[0].rockfill.d50, finer.dams[0].rockfill.law) == (0.2, "ergun")
    assert finer.drains[-1].tailwater is None
    assert study.dams[0].rockfill.d50 == 0.52
    with pytest.raises(InputError, match="no rock is this large"):
        study.replace({"dam.rockfill.d50": 200})


def test_a_key_for_one_dam_wins_over_that_for_all():
    study = Study.from_dict(example_b())
    changed = study.replace({f"dam.{study.dams[1].name}.height": 6, "dam.height": 4})
    assert [dam.height for dam in changed.dams] == [4, 6, 4]


def test_another_kind_starts_its_table_anew():
    changes = {"dam.storage.area": "1 ha", "dam.storage.kind": "prism"}
    assert Study.from_dict(example_a()).replace(changes).dams[0].storage.k == 1e4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"d50": 1}, 'Did you mean "dam.rockfill.d50"'),
        ({"units": "US"}, "what every bare number means"),
        ({"inflow": 3, "inflow.peak": 2}, "one after the other"),
        ({"dam.height": np.ones(2)}, "dam.height: .* Give a number"),
        (["dam.height"], "give keys with their values"),
    ],
)
def test_bad_changes_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Study.from_dict(example_a()).replace(changes)


def test_a_study_written_elsewhere_finds_its_files(with_file, tmp_path):
    again = load_study(with_file.write(tmp_path / "b" / "ç" / "copy.toml"))
    assert again.typed["dam"][0]["storage"]["file"] == "../../a/tables/pool.csv"
    assert again.dams[0].storage.values[-1] == 90000
    assert again.name == with_file.name


def test_files_are_found_after_the_working_folder_changes(with_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = load_study(with_file.write("s.toml"))
    monkeypatch.chdir(tmp_path / "a")
    assert study.replace({"dam.height": 4}).dams[0].storage.values[-1] == 90000


def test_a_study_is_not_written_over_a_model(with_file, tmp_path):
    with pytest.raises(InputError, match=r"End it with \.toml"):
        with_file.write(tmp_path / "Creek.basin")
