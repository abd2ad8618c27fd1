"""A problem's keys as JSON Schema, for editors of TOML and for forms.

Besides the standard words, `x-unit` gives a unit, and `x-rare` marks a key that a form folds away.
A key that names a file has `x-file`, with the `columns` that it takes and its need of a `position`.
"""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from stockade.schema.columns import Column, FromFile, Schema
from stockade.schema.describe import column_limits, readers_of, schema_of
from stockade.schema.keys import Keys
from stockade.schema.mapping import Options, Pick

Json = dict[str, Any]

_TYPES = {"number": "number", "integer": "integer", "flag": "boolean"}
_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and an id may be written as a number."""

    def nullable_schema(self, schema: Any) -> Json:
        return self.generate_inner(schema["schema"])

    def str_schema(self, schema: Any) -> Json:
        return {**super().str_schema(schema), "type": ["string", "number"]}

    def is_instance_schema(self, schema: Any) -> Json:
        return {}

    def default_schema(self, schema: Any) -> Json:
        if schema.get("default") is None or isinstance(schema["default"], Keys):
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def model_schema(self, schema: Any) -> Json:
        return {**super().model_schema(schema), "additionalProperties": False}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(problem: type[Keys]) -> Json:
    schema = _group(problem)
    for name, reader in readers_of(problem).items():
        schema["properties"][name] |= _file_key(reader)
    schema["properties"]["model"]["description"] = "Which question is asked."
    schema["title"] = f"A Stockade scenario for {problem.model_fields['model'].default}"
    schema["required"] = ["model", *schema.get("required", ())]
    schema["$defs"] = {**schema.get("$defs", {}), "Pick": _group(Pick)}
    return {"$schema": _ForToml.schema_dialect, **schema}


def _group(group: type[Keys]) -> Json:
    return dict(group.model_json_schema(schema_generator=_ForToml))


def _file_key(reader: Schema | FromFile) -> Json:
    """A file's name, a list of names or of rows, or a mapping that says how to read it."""
    table = schema_of(reader) or Schema()
    groups = reader.options if isinstance(reader, FromFile) else (Options,)
    columns = {name: _column(column) for name, column in table.readable.items()}
    # A cell may spell its value in many ways, so only the reader can judge it.
    cells = {name: {"description": column["description"]} for name, column in columns.items()}
    rows = {"type": "array", "items": {"properties": cells}}
    picks = [{"type": ["string", "integer"]}, {"$ref": "#/$defs/Pick"}]
    mapping = {
        "file": {
            "description": "Its path from the scenario.",
            "type": ["string", "array"],
        },
        "data": {"description": "The content itself, in place of a file."},
        **{name: one for group in groups for name, one in _group(group)["properties"].items()},
        **{name: {**cell, "anyOf": picks} for name, cell in cells.items()},
    }
    forms = [
        {"type": "string"},
        rows,
        {"type": "object", "properties": mapping, "additionalProperties": not groups},
    ]
    return {"anyOf": forms, "x-file": {"columns": columns, "position": table.position}}


def _column(column: Column) -> Json:
    facts = {"default": column.default, "enum": list(column.choices), "x-unit": column.unit}
    return {
        "description": column.meaning,
        "type": _TYPES.get(column.kind, "string"),
        "x-required": column.required,
        "x-headers": list(column.names),
        **{_LIMITS[end]: value for end, value in column_limits(column).items()},
        **{name: fact for name, fact in facts.items() if fact not in (None, "", [])},
    }
