"""Studies for the HEC-RAS tests, around Example 2 of Riahi-Madvar et al. (2019)."""

from pathlib import Path

from hecbridge.study._model import study_from

ROCKFILL = {"width": "3.5 m", "length": "6 m", "face_angle": 45, "d50": "520 mm"}
POOL = {"kind": "area-power", "k": 350, "z0": 0.2, "n": 3}
FLOOD = {"kind": "gamma", "peak": "15.6 m3/s", "time_to_peak": "1.2 h", "shape": 5}
# Depth and free discharge from an independent quadrature.
DEPTHS = (0.5, 1, 2, 4, 4.5)
FLOWS = (0.2021347, 0.5993149, 1.850195, 6.408388, 8.140693)


def dam(invert=100, **keys):
    """A key given as None is left out."""
    table = {"invert": invert, "height": "4.5 m", "rockfill": ROCKFILL, "storage": POOL} | keys
    return {key: value for key, value in table.items() if value is not None}


def study(*dams, folder=Path(), **keys):
    document = {"name": "Mill Creek", "dam": list(dams or [dam()]), "inflow": FLOOD} | keys
    given = {key: value for key, value in document.items() if value is not None}
    return study_from(given, folder / "study.toml")


def said(result, *words):
    """Whether one warning or note holds all the words."""
    return any(all(word in text for word in words) for text in (*result.warnings, *result.notes))
