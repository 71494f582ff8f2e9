"""The function `preview` and the folder preview/ share a name, and the function must win."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "first",
    [
        "import hecbridge.preview",
        "from hecbridge.preview._result import PreviewResult",
        "import hecbridge; hecbridge.PreviewResult",
        "import hecbridge.routing",
    ],
)
def test_importing_the_folder_does_not_hide_the_function(first):
    script = (
        f"{first}; import hecbridge, inspect; from hecbridge import preview, routing;"
        "assert inspect.isfunction(preview) and hecbridge.preview is preview;"
        "assert inspect.ismodule(routing)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
