"""The options with which a steady plan is computed."""

from dataclasses import dataclass

from hecbridge.formats.ras._results import RasRun
from hecbridge.formats.ras.hdf._file import attribute, open_hdf
from hecbridge.models.ras._river import UnsupportedError
from hecbridge.routing.river._standard_step import Averaging, Regime

_AVERAGING = dict(zip("12345", Averaging, strict=True))
_RECORDED = "Plan Data/Plan Parameters", "Friction Slope Average Method (XS)"


@dataclass(frozen=True)
class SteadyOptions:
    """None stands for what is not known, for want of the plan file."""

    averaging: Averaging | None = None
    regime: Regime | None = None
    parted_at_points: bool | None = None
    has_encroachments: bool = False
    planned_averaging: Averaging | None = None  # which may have changed since the run


def method_of(run: RasRun) -> SteadyOptions:
    recorded = _recorded_averaging(run)
    if run.plan is None:
        return SteadyOptions(recorded)
    text = run.plan.text
    number = text.value("Friction Slope Method") or "1"
    if not (recorded or number in _AVERAGING):
        raise UnsupportedError(f"a friction slope method, number {number}, that is not known here")
    regimes = (each for each in Regime if text.has(f"{each.value.capitalize()} Flow"))
    return SteadyOptions(
        recorded or _AVERAGING[number],
        next(regimes, Regime.SUBCRITICAL),
        text.value("K Sum by GR") not in ("", "0"),
        text.has("Encroach Node"),
        _AVERAGING.get(number),
    )


def _recorded_averaging(run: RasRun) -> Averaging | None:
    """HDF files name it from about version 6.5."""
    if run.as_run is None:
        return None
    with open_hdf(run.path) as file:
        name = attribute(file.get(_RECORDED[0]), _RECORDED[1]).casefold()
    return next((each for each in Averaging if name.startswith(each.value)), None)
