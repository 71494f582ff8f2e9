"""Signs that a run's results are older than its project, other than a miss in recomputing them."""

from collections.abc import Sequence
from datetime import datetime

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge.check._verdicts import Check, late_edit
from hecbridge.formats.hms._project import HmsSummary
from hecbridge.formats.hms._results import last_computed, last_modified
from hecbridge.models.hms._network import Element
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._solve import Subbasin


def saves_all(run: BasinRun) -> bool:
    """Say whether the run stores every element, so that an absent one shows it to be old."""
    return run.block.value("Time-Series Output").lower() in ("", "save all")


def added_since(run: BasinRun, element: Element) -> list[Check]:
    """Return the failure of an element that has no results. A junction gets only a warning."""
    reason = (
        f'Run "{run.name}" has results, but none for "{element.name}", so they are older than the '
        "basin. Compute the run again."
    )
    if element.only_adds:  # which changes no flow, unless links changed: those are checked
        warn(reason)
        return []
    return [Check(run.name, element.name, "routing", "fail", reason=reason)]


def changed_control(
    run: BasinRun, summary: HmsSummary | None, steps: set[float | None]
) -> list[Check]:
    """Return a failed check if the run is set to other times than it was computed for.

    `steps` are those of its stored series, which tell where there is no summary.
    """
    now, then = run.window, summary.window if summary else None
    # A run may be set to save its series at a longer step than it computes them.
    is_thinned = any("interval" in entry.key for entry in run.block.entries)
    if then and (not then.spans(now) or (then.step != now.step and not is_thinned)):
        computed = str(then)
    elif steps and now.step not in steps and not is_thinned:
        computed = "at another time step"
    else:
        return []
    reason = f"The run was computed {computed}, and is now set to run {now}. Compute it again."
    return [Check(run.name, "", "inputs", "fail", reason=reason)]


def unseen_edits(run: BasinRun, summary: HmsSummary | None, checks: Sequence[Check]) -> list[Check]:
    """Return a skipped check, with a warning, of what was edited and cannot be recomputed.

    Moving an icon also renews an element's stamp, so a late one is no failure.
    """
    routings = [check for check in checks if check.kind == "routing"]
    if in_part := [check.element for check in routings if check.in_part]:
        warn(
            f'Run "{run.name}": the loss or base flow of {listed(in_part)} is taken as stored, so '
            "an edit to it would not be seen. If there was one, compute the run again."
        )
    times = (last_computed(run.block), summary.computed if summary else None)
    computed = max((time for time in times if time), default=None)
    trusted = {check.element for check in routings if check.verdict == "skipped"} | {*in_part}
    header = run.network.basin.header  # up to version 4.0, elements have no stamp of their own
    stamps = {
        element.name: last_modified(element.block) or last_modified(header)
        for element in run.network.elements
        if element.name in trusted
    }
    stamps |= _unread_weather(run)
    late = [name for name, stamp in stamps.items() if computed and stamp and stamp > computed]
    if not late:
        return []
    reason = (
        f'Run "{run.name}" was computed on {computed} UTC, before the last edit to '
        f"{listed(late)}, which hecbridge cannot confirm. Its results may be out of date: "
        "compute it again."
    )
    return [late_edit(run.name, "", reason)]


def _unread_weather(run: BasinRun) -> dict[str, datetime | None]:
    """Return the meteorologic model's name and last edit, unless all its rain is recomputed."""
    subbasins = [element for element in run.network.elements if element.kind == "subbasin"]
    if not subbasins:
        return {}
    try:
        met = run.weather.met
    except InputError:  # the `basin` check says what is missing
        return {}
    try:
        for element in subbasins:
            Subbasin(run, element).rain()
    except InputError:
        stamps = filter(None, map(last_modified, met.file.blocks))
        return {met.header.block.name: max(stamps, default=None)}
    return {}
