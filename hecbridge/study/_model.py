"""Reads a study from its file or from a dict, checks it, and picks the flood that a job routes.

The TOML is parsed, validated by the schema, built into SI objects and held to the rules between its
keys, in that order. The result is a `Study`, which every job takes.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hecbridge._errors import InputError, listed
from hecbridge._limits import STUDY_BYTES
from hecbridge._notebook import NotebookDisplay
from hecbridge._notices import collecting, warn, word_with
from hecbridge._units import SI, SYSTEMS, UnitSystem
from hecbridge.files._text import read_text, recording
from hecbridge.formats._sources import STUDY, TABLE, kind_of, no_study
from hecbridge.formats.tables._rows import is_workbook
from hecbridge.hydraulics._dam import Channel, Dam
from hecbridge.hydraulics.outlets._rock import ValleyRock, rock_outlets
from hecbridge.hydrology._floods import Flood
from hecbridge.study import _schema as schema
from hecbridge.study._contents import Criteria, RunSettings, StudyContents, dam_key, dam_names
from hecbridge.study._drains import build_drains, with_pools_apart
from hecbridge.study._fields import given, in_si, is_unset
from hecbridge.study._keys import changed_tables, tidy_tables, write_study
from hecbridge.study._messages import explain
from hecbridge.study._rules import doubts, enforce_rules
from hecbridge.study._schema import StudyFile
from hecbridge.study._tables import TableSources
from hecbridge.study.dams._build import build_dam
from hecbridge.study.dams._schema import OUTLET_SPECS
from hecbridge.study.floods._build import FloodBuilder, flood_tables, own_tables
from hecbridge.study.floods._schema import StormSpec

# --- TOML as people type and paste it
# Only a slip that can have one meaning is put right.


# Comments and strings are matched too, so that nothing inside them is taken for a slip.
_TOKEN = re.compile(
    r"""
      (?P<path> (?<![\w-]) file [ \t]*=[ \t]* ) ["“”„] (?P<name> [^"“”\n]*\\[^"“”\n]* ) ["“”]
    | \#.* | "{3}(?s:\\.|.)*?"{3} | '{3}(?s:.)*?'{3} | "(?:\\.|[^"\\\n])*" | '[^'\n]*'
    | ["“”„] (?P<curly> [^"“”\n]* ) ["“”] | ['‘’] (?P<single> [^'‘’\n]* ) ['‘’]
    | (?P<key> ^[ \t]*\[[\w.\[ \t]+\] | (?<![\w-]) [\w-]+ (?=[ \t]*=|\.[a-z]) )
    | (?P<point> (?<![\w.]) \.\d+ | (?<![\w.]) \d+\.(?![\w.]) )
    | (?P<minus> [−–] )
    """,
    re.VERBOSE | re.MULTILINE | re.IGNORECASE,
)
_LINE = re.compile(r"at line (\d+)")
_SHOWN = 80  # characters of a bad line


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Return the tables in a study's text, after mending slips such as curly quotes."""
    # Text pasted from a page or a mail brings no-break spaces, which TOML does not skip.
    text = text.replace("\u00a0", " ")
    try:
        return tomllib.loads(_TOKEN.sub(_corrected, text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {_explained(error, text)}") from None
    except RecursionError:
        raise InputError(f"{path}: lists are nested too deeply. Write plain lists.") from None


def _corrected(token: re.Match[str]) -> str:
    match token.lastgroup:
        case "name":
            return f'{token["path"].lower()}"{_escaped(token["name"])}"'
        case "curly":
            return f'"{token["curly"]}"'
        case "single":
            return f"'{token['single']}'"
        case "key":  # or [[Dam]] and [dam.rockfill] would be two tables
            return token[0].lower()
        case "point":
            return f"0{token[0]}" if token[0].startswith(".") else f"{token[0]}0"
        case "minus":
            return "-"
        case _:
            return token[0]


def _escaped(name: str) -> str:
    """Return a Windows path with its backslashes escaped for TOML, unless they are already.

    No file's name holds a tab or a form feed, so a backslash that would make one parts folders.
    """
    is_escaped = "\\" not in re.sub(r"\\(\\|u[\da-fA-F]{4}|U[\da-fA-F]{8})", "", name)
    return name if is_escaped else name.replace("\\", "\\\\")


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    """Return a TOML error with its line and the likeliest fix."""
    number = _LINE.search(str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    if "=" not in text:
        fix = "This is no study file: `hecbridge init` writes one, and `read` takes a table."
    elif re.search("overwrite|twice|duplicate", str(error), re.IGNORECASE):
        fix = "It is given twice in one table. Remove one."
    elif "\\" in line:
        fix = "Write a backslash twice, or use /."
    elif re.search(r"=\s*[-+]?\d+,\d", line):
        fix = "Write decimals with a point, and no thousands separator."
    else:
        fix = 'Write key = value, with text and numbers with units in quotes ("520 mm").'
    return f"{error}, in `{line.strip()[:_SHOWN]}`. {fix}"


# --- The study


DEFAULT_START = datetime(2000, 1, 1)  # of a run that needs dates, where the study gives none


@dataclass(frozen=True, eq=False)
class Study(StudyContents, NotebookDisplay):
    """A checked study, from `load_study` or `Study.from_dict`. Pass it to any job.

    `name`, `path`, `warnings` and the methods are public. The rest are SI internals, and may
    change.
    """

    @staticmethod
    def from_dict(tables: Mapping[str, Any], folder: str | PathLike[str] = ".") -> "Study":
        """Return a study made of a dict with a study file's tables and keys, checked as a file is.

        Arrays and numpy numbers will do for lists and numbers, and None leaves a key out. Any file
        that the study names is sought from `folder`.
        """
        return study_from(tables, Path(folder) / "study.toml")

    def replace(self, changes: Mapping[str, Any]) -> "Study":
        """Return a new study with some keys changed, as in `{"dam.rockfill.d50": "200 mm"}`.

        Keys are named as in a sweep. A value may also be text, an array or a whole table, and None
        removes the key. The new study is checked as a file is, and reads its files anew.
        """
        return study_beside(changed_tables(self, changes), self)

    def write(self, file: str | PathLike[str]) -> Path:
        """Save the study as a .toml file, and return its path.

        The comments of the file that it came from are not kept. The files that it names stay where
        they are, and are found from the new place.
        """
        return write_study(self, file)


StudyLike = Study | str | PathLike[str]


def load_study(path: str | PathLike[str]) -> Study:
    """Read a study file or a workbook of dams, and return the checked `Study`.

    A study that cannot be used raises `InputError`, with the place, the cause and the fix.
    """
    path = Path(path)
    if kind_of(path) is TABLE and is_workbook(path):
        return _load_workbook(path)
    try:
        with collecting() as warnings, recording() as read:
            text = read_text(path, limit=STUDY_BYTES)
        study = study_from(parse_toml(text, path), path)
    except InputError:
        # A study may have any name, so the name is judged only when the file is no study.
        kind = kind_of(path)
        if kind is None or kind is STUDY or not path.is_file():
            raise
        raise no_study(path, kind) from None
    return replace(
        study, warnings=(*warnings, *study.warnings), fingerprints=(*read, *study.fingerprints)
    )


def _load_workbook(path: Path) -> Study:
    from hecbridge.study.workbook._reader import read_workbook

    with collecting() as warnings:
        with recording() as read:
            book = read_workbook(path)
        word_with(book.cells.placed)
        study = study_from(book.tables, path)
        for message in study.warnings:
            warn(message)
    return replace(
        study,
        warnings=tuple(warnings),
        fingerprints=(*read, *study.fingerprints),
        cells=book.cells,
        carried=book.carried,
    )


def as_study(study: StudyLike) -> Study:
    """Return a job's study, loaded if need be, and give its warnings as the job's.

    What the job goes on to say of a workbook's keys names their cells.
    """
    loaded = study if isinstance(study, Study) else load_study(study)
    word_with(loaded.placed)
    for message in loaded.warnings:
        warn(message)
    return loaded


def study_from(document: Mapping[str, Any], path: Path) -> Study:
    """Return the checked study of tables already parsed. Its files are sought beside `path`."""
    if not isinstance(document, Mapping):
        raise InputError(
            f"{path}: a study is a dict of tables, not a {type(document).__name__}. To read a "
            "file, use load_study."
        )
    tidy = tidy_tables(document, path)
    if isinstance(tidy.get("dam"), dict):  # [dam] for [[dam]]
        tidy["dam"] = [tidy["dam"]]
    try:
        spec = StudyFile.model_validate(tidy, context=SYSTEMS.get(str(tidy.get("units")), SI))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, tidy)}") from None
    with collecting() as warnings, recording() as read:
        study = replace(build_study(spec, path), typed=tidy, folder=path.absolute().parent)
        _question_and_enforce(study)
    return replace(study, warnings=tuple(warnings), fingerprints=tuple(read))


def study_beside(document: Mapping[str, Any], study: Study) -> Study:
    """Return the checked study of tables that name their files as another study does."""
    has_moved = study.path.absolute().parent != study.folder  # the working folder has changed
    return study_from(document, study.folder / study.path.name if has_moved else study.path)


def _question_and_enforce(study: Study) -> None:
    """Warn of doubtful values, and refuse a broken rule, naming a doubt that may be its cause."""
    questions = dict(doubts(study))
    for key, question in questions.items():
        warn(f"{study.path}: {key}: {question}", grave=True)
    try:
        enforce_rules(study)
    except InputError as error:
        others = [f"See also {k}: {q}" for k, q in questions.items() if f" {k}: " not in str(error)]
        raise InputError(" ".join([str(error), *others[:1]])) from None


# --- Its tables as SI objects, in which any number may be an array of cases


def build_study(spec: StudyFile, path: Path, base: Study | None = None) -> Study:
    """Return the study in SI. A variant of `base` shares its tables, and so reads no file."""
    units = SYSTEMS[spec.units]
    names = dam_names([dam.name for dam in spec.dam])
    sources = TableSources(path, units, dict(zip(names, spec.dam, strict=True)))
    reach = _reach(spec.reach, units) if spec.reach else None
    dams = tuple(
        build_dam(dam, names, index, sources, reach, base.dams[index] if base else None)
        for index, dam in enumerate(spec.dam)
    )
    drains = build_drains(spec, dams, sources, base)
    floods = FloodBuilder(
        sources, dict(base.hydrographs) if base else {}, base.rain_files if base else {}
    )
    events = floods.events(spec)
    criteria = in_si(spec.criteria, units) if spec.criteria else {}
    return Study(
        name=spec.name or path.stem,
        path=path,
        units=units,
        dams=with_pools_apart(dams, drains),
        drains=drains,
        events=events,
        event=events[0],
        criteria=Criteria(
            **{name: None if is_unset(value) else value for name, value in criteria.items()}
        ),
        reach=reach,
        run=RunSettings(
            given(spec.run.duration, None), given(spec.run.step, None), events[0].start
        ),
        spec=spec,
        hydrographs=floods.known,
        rain_files=floods.rain_files,
        fingerprints=base.fingerprints if base else (),
    )


def _reach(spec: schema.ReachSpec, units: UnitSystem) -> Channel:
    si = in_si(spec, units)
    del si["stations"]
    return Channel(**si)


# --- The flood that a job routes


def flood_of(study: Study) -> Flood:
    """Return the inflow above the first dam, and refuse a study that has none."""
    if study.inflow is None and study.flood_names:
        raise InputError(
            f"{study.path}: there is no [inflow] table. Add one, or give --flood with one of "
            f"{listed(study.flood_names)}."
        )
    if study.inflow is None and study.side_inflows[0]:
        raise InputError(
            f"{study.path}: there is no [inflow] table, which is the flood of the first dam. Head "
            f"the [dam.inflow] of {study.dams[0].name} as [inflow], and move it below the last dam."
        )
    if study.inflow is None:
        raise InputError(
            f"{study.path}: there is no [inflow] table, so there is no flood to route. Add one, "
            'for instance kind = "gamma" with peak, time_to_peak and shape.'
        )
    return study.inflow


def require_fed_heads(study: Study) -> None:
    """Refuse a flood that leaves the head of a branch dry, as its dam would then pass any test."""
    names = [dam.name for dam in study.dams]
    for at in study.network.heads:
        if at and study.side_inflows[at] is None:
            where = f' in the flood "{study.event.name}"' if study.event.name else ""
            raise InputError(
                f"{study.path}: {dam_key(names, at)}.inflow: no water reaches this dam{where}. No "
                f"dam drains to it, and [inflow] enters {names[0]}. Give it a [dam.inflow]."
            )


def under_flood(study: Study, name: str | None) -> Study:
    """Return the study set to route the `[[flood]]` of this name. None changes nothing."""
    if name is None:
        return study
    for event in study.events:
        if event.name and event.name.strip().casefold() == str(name).strip().casefold():
            return replace(study, event=event, run=replace(study.run, start=event.start))
    names = study.flood_names
    fix = f"Use one of {listed(names)}." if names else "Add a [[flood]] with that name."
    raise InputError(f'--flood: {study.path.name} has no flood "{name}". {fix}')


def each_flood(study: Study) -> list[Study]:
    """Return the study set to route each `[[flood]]` in turn, or as it is if it has none."""
    return [under_flood(study, name) for name in study.flood_names] or [study]


# --- The equations that a study uses


def methods_of(study: Study) -> frozenset[str]:
    """Return the report's names for the equations of the dams, pools, tailwater and any flood."""
    spec = study.spec
    used = {"cascade"} if any(drain.feels_pool for drain in study.drains) else set()
    for dam, drain, written in zip(study.dams, study.drains, spec.dam, strict=True):
        if not drain.feels_pool:
            below = written.tailwater or (spec.tailwater if drain.below is None else None)
            used.add(f"tailwater-{below.kind if below else 'free'}")
        if drain.travel_time:
            used.add("lag")
        used.add(f"storage-{written.storage.kind if written.storage else 'channel'}")
        for kind in OUTLET_SPECS:
            for table in getattr(written, kind):
                used |= {kind, *table.other_equations()}
        used |= set(_dam_methods(dam))
    if spec.reach:
        used.add("saint-venant")
    return frozenset(used | set(_flood_methods(study)))


def _dam_methods(dam: Dam) -> Iterator[str]:
    if dam.sediment:
        yield "sediment"
    if rock := dam.rockfill:
        yield "rock-section" if isinstance(rock_outlets(dam)[0], ValleyRock) else "rockfill"
        yield from ("overtopping", f"law-{rock.law}")
        yield from (f"rock-{name}" for name in ("sill", "clogging") if getattr(rock, name))


def _flood_methods(study: Study) -> Iterator[str]:
    tables = own_tables(study.spec, study.path)
    with collecting():  # its remarks were made when the study was loaded
        for flood in (one for one in study.spec.flood if one.name == study.event.name):
            tables = flood_tables(study.spec, flood, tables, study.path)
    if any(tables.sides):
        yield "side-inflow"
    for inflow in (one.table for one in (tables.inflow, tables.before, *tables.sides) if one):
        yield from ("level-pool", f"inflow-{inflow.kind}")
        if isinstance(inflow, StormSpec) and inflow.depths:
            yield "inflow-blocks"
        elif isinstance(inflow, StormSpec) and isinstance(inflow.pattern, str):
            yield "inflow-named-storm"
