"""Series are selected here by name, and an opened plan or run gives them as pandas objects."""

import os
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hecbridge._errors import InputError, listed
from hecbridge._notebook import html_table
from hecbridge._series import Floats, Record, Series
from hecbridge.files._disk import explained
from hecbridge.files._text import on_each_read
from hecbridge.formats._sources import by_name, named
from hecbridge.formats._variables import variable_of

if TYPE_CHECKING:
    import pandas as pd


def selected(
    path: Path, records: list[Record], element: str | None, variable: str | None
) -> list[Record]:
    """Return the records of an element and a variable, each a pattern or None. Refuse if none."""
    if element is not None:
        choices = dict.fromkeys(record.element for record in records)
        records = named(records, element)
        if not records:
            raise InputError(
                f'{path}: no element matches "{element}". Use one of {listed(choices)}.'
            )
    if variable is not None:
        choices = dict.fromkeys(record.variable for record in records)
        pattern = variable.strip().lower()
        # "Elevation" finds the stage. A pattern is no synonym, though "flow*" has flow's letters.
        synonym = (
            variable_of(pattern) if pattern.replace("-", "").replace(" ", "").isalnum() else ""
        )
        records = [r for r in records if r.variable == synonym or fnmatchcase(r.variable, pattern)]
        if not records:
            raise InputError(
                f'{path}: no variable matches "{variable}". Use one of {listed(choices)}.'
            )
    return records


# --- What an opened HEC-RAS plan and an opened HEC-HMS run share


_T = TypeVar("_T")
_INDEX_NAMES = {"time": "time", "elapsed": "time (s)", "profile": "profile"}


class ProjectCache:
    """What was read of a project, kept until a file in its folder, or one that was read, changes.

    A notebook stays open while the model is computed again, and must not show the old numbers.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listing: object = None
        self._read: dict[Path, object] = {}
        self._kept: dict[Hashable, Any] = {}

    def refresh(self) -> None:
        with explained(self._folder, "read"), os.scandir(self._folder) as entries:
            listing = {entry.name: _time_and_size(entry) for entry in entries if entry.is_file()}
        changed = (_time_and_size(path) != was for path, was in self._read.items())
        if listing != self._listing or any(changed):
            self._listing, self._read, self._kept = listing, {}, {}

    def get(self, key: Hashable, read: Callable[[], _T]) -> _T:
        """Return what is kept under `key`. If there is nothing, call `read` and keep its result."""
        if key not in self._kept:
            with on_each_read(self._watch):
                self._kept[key] = read()
        value: _T = self._kept[key]
        return value

    def _watch(self, path: Path) -> None:
        self._read.setdefault(path, _time_and_size(path))


def _time_and_size(file: Path | os.DirEntry[str]) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:  # reading it again will give the cause
        return None
    return status.st_mtime_ns, status.st_size


class OpenedRun:
    """The base of an opened HEC-RAS plan or HEC-HMS run. No file is held open between calls."""

    def __init__(self, name: str, path: Path, cache: ProjectCache) -> None:
        self.name, self._path, self._cache = name, path, cache

    def _records(self, element: str, variable: str | None) -> list[Record]:
        """Return a cached list that has at least the records of this element and variable."""
        raise NotImplementedError

    def _aliases(self) -> Sequence[str]:
        return ()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    @property
    def variables(self) -> "pd.DataFrame":
        """A table of the stored series, with the element, variable, unit, count and id of each."""
        self._cache.refresh()
        columns = ("element", "variable", "unit", "count", "id")
        records = self._records("*", None)
        return table_of(columns, [[getattr(one, name) for name in columns] for one in records])

    def series(self, element: str, variable: str) -> "pd.Series[float]":
        """Return one stored series in the file's unit, which `attrs["unit"]` names. A gap is NaN.

        `element` and `variable` match as they do in `read_results`, and must pick one series.
        """
        import pandas as pd

        found = self._find(element, variable)
        if len(found) > 1:
            raise InputError(
                f'{self._path}: {len(found)} series match "{element}" and "{variable}". Give one '
                f"of these ids as the element, or use frame(): {listed(one.id for one in found)}."
            )
        record, loaded = found[0], found[0].load()
        series = pd.Series(
            loaded.values, _index(record, loaded.index), name=record.element, copy=True
        )
        series.attrs = _labels(record)
        return series

    def frame(self, variable: str, element: str = "*") -> "pd.DataFrame":
        """Return one variable with a column for each element, or for those that match a pattern.

        An element that was stored less often than the others has NaN at the times between.
        """
        found = self._find(element, variable)
        key = (self.name, "frame", element, variable)
        return self._cache.get(key, lambda: self._frame_of(found)).copy()

    def _frame_of(self, found: list[Record]) -> "pd.DataFrame":
        import pandas as pd

        first, kind = found[0], attrgetter("variable", "unit", "axis")
        for record in found:
            if kind(record) != kind(first):
                raise InputError(
                    f'{self._path}: "{first.id}" and "{record.id}" differ in their variable, unit '
                    "or kind of index. Choose elements with a pattern, or use series()."
                )
        counts = Counter(record.element for record in found)
        names = [one.element if counts[one.element] == 1 else one.id for one in found]
        index, values = _side_by_side([record.load() for record in found])
        frame = pd.DataFrame(values.T, _index(first, index), names, copy=False)
        frame.attrs = _labels(first)
        return frame

    def _find(self, element: str, variable: str) -> list[Record]:
        for name, value in (("element", element), ("variable", variable)):
            if not isinstance(value, str):
                raise InputError(f'{name}: {value!r} is not text. Write it as "{value}".')
        self._cache.refresh()

        def search() -> list[Record]:
            records = self._records(element, variable)
            if not records:
                raise InputError(f'{self._path}: "{self.name}" has no results. Compute it first.')
            if element == "*":
                return selected(self._path, records, None, variable)
            # Without an index, a loop over n cross sections would take time as n squared.
            names = self._cache.get(id(records), lambda: by_name(records))
            return selected(self._path, names.get(element.lower(), records), element, variable)

        return self._cache.get((self.name, "found", element, variable), search)


_Run = TypeVar("_Run", bound=OpenedRun)


class _UnknownNameError(InputError, KeyError):
    """The error for an unknown plan or run. It is a KeyError so that `in` and `get` work."""

    __str__ = InputError.__str__


class Runs(Mapping[str, _Run]):
    """A mapping of plans or runs by name, in which a name may be typed in any letter case."""

    def __init__(self, path: Path, noun: str, runs: Sequence[_Run]) -> None:
        self._path, self._noun, self._runs = path, noun, {run.name: run for run in runs}

    def __getitem__(self, name: str) -> _Run:
        if name in self._runs:
            return self._runs[name]
        found = [
            run
            for run in self._runs.values()
            if str(name).casefold() in map(str.casefold, (run.name, *run._aliases()))
        ]
        if len(found) != 1:
            cause = f"{len(found)} {self._noun}s are" if found else f"no {self._noun} is"
            raise _UnknownNameError(
                f'{self._path}: {cause} called "{name}". Use one of {listed(self)}.'
            )
        return found[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return repr(self._runs)

    def _repr_html_(self) -> str:
        rows = [(run.name, ", ".join(filter(None, run._aliases()))) for run in self.values()]
        return html_table(self._path.name, (self._noun, "also called"), rows)


def table_of(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns))


def _side_by_side(loaded: Sequence[Series]) -> tuple[NDArray[Any], Floats]:
    """Return the index that covers all the series, and a row of values on it for each."""
    index = loaded[0].index
    if all(one.index is index or np.array_equal(one.index, index) for one in loaded):
        return index, np.array([one.values for one in loaded])
    index = np.unique(np.concatenate(list({id(one.index): one.index for one in loaded}.values())))
    values = np.full((len(loaded), len(index)), np.nan)
    for row, one in zip(values, loaded, strict=True):
        row[np.searchsorted(index, one.index)] = one.values
    return index, values


def _index(record: Record, values: NDArray[Any]) -> "pd.Index[Any]":
    import pandas as pd

    name = _INDEX_NAMES.get(record.axis, record.index_variable)
    index: pd.Index[Any] = pd.Index(values, name=name)
    return index


def _labels(record: Record) -> dict[Hashable, Any]:
    return {"variable": record.variable, "unit": record.unit, "period": record.period}
