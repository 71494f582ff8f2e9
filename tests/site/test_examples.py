"""The example's candidates, which the manual gives both as a study file and as a workbook."""

from pathlib import Path

import hecbridge

GULLIES = Path(__file__).parents[2] / "examples" / "gullies"


def test_the_workbook_and_the_study_file_hold_the_same_dams():
    typed, sheet = (hecbridge.table(GULLIES / f"candidates.{kind}") for kind in ("toml", "xlsx"))
    assert typed.frame().round(9).equals(sheet.frame().round(9))
