"""A study's dams under each flow law, clogged and silted, and the flow that their rock must bear.

A band is a study's results under several laws, which differ by more than any numerical error.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hecbridge._errors import InputError, listed
from hecbridge._notices import warn
from hecbridge.hydraulics._dam import Dam, Rockfill, Tailwater
from hecbridge.hydraulics._pool import DamCurves
from hecbridge.hydraulics._rockfill import BAND, LAWS, face_run, toe_discharge
from hecbridge.hydraulics._rows import lowest_outlet
from hecbridge.hydraulics.outlets._rock import OVER, THROUGH, rock_area, rock_width
from hecbridge.hydraulics.outlets._weir import Spillway
from hecbridge.study._fields import is_unset
from hecbridge.study._model import Study

# --- The band of flow laws


# True for the usual six and the study's own coefficients, "all", or the laws' names.
Band = bool | str | Sequence[str]

_OWN_COEFFICIENTS = ("power", "forchheimer")


def band_laws(study: Study, band: Band) -> tuple[str, ...]:
    """Return the laws of a band, less those whose keys a rockfill dam does not give."""
    if not band:
        return ()
    named = law_names(band)
    rocks = [dam.rockfill for dam in study.dams if dam.rockfill]
    if not rocks:
        warn("No dam has rockfill, so there is no band across the flow laws.")
        return ()
    wanted = LAWS if named == ["all"] else named or (*BAND, *_OWN_COEFFICIENTS)
    needs = {key for law in wanted for key in LAWS[law].needs}
    missing = {key for key in needs for rock in rocks if is_unset(getattr(rock, key))}
    for key in sorted(missing):
        if key in ("d50", "porosity") or wanted is named:
            warn(f"The band leaves out the laws that need dam.rockfill.{key}. Give it to see them.")
    return tuple(
        law
        for law in wanted
        if missing.isdisjoint(LAWS[law].needs) and all(_resists(law, rock) for rock in rocks)
    )


def law_names(band: Band) -> list[str]:
    """Return the laws that a band names, if it names any, and refuse one that is unknown."""
    given = [band] if isinstance(band, str) else band if isinstance(band, Iterable) else []
    names = list(dict.fromkeys(str(name).strip().lower() for name in given))
    for name in (name for name in names if name not in LAWS and names != ["all"]):
        raise InputError(f'--laws: "{name}" is no flow law. Give "all", or some of {listed(LAWS)}.')
    return names


def _resists(law: str, rock: Rockfill) -> bool:
    """Return whether a law gives this rock any resistance. Some give none at a porosity of 1."""
    return any(LAWS[law].resistance(rock)[:2])


def under_laws(study: Study, laws: Iterable[str]) -> dict[str, Study]:
    """Return the study with all its rock under each law in turn, by the law's name."""

    def under(law: str, dam: Dam) -> Dam:
        return replace(dam, rockfill=replace(dam.rockfill, law=law)) if dam.rockfill else dam

    return {law: replace(study, dams=tuple(under(law, dam) for dam in study.dams)) for law in laws}


def under_each_law(study: Study, band: Band = True) -> dict[str, Study]:
    """Return the study under each law of a band, by the law's name."""
    return under_laws(study, band_laws(study, band))


# --- The conditions in which a design is judged


Condition = Literal["clean", "clogged", "silted"]

_BANK_LENGTH = 100  # heights; a weir so long passes a flood almost as it comes


def conditions_of(study: Study) -> list[Condition]:
    """Return "clean", and then each other condition that the criteria ask for and that can act."""
    asked: dict[Condition, object] = {
        "clean": True,
        "clogged": study.criteria.clogging and any(dam.rockfill for dam in study.dams),
        "silted": study.criteria.sediment,
    }
    return [condition for condition, is_asked in asked.items() if is_asked]


def limits_outflow(condition: Condition) -> bool:
    """Return whether a flood's allowed outflow must hold in this condition.

    Clogging is a mishap, which the dam need only survive. Silt is the pool's normal future.
    """
    return condition != "clogged"


def in_condition(study: Study, condition: Condition) -> Study:
    """Return the study with every dam at least as clogged, or as silted, as the criteria ask."""
    if condition == "clogged" and (lost := study.criteria.clogging):
        return replace(study, dams=tuple(dam.clogged(lost) for dam in study.dams))
    if condition == "silted" and (share := study.criteria.sediment):
        return replace(study, dams=tuple(_silted(dam, share) for dam in study.dams))
    return study


def _silted(dam: Dam, share: float) -> Dam:
    """Return the dam with its sediment. If that shuts it, it stands full and holds nothing back."""
    silted = _with_sediment(dam, share)
    if not is_shut(dam, share):
        return silted
    bank = Spillway(dam.height, _BANK_LENGTH * dam.height, name="bank")
    return replace(silted, initial_stage=dam.crest, outlets=(*dam.outlets, bank))


def _with_sediment(dam: Dam, share: float) -> Dam:
    """Return the dam silted to at least this share of its lowest spillway's height, or its own."""
    top = min([dam.height, *(weir.crest for weir in dam.outlets_of(Spillway))])
    return replace(dam, sediment=max(dam.sediment, share * top))


def is_shut(dam: Dam, share: float) -> bool:
    """Return whether the criteria's `share` of sediment buries every outlet of the dam."""
    return bool(np.isinf(lowest_outlet(_with_sediment(dam, share))))


def warn_of_sediment(study: Study) -> None:
    """Warn of each outlet that the criteria's sediment buries, and of a dam that it leaves out."""
    share = study.criteria.sediment
    if not share:
        return
    for dam in study.dams:
        silted = _with_sediment(dam, share)
        top = study.units.show(dam.invert + silted.sediment, "length")
        opening = f"silted: {dam.name}: the sediment, up to {top},"
        if not silted.sediment:
            warn(f"silted: {dam.name}: its lowest spillway is at its bed, so it gets no sediment.")
        elif is_shut(dam, share):
            warn(
                f"{opening} buries every outlet. The pool is taken to stand full, and to pass the "
                "flood over its bank.",
                grave=True,
            )
        elif silted.sediment > dam.sediment:
            _warn_of_buried(dam, silted, opening)


def _warn_of_buried(dam: Dam, silted: Dam, opening: str) -> None:
    """Warn of the outlets that more sediment buries, in sentences that start with `opening`."""
    for outlet in dam.outlets:
        before, after = outlet.start_depth(dam), outlet.start_depth(silted)
        if outlet.table and silted.sediment > before:
            warn(
                f"{opening} covers the foot of the {outlet.name} table, which does not say what is "
                "buried. Its flow at that level is taken off every row."
            )
        elif after > max(before, silted.sediment):
            part = "" if np.isinf(after) else "the lowest opening of "
            warn(f"{opening} buries {part}the {outlet.name}.")
    if lowest_outlet(silted) > max(lowest_outlet(dam), silted.sediment):
        warn(
            f"{opening} leaves water standing above it, below the lowest open outlet. The flood "
            "finds that room empty unless initial_stage fills it.",
            grave=True,
        )


# --- The flow on the rock's face


_SLICES = 2000


def rock_volume(dam: Dam) -> float:
    """Return the volume [m3] of a dam's rockfill from its bed to its crest, voids included.

    It is the sum of level slices, each as wide as the valley less any notch, and as long as the
    base less the run of both faces. A bed that falls adds a wedge under the base.
    """
    if (rock := dam.rockfill) is None:
        return 0.0
    whole = replace(dam, rockfill=replace(rock, sill=0.0), sediment=0.0)
    depths = (np.arange(_SLICES) + 0.5) * dam.height / _SLICES
    widths = np.maximum(rock_width(whole, depths), 0)
    lengths = np.maximum(rock.length - 2 * depths * face_run(rock.face_angle), 0)
    wedge = widths[0] * rock.length * rock.bed_fall / 2
    return float(dam.height * np.mean(widths * lengths) + wedge)


@dataclass(frozen=True)
class FaceFlow:
    """The flow down a rockfill dam's face, and whether any of it came over the top."""

    per_metre: float  # m2/s, where it is most
    is_overflow: bool


def face_flow(dam: Dam, stage: float, tailwater: Tailwater) -> FaceFlow:
    """Return the flow down the face of a dam with rockfill, when its pool is at `stage` [m].

    A notch spills onto the rock, and other outlets pass it by.
    """
    depth = stage - dam.invert
    shares = DamCurves(dam, tailwater).shares(np.array([depth]))
    flows = {name: max(float(flow[0]), 0.0) for name, flow in shares.items()}
    notches = [weir for weir in dam.outlets_of(Spillway) if weir.notch and flows[weir.name]]
    over = flows[OVER] + sum(flows[notch.name] for notch in notches)
    jets = [flows[one.name] / one.length_at((one.crest + depth) / 2) for one in notches]
    below_notch = _at_toe(dam, flows[THROUGH]) + max(jets) if jets else 0.0
    return FaceFlow(float(max(_at_toe(dam, flows[THROUGH] + over), below_notch)), over > 0)


def _at_toe(dam: Dam, flow: float) -> float:
    """Return the flow per metre [m2/s] at the toe, for a `flow` [m3/s] down the face.

    The toe has the valley's whole section, whatever sill or notch the body has.
    """
    rock = dam.rockfill
    assert rock is not None
    bare = replace(dam, rockfill=replace(rock, sill=0.0), outlets=(), sediment=0.0)
    bed = max(rock.section.bed - dam.invert, 0.0) if rock.section else 0.0

    def section(above_bed: float) -> tuple[float, float]:
        depth = bed + above_bed
        width = float(rock_width(bare, min(depth, dam.height)))
        return rock_area(bare, depth) + width * max(depth - dam.height, 0.0), width

    return toe_discharge(flow, section)
