"""Puts a group's keys and columns into words, for `help()`, signatures and the docs' tables."""

from __future__ import annotations

import inspect
import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args, get_origin

from stockade.schema.columns import Column, FromFile, Schema

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

_LIMITS = {"ge": "from", "gt": "above", "le": "to", "lt": "below"}
_REQUIRED = "required"


class Entry(NamedTuple):
    """A key, or with a dotted name a column or a key within it."""

    name: str
    meaning: str
    unit: str
    default: str
    limits: str


def readers_of(group: Any) -> dict[str, Schema | FromFile]:
    """How each file-backed key is read."""
    return {
        name: note
        for name, info in group.model_fields.items()
        for note in info.metadata
        if isinstance(note, Schema | FromFile)
    }


def schema_of(reader: Schema | FromFile | None) -> Schema | None:
    return reader.schema if isinstance(reader, FromFile) else reader


def entries(group: Any, prefix: str = "") -> Iterator[Entry]:
    readers = readers_of(group)
    for name, info in group.model_fields.items():
        if name == "model":
            continue
        forms = get_args(info.annotation) if get_origin(info.annotation) is not Literal else ()
        forms += (info.annotation,)
        choices = [one for form in forms if get_origin(form) is Literal for one in get_args(form)]
        ends = {
            end: getattr(one, end) for one in info.metadata for end in _LIMITS.keys() & dir(one)
        }
        default = _REQUIRED if info.is_required() else _written(info.default)
        meaning = info.description or ""
        yield Entry(prefix + name, meaning, _unit(info), default, _limits(ends, choices))
        if schema := schema_of(readers.get(name)):
            yield from column_entries(schema, f"{prefix}{name}.")
        for inner in (form for form in forms if hasattr(form, "model_fields")):
            yield from entries(inner, f"{prefix}{name}.")


def column_entries(schema: Schema, prefix: str = "") -> Iterator[Entry]:
    for column in schema.columns:
        default = _REQUIRED if column.required else _written(column.default)
        limits = _limits(column_limits(column), list(column.choices))
        yield Entry(prefix + column.name, column.meaning, column.unit, default, limits)


def column_limits(column: Column) -> dict[str, float]:
    ends = {"ge": column.minimum, "gt": column.above, "le": column.maximum, "lt": column.below}
    return {end: value for end, value in ends.items() if value is not None}


def _unit(info: FieldInfo) -> str:
    notes = info.json_schema_extra
    return str(notes.get("x-unit", "")) if isinstance(notes, Mapping) else ""


def _limits(ends: Mapping[str, float], choices: list[Any]) -> str:
    words = [f"{word} {_written(ends[end])}" for end, word in _LIMITS.items() if end in ends]
    return " ".join(words) or ", ".join(map(_written, choices))


def _written(value: Any) -> str:
    """As TOML has it; nothing for a value that is as good as absent."""
    if isinstance(value, float | int) and not isinstance(value, bool):
        return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return json.dumps(value) if isinstance(value, bool | str) and value != "" else ""


def help_text(group: Any) -> str:
    lines = ["Read and check these keys, which are those of a scenario file.", ""]
    for entry in entries(group):
        default = entry.default
        if default not in ("", _REQUIRED):
            default = f"default {default}"
        facts = "; ".join(filter(None, (entry.unit, default, entry.limits)))
        indent = "    " * entry.name.count(".")
        text = f"{entry.name}{facts and f' ({facts})'}: {entry.meaning}"
        lines += textwrap.wrap(text, 88, initial_indent=indent, subsequent_indent=indent + "  ")
    return "\n".join(lines)


def signature(group: Any) -> inspect.Signature:
    empty, files = inspect.Parameter.empty, readers_of(group)
    keys = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=empty if info.is_required() else info.default,
            annotation=empty if name in files else info.annotation,
        )
        for name, info in group.model_fields.items()
    ]
    return inspect.Signature([inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY), *keys])
