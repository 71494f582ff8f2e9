"""The shipped JSON Schema. After a change of keys, write it anew from the tests folder:

python -m study.test_schema
"""

import json
import re
from pathlib import Path

import jsonschema
import pytest
from support.studies import RATINGS, catalogue, example_a

import hecbridge
from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.study._schema import StudyFile

SHIPPED = Path(hecbridge.__file__).with_name("study.schema.json")
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def generated():
    def tidy(node):
        """pydantic leaves bounds under its own names where a field also takes text."""
        if isinstance(node, list):
            return [tidy(item) for item in node]
        if not isinstance(node, dict):
            return node
        return {_BOUNDS.get(key, key): tidy(item) for key, item in node.items() if key != "title"}

    dialect = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "hecbridge study",
    }
    # Editors show the names of the tables, where the suffix of our classes would mean nothing.
    text = re.sub(r'(?<=\w)Spec"', '"', json.dumps(StudyFile.model_json_schema()))
    return dialect | tidy(json.loads(text))


def keys(schema):
    tables = {"": schema, **schema["$defs"]}
    return {name: (list(one["properties"]), one.get("required")) for name, one in tables.items()}


@pytest.fixture(scope="module")
def schema():
    return json.loads(SHIPPED.read_text(encoding="utf-8"))


def test_it_has_the_keys_that_the_loader_has(schema):
    assert keys(schema) == keys(generated())


def test_it_and_the_loader_take_every_flow_law(schema):
    for one in (schema, generated()):
        assert one["$defs"]["Rockfill"]["properties"]["law"]["enum"] == list(LAWS)


def test_it_accepts_the_catalogue(schema):
    validator = jsonschema.Draft202012Validator(schema)
    studies = [catalogue(path.stem) for path in RATINGS.glob("*.toml")]
    assert studies
    assert [error.message for study in studies for error in validator.iter_errors(study)] == []


@pytest.mark.parametrize("changes", [{"dam.hieght": 1}, {"dam.height": -1}, {"inflow.kind": "x"}])
def test_it_refuses_bad_studies(schema, changes):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(example_a(changes), schema)


if __name__ == "__main__":
    SHIPPED.write_text(json.dumps(generated(), indent=1) + "\n", encoding="utf-8", newline="\n")
