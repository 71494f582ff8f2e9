"""Results as tables in a notebook, which asks any object for `_repr_html_`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from hecbridge._units import six_digits

_MOST_ROWS = 60
_MOST_IN_A_CELL = 6


class NotebookDisplay:
    """A dataclass whose single values show as one table, and each list of rows as another."""

    def _repr_html_(self) -> str:
        values = _visible(self)
        warnings = values.pop("warnings", ())
        lists = {name: rows for name, rows in values.items() if _is_rows(rows)}
        single = [(name, value) for name, value in values.items() if name not in lists]
        parts = [html_table(type(self).__name__, (), single)]
        parts += [self._rows_html(name, rows) for name, rows in lists.items()]
        parts += [html_table("warnings", (), [(text,) for text in warnings])] if warnings else []
        return "\n".join(parts)

    def _rows_html(self, name: str, rows: Sequence[Any]) -> str:
        return html_table(name, list(_visible(rows[0])), [_visible(row).values() for row in rows])


def html_table(caption: str, header: Sequence[str], rows: Sequence[Iterable[Any]]) -> str:
    """Return a table as HTML, with its text escaped. A long one is cut short, and says so."""
    if len(rows) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(rows):,})"
    lines = [_row("th", header)] if header else []
    lines += [_row("td", row) for row in rows[:_MOST_ROWS]]
    return f"<table>{_element('caption', caption)}{''.join(lines)}</table>"


def _row(tag: str, values: Iterable[Any]) -> str:
    return f"<tr>{''.join(_element(tag, value) for value in values)}</tr>"


def _element(tag: str, value: Any) -> str:
    from html import escape

    return f"<{tag}>{escape(_text(value))}</{tag}>"


def _text(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    value = _visible(value) if is_dataclass(value) else value
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        more = f"; ... ({len(value):,} in all)" if len(value) > _MOST_IN_A_CELL else ""
        return "; ".join(map(_text, value[:_MOST_IN_A_CELL])) + more
    if isinstance(value, float):
        return six_digits(value)
    return "" if value is None else str(value)


def _visible(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value) if field.repr}


def _is_rows(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and is_dataclass(value[0])
