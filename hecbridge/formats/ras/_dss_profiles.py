"""The profiles that an unsteady run writes to DSS, which hold every cross section."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from hecbridge._series import Series
from hecbridge.formats._dates import interval_seconds, parse_hec_datetime
from hecbridge.formats.dss._file import DssFile, Pathname
from hecbridge.formats.ras._project import PlanFile

_PARTS = ("LOCATION-ELEV", "LOCATION-FLOW")


class Profile(NamedTuple):
    """Stage and flow against the station."""

    reach: str  # "RIVER REACH"
    seconds: float  # from the start of the plan
    stage: Series
    flow: Series


def read_profiles(
    path: Path, plan: PlanFile, window: tuple[datetime, datetime]
) -> Iterator[Profile]:
    """At the plan's present interval: the file also keeps what earlier runs wrote at others."""
    file, interval = DssFile(path), interval_seconds(plan.text.value("Instantaneous Interval"))
    found: dict[tuple[str, float], dict[str, Pathname]] = defaultdict(dict)
    for name in file.pathnames:
        ours = name.f.strip().upper() == plan.short_id.upper() and name.c.upper() in _PARTS
        if ours and interval and name.e[:1].isdigit():
            time = parse_hec_datetime(name.e, path)
            if window[0] <= time <= window[1] and not (time - window[0]) % timedelta(0, interval):
                seconds = (time - window[0]).total_seconds()
                found[name.a.strip().upper(), seconds][name.c.upper()] = name
    for (reach, seconds), names in sorted(found.items()):
        if len(names) == len(_PARTS):
            stage, flow = (record.load() for record in file.records(map(names.__getitem__, _PARTS)))
            yield Profile(reach, seconds, stage, flow)
