"""What a designer must hear of a previewed run, whichever program it belongs to."""

from collections import defaultdict

from hecbridge._errors import listed
from hecbridge._notices import reworded, warn
from hecbridge._units import six_digits
from hecbridge.hydrology._floods import ends_rising
from hecbridge.preview._result import PreviewedElement, PreviewedRun
from hecbridge.preview._trial import BASELINE_LIMIT
from hecbridge.simulation._tables import PEAK_LIMIT

_FLOW_RISE = PEAK_LIMIT  # of the peak; less is within what the exported tables promise
_STAGE_RISE = 0.01  # m


def warn_of(run: PreviewedRun) -> None:
    _warn_of_rises(run)
    if late := still_rising(run):
        warn(
            f"{_place(run)} ends with the water still rising at {listed(late)}, so the true peaks "
            "with the dam are higher than these. Lengthen the run.",
            grave=True,
        )
    if run.baseline_error is not None and not run.baseline_error <= BASELINE_LIMIT:
        advice = (
            "Trust the change more than either figure, and run `hecbridge check` to see where "
            "they part."
        )
        if start_up := run._trial.start_up:
            advice = (
                f"That is only in the first {start_up / 3600:.3g} h, since HEC-RAS starts from "
                "another state. Distrust a peak that comes so early."
            )
        warn(
            f"{_place(run)}: without the dam, our solution misses the stored results by "
            f"{run.baseline_error:.1%} of the peak. {advice}",
            grave=not start_up,
        )
    by_reason = defaultdict(list)
    for each in run.not_solved:
        by_reason[each.reason].append(each.element)
    for reason, names in by_reason.items():
        what = f" at {listed(names)}" if any(names) else ""
        warn(reworded(reason, f"{_place(run)} is not solved{what}. {reason}"))


def raised(run: PreviewedRun) -> list[PreviewedElement]:
    """The peaks below a dam that are higher with it: flows first, and the largest rise first."""
    found = [row for row in run.elements if row.below_dam and rise(run, row) > 1]
    return sorted(found, key=lambda row: (row.variable, -rise(run, row)))


def rise(run: PreviewedRun, row: PreviewedElement) -> float:
    """The change in a peak, over the least that counts."""
    if row.peak_before is None or row.peak_before == row.peak_after:
        return 0.0
    least = _FLOW_RISE * max(abs(row.peak_before), abs(row.peak_after))
    if row.variable == "stage":
        least = _STAGE_RISE / run._trial.units.factor("length")
    return (row.peak_after - row.peak_before) / least


def _warn_of_rises(run: PreviewedRun) -> None:
    rows = raised(run)
    if not rows:
        return
    worst = rows[0]
    assert worst.peak_before is not None
    text = (
        f'{_place(run, worst.profile)}: the dam raises the peak {worst.variable} at "'
        f'{worst.element}" from {six_digits(worst.peak_before)} to '
        f"{six_digits(worst.peak_after)} {worst.unit}"
    )
    higher = {row.element for row in rows} - {worst.element}
    others = dict.fromkeys(row.element for row in run.elements if row.element in higher)
    text += f", and also raises it at {listed(others)}." if others else "."
    flows = (row for row in run.elements if row.below_dam and row.variable == "flow")
    first = next(flows, None)
    if first and _is_delayed(first) and first not in rows and worst.variable == "flow":
        text += " The flood that it delays meets the flow of another branch."
    for dam in (each for each in run._trial.dams if each.dry_gap):
        text += (
            f" The {run._trial.units.show(dam.dry_gap, 'length')} of river between the cross "
            f'sections at "{dam.table.name}" store no water once a structure stands there, which '
            "may be the whole cause. Add a cross section just above the dam, and one just below."
        )
    warn(text, grave=True)


def _is_delayed(row: PreviewedElement) -> bool:
    return bool(row.time_before and row.time_after and row.time_after > row.time_before)


def still_rising(run: PreviewedRun) -> list[str]:
    """A dam delays the flood, perhaps past the end of a run that was long enough without it."""
    trial = run._trial
    if trial.is_steady:
        return []
    series = [(dam.element, dam.stage) for dam in trial.dams]
    series += [(x.element, x.after) for x in trial.places if x.is_below and x.variable == "flow"]
    seconds = trial.seconds
    return list(dict.fromkeys(name for name, values in series if ends_rising(seconds, values)))


def _place(run: PreviewedRun, profile: str = "") -> str:
    return f'Run "{run.run}"' + (f', profile "{profile}"' if profile else "")
