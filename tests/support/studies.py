"""Studies for tests, as dictionaries that can be changed before they are loaded."""

import copy
import json
import math
import tomllib
from pathlib import Path

from hecbridge.study._model import study_from

RATINGS = Path(__file__).parents[2] / "ratings"


def catalogue(name):
    return tomllib.loads((RATINGS / f"{name}.toml").read_text(encoding="utf-8"))


def changed(document, changes):
    """A copy with dotted keys set, or removed by None. `dam.` means the first dam."""
    document = copy.deepcopy(document)
    for key, value in changes.items():
        *path, last = key.split(".")
        table = document
        for part in path:
            table = table["dam"][0] if part == "dam" else table.setdefault(part, {})
        if value is None:
            table.pop(last, None)
        else:
            table[last] = copy.deepcopy(value)
    return document


def example_a(changes=None):
    """Riahi-Madvar's Example 2."""
    return changed(catalogue("riahi-example-2"), changes or {})


def example_a_in_us_units():
    """The same dam and flood, as bare numbers in feet, acres and cfs."""
    foot = 0.3048
    metres = {"dam.height": 4.5, "dam.storage.z0": 0.2, "tailwater.bottom_width": 3.5}
    metres |= {"dam.rockfill.width": 3.5, "dam.rockfill.length": 6, "dam.rockfill.d50": 0.52}
    changes = {key: value / foot for key, value in metres.items()}
    k = 350 * foot**3 / (43560 * foot**2)
    return example_a(changes | {"units": "US", "dam.storage.k": k, "inflow.peak": 15.6 / foot**3})


def example_b(inverts=(0, 0, 0), changes=None):
    """Three dams that back up on each other."""
    document = changed(catalogue("samani-cascade"), changes or {})
    for dam, invert in zip(document["dam"], inverts, strict=True):
        dam["invert"] = invert
    return document


def storm_pond(changes=None):
    """A rockfill dam below 60 acres, under 5 inches of a Type III storm."""
    rock = {"width": 20, "length": 45, "face_angle": 26.565, "d50": "18 in", "porosity": 0.4}
    dam = {"height": 10, "storage": {"kind": "prism", "area": 1.2}, "rockfill": rock}
    storm = {"kind": "storm", "area": 60, "curve_number": 78, "time_of_concentration": "25 min"}
    storm |= {"depth": "5 in", "pattern": "type-iii"}
    return changed({"units": "US", "dam": [dam], "inflow": storm}, changes or {})


def load(document, folder=Path()):
    return study_from(document, folder / "study.toml")


def save(document, path):
    lines = [f"{key} = {_toml(value)}" for key, value in document.items()]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return json.dumps(value, ensure_ascii=False)


def developed_pond(dam):
    """A pond below 20 acres under 4 inches of rain, which may pass 10.66 cfs."""
    storm = {"kind": "storm", "area": 20, "curve_number": 85, "time_of_concentration": "12 min"}
    storm |= {"pattern": "type-ii", "depth": "4 in"}
    before = {"curve_number": 60, "time_of_concentration": "30 min"}
    return {"units": "US", "dam": [{"invert": 500} | dam], "inflow": storm, "before": before}


def wet_pond(changes=None):
    """That pond with its lowest outlet 4 ft above its bed, and no initial_stage."""
    barrel = {"diameter": "24 in", "length": 60, "slope": 0.01, "manning_n": 0.013}
    riser = {"crest": 6, "width": 4, "length": 4, "orifice": {"diameter": "3 in", "sill": 4}}
    riser["barrel"] = barrel | {"inlet": "concrete-square-edge"}
    dam = {"height": 10, "storage": {"kind": "prism", "area": 0.8}, "riser": riser}
    return changed(developed_pond(dam), changes or {})
