"""Dotted keys, as in `dam.rockfill.d50`, and the places in a study file that they stand for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from hecbridge._errors import InputError, listed, nearest
from hecbridge.study._contents import StudyContents, dam_names
from hecbridge.study._fields import is_unset
from hecbridge.study._schema import StudyFile

Route = tuple[str | int, ...]  # table names and list indices, from the top of the study file

TAGS = ("kind", "distribution")  # the keys that say which other keys a table has
_KEPT = {"name", "scale", "allowed_outflow"}  # of a [[flood]], whatever its kind
_OR_FILE = ("pattern", "depths")  # their name or their pairs give way to the table of a file
UNIT_KEYS = ("units", "format_version")  # these say what the study's numbers mean


@dataclass(frozen=True)
class Setting:
    """A key that a study has, or could have. `dam.height` leads into every dam."""

    name: str
    routes: tuple[Route, ...]
    annotation: object

    @property
    def is_single(self) -> bool:
        """Whether it holds one number or word, and not an array or a table."""
        takes_word = any(get_origin(form) is Literal for form in get_args(self.annotation))
        return takes_word or not (tables_in(self.annotation) or _is_list(self.annotation))

    @property
    def turn(self) -> tuple[int, bool, int]:
        """A table is set before its keys, its kind before the rest, and all dams before one."""
        return len(self.routes[0]), self.routes[0][-1] not in TAGS, -len(self.routes)


def settings_of(study: StudyContents) -> dict[str, Setting]:
    """Every key, under its name in lower case."""
    routes: dict[str, dict[Route, None]] = {}
    annotations = {}
    for name, route, annotation in _walk([StudyFile], study.spec, [""], ()):
        routes.setdefault(name, {})[route] = None
        annotations[name] = annotation
    return {
        name.casefold(): Setting(
            name,
            # A key for all dams leaves out those that lack its table.
            tuple(route for route in found if is_given(study, route[:-1])) or tuple(found),
            annotations[name],
        )
        for name, found in routes.items()
    }


def _walk(
    tables: list[type[BaseModel]], node: object, prefixes: list[str], route: Route
) -> Iterator[tuple[str, Route, object]]:
    for name, field in (item for table in tables for item in table.model_fields.items()):
        names, here = [prefix + name for prefix in prefixes], (*route, name)
        yield from ((one, here, field.annotation) for one in names)
        inner, value = tables_in(field.annotation), getattr(node, name, None)
        every = [f"{one}." for one in names]
        is_array = _is_list(field.annotation) and not takes_numbers(field.annotation)
        if inner and is_array and value:
            for index, label in enumerate(labels(name, [getattr(v, "name", None) for v in value])):
                own = [f"{one}.{label}." for one in names]
                yield from _walk(inner, value[index], every + own, (*here, index))
        elif inner:
            yield from _walk(inner, value, every, (*here, 0) if is_array else here)


def labels(array: str, names: list[str | None]) -> list[str]:
    """What picks each table of an array in a key: its name, or else its number."""
    if array == "dam":
        return dam_names(names)
    return [name or str(number) for number, name in enumerate(names, start=1)]


def tables_in(annotation: object) -> list[type[BaseModel]]:
    """The study tables that a field may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for argument in get_args(annotation) for table in tables_in(argument)]


def takes_numbers(annotation: object) -> bool:
    """Whether a field may hold an array of numbers, as a pattern may in place of its file."""
    if get_origin(annotation) is list:
        return not tables_in(annotation)
    return any(map(takes_numbers, get_args(annotation)))


def _is_list(annotation: object) -> bool:
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))


def is_given(study: StudyContents, route: Route) -> bool:
    node: Any = study.spec
    for step in route:
        if isinstance(step, int):
            node = node[step] if node else None
        else:
            node = getattr(node, step, None)
    return node is not None and not is_unset(node)


def likeliest(name: str, known: Iterable[str]) -> str | None:
    """The key that was probably meant: the shortest that ends so, or else the nearest."""
    keys = list(known)
    ending = [key for key in keys if key.casefold().endswith(f".{name.strip().casefold()}")]
    return min(ending, key=len) if ending else nearest(name, keys)


def find_setting(settings: dict[str, Setting], name: object, place: str) -> Setting:
    if found := settings.get(str(name).strip().casefold()):
        return found
    near = likeliest(str(name), (setting.name for setting in settings.values()))
    tops = listed(key for key in settings if "." not in key)
    fix = f'Did you mean "{near}"?' if near else f"A key starts with one of {tops}."
    raise InputError(f'{place}: "{name}" is not a study key. {fix}')


def assign(document: dict[str, Any], route: Route, value: object) -> None:
    """Set one key of a parsed study file, or remove it with None."""
    table: Any = document
    for step in route[:-1]:
        if isinstance(step, int):
            table = table[step] if isinstance(table, list) else table  # [x] stands for one [[x]]
        elif value is None and step not in table:
            return
        elif step in _OR_FILE and not isinstance(table.get(step), dict):
            if value is None:
                return
            table[step] = {}
            table = table[step]
        else:
            table = table.setdefault(step, {})
    key = route[-1]
    if key in TAGS and table.get(key) != str(value).lower():
        for other in table.keys() - _KEPT:  # another kind has other keys
            del table[other]
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value
