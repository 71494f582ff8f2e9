"""The targets of a sizing: the user's own, or all that a review would ask."""

from collections.abc import Iterator

from hecbridge._errors import InputError
from hecbridge.design._outcomes import DesignCase
from hecbridge.design._targets import AllowedPeak
from hecbridge.design._trials import ACCURACY
from hecbridge.simulation._rock import clogged
from hecbridge.study._model import Study

_MARGIN = 2  # times the accuracy of routing, so that a review's own routing passes too
_DRAWDOWN_ACCURACY = 1e-3


def given_targets(
    study: Study, outflow: float | str | None, stage: float | str | None, index: int
) -> Iterator[AllowedPeak]:
    """For the study's chosen flood. The stage is that of the dam at `index`."""
    units, dam, case = study.units, study.dams[index], DesignCase(study.event.name)
    if outflow is not None:
        flow = units.number(outflow, "flow", "--peak-outflow") * units.factor("flow")
        if flow <= 0:
            raise InputError(f"--peak-outflow: {outflow} lets nothing out. Give a flow above 0.")
        yield AllowedPeak("outflow", "flow", -1, flow, ACCURACY * flow, case)
    if stage is not None:
        level = units.number(stage, "length", "--peak-stage") * units.factor("length")
        if level <= dam.invert:
            raise InputError(
                f"--peak-stage: {units.show(level, 'length')} is not above the invert of "
                f"{dam.name} at {units.show(dam.invert, 'length')}. Give an elevation, not a depth."
            )
        yield AllowedPeak("stage", "length", index, level, ACCURACY * dam.height, case)


def review_targets(study: Study) -> Iterator[AllowedPeak]:
    """The chosen flood's allowed outflow, and the criteria at every dam, clean and clogged."""
    name, criteria = study.event.name, study.criteria
    if (flow := study.event.allowed_outflow) is not None:
        yield AllowedPeak("outflow", "flow", -1, flow, ACCURACY * flow, DesignCase(name), _MARGIN)
    for case in (DesignCase(name), DesignCase(name, is_clogged=True))[: 2 if clogged(study) else 1]:
        for index, dam in enumerate(study.dams):
            if (spare := criteria.freeboard) is not None:
                slack = ACCURACY * dam.height
                yield AllowedPeak("above_crest", "length", index, -spare, slack, case, _MARGIN)
            if (time := criteria.drawdown) is not None:
                slack = _DRAWDOWN_ACCURACY * time
                yield AllowedPeak("drawdown", "time", index, time, slack, case, _MARGIN)
