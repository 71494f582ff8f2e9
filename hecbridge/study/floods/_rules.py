"""What must hold of the floods and the criteria. Each test also works on arrays of cases."""

from collections.abc import Iterator

from hecbridge.hydrology._floods import ShapedFlood, start_flow
from hecbridge.study._contents import FloodEvent, StudyContents, dam_key
from hecbridge.study._fault import Fault


def flood_faults(study: StudyContents) -> Iterator[Fault]:
    names = [dam.name for dam in study.dams]
    floods = [name.strip().casefold() for name in study.flood_names]
    yield Fault(
        len(set(floods)) < len(floods), "flood.name", "two floods have one name", ". Rename one."
    )
    for event in study.events:
        yield from _event_faults(study, event, names)
    if (freeboard := study.criteria.freeboard) is not None:
        for dam in study.dams:
            yield Fault(
                freeboard >= dam.height,
                "criteria.freeboard",
                "the freeboard leaves no pool",
                ": it is {freeboard}, and a dam is {height} high. Write it with its unit.",
                {"freeboard": freeboard, "height": dam.height},
            )


def _event_faults(study: StudyContents, event: FloodEvent, names: list[str]) -> Iterator[Fault]:
    prefix = f"flood.{event.name}." if event.name else ""
    main = prefix or "inflow."
    floods = {main: event.inflow, f"{prefix}before.": event.before} | {
        f"{prefix}{dam_key(names, index)}.inflow.": side
        for index, side in enumerate(event.side_inflows)
    }
    for key, flood in floods.items():
        if isinstance(flood, ShapedFlood) and flood.kind == "triangle":
            yield Fault(
                flood.time_to_peak >= flood.duration,
                f"{key}time_to_peak",
                "the flood peaks at or after its end",
                ". Make duration longer than time_to_peak.",
            )
    if event.inflow and study.reach:
        yield Fault(
            start_flow(event.inflow) <= 0,
            f"{main}base_flow",
            "a [reach] cannot start dry",
            ". Give a base_flow, such as 1% of the peak.",
        )
        yield Fault(
            event.side_inflows[0] is not None,
            f"{prefix}{dam_key(names, 0)}.inflow",
            "water cannot join along a [reach]",
            ", which is this dam's pool. Add it to [inflow], or route a level pool.",
        )
