"""How far the search of `site` falls short of trying every set, on random small basins.

    python benchmarks/site_search.py [BASINS]

Each basin is a random tree of 12 subbasins, with 12 candidates of random size below subbasins and
junctions. The best sets of 2 to 5 dams are found both ways. A gap is the search's peak less the
best, as a share of the peak with no dam.
"""

import sys
import tempfile
from pathlib import Path

import hecbridge
from hecbridge.site import _search

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.sites import random_case


def gaps(folder, seed):
    study, project = random_case(folder, seed, 12)
    found = []
    for _search.EVERY_SET in (10**9, 0):
        found.append(hecbridge.site(study, project, at="Town", dams=5, workers=1))
    every, some = found
    assert every.tried_every_set
    assert not some.tried_every_set
    pairs = zip(every.by_count[1:], some.by_count[1:], strict=True)
    return [(ours.peak_after - best.peak_after) / best.peak_before for best, ours in pairs]


def main():
    count = int(sys.argv[1]) if sys.argv[1:] else 40
    with tempfile.TemporaryDirectory() as folder:
        found = [gap for seed in range(count) for gap in gaps(Path(folder), seed)]
    missed = sum(gap > 0 for gap in found)
    print(f"{count} basins: {missed} of {len(found)} best sets missed; worst gap {max(found):.3%}")


if __name__ == "__main__":
    main()
