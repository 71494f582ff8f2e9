"""Says when a key that is varied cannot move the peaks, so that no flat line is unexplained."""

from hecbridge._errors import listed
from hecbridge._notices import warn
from hecbridge.hydraulics._rockfill import LAWS
from hecbridge.study._keys import Key, Route
from hecbridge.study._model import Study


def warn_if_idle(study: Study, key: Key) -> bool:
    """Whether there was cause to."""
    causes = [_cause(study, route) for route in key.routes]
    if all(causes):
        warn(f"{key.name} has no effect on the peaks of the study's flood: {causes[0]}.")
    return all(causes)


def _cause(study: Study, route: Route) -> str:
    match route:
        case ("dam", int(index), "rockfill", str(name)) if rock := study.dams[index].rockfill:
            users = [law for law, one in LAWS.items() if name in one.uses]
            if users and rock.law not in users:
                return f'law "{rock.law}" does not use it. These do: {listed(users)}'
        case ("flood", int(index), *_) if study.flood_names[index] != study.event.name:
            return f'it is for --flood "{study.flood_names[index]}"'
        case ("criteria" | "before", *_) | ("flood", _, "before" | "allowed_outflow", *_):
            return "it only sets a limit of the review"
        case ("frequency", *_):
            return "only frequency uses it"
        case ("run", "step") if not study.reach:
            return "peaks are found between the output steps"
    return ""
