"""Changes a scenario's text as its author would: in place, with every comment kept."""

from __future__ import annotations

import contextlib
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from stockade.app.messages import Description
from stockade.inputs.changes import apply_changes

_STRING_OR_COMMENT = re.compile(
    r"""(?s:"{3}.*?"{3}|'{3}.*?'{3})|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#[^\r\n]*)"""
)


def inline_rows(source: Any) -> list[dict[str, Any]] | None:
    """A table's rows, if they are written in the scenario itself."""
    rows = source.get("data") if isinstance(source, Mapping) else source
    return rows if isinstance(rows, list) and all(isinstance(row, dict) for row in rows) else None


def file_names(source: Any) -> list[str]:
    named = source.get("file") if isinstance(source, Mapping) else source
    names = named if isinstance(named, list) else [named]
    return [name for name in names if isinstance(name, str) and "\n" not in name]


def changed_keys(
    keys: Mapping[str, Any], changes: Mapping[str, Any], model: Description
) -> dict[str, Any]:
    """The keys after changes by dotted key, as `--set` would make them."""
    keys, changes = dict(keys), dict(changes)
    for head in {key.partition(".")[0] for key in changes if "." in key} & model.tables.keys():
        if isinstance(keys.get(head), list):
            keys[head] = {"file" if inline_rows(keys[head]) is None else "data": keys[head]}
    keys, _ = apply_changes(keys, changes, model.tables, model.exclusive)
    for head in {key.partition(".")[0] for key in changes} & keys.keys():
        if keys[head] == {}:
            del keys[head]
        elif isinstance(keys[head], dict) and keys[head].keys() == {"file"}:
            keys[head] = keys[head]["file"]
    return keys


def rewritten(text: str, keys: Mapping[str, Any]) -> str:
    """The text with these keys. A comment whose key has gone moves to the end."""
    new = None
    with contextlib.suppress(TOMLKitError, ValueError, TypeError):
        document = tomlkit.parse(text)
        _merge(document, tomllib.loads(text), keys)
        if repr(_sorted(tomllib.loads(document.as_string()))) == repr(_sorted(keys)):
            new = document.as_string()
    if new is None:  # a layout that cannot be edited in place
        new = tomlkit.dumps({key: _item(value) for key, value in keys.items()})
    lost = list((_comments(text) - _comments(new)).elements())
    return "\n".join([new.rstrip("\n"), *lost, ""]) if lost else new


def _sorted(value: Any) -> Any:
    if isinstance(value, Mapping):
        return sorted((key, _sorted(one)) for key, one in value.items())
    return [_sorted(one) for one in value] if isinstance(value, list | tuple) else value


def _comments(text: str) -> Counter[str]:
    return Counter(filter(None, _STRING_OR_COMMENT.findall(text)))


def _merge(held: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for key in old.keys() - new.keys():
        del held[key]
    for key, value in new.items():
        before = old.get(key)
        if repr(before) == repr(value):
            continue
        if isinstance(before, dict) and isinstance(value, dict) and _has_lines(held[key]):
            _merge(held[key], before, value)
        elif inline_rows(before) and isinstance(before, list) and isinstance(value, list) and value:
            _merge_rows(held[key], before, value)
        else:
            held[key] = _item(value)


def _has_lines(table: Any) -> bool:
    return not isinstance(table, tomlkit.items.InlineTable)


def _merge_rows(held: Any, old: list[Any], new: list[Any]) -> None:
    old = list(old)
    while len(old) > len(new):
        gone = next((i for i, row in enumerate(new) if row != old[i]), len(new))
        del held[gone], old[gone]
    for index, row in enumerate(new):
        if index >= len(old):
            held.append(row if isinstance(held, AoT) else _item(row))
        elif isinstance(held, AoT):
            _merge(held[index], old[index], row)
        elif row != old[index]:
            held[index] = _item(row)


def _item(value: Any) -> Any:
    """Inline, since a [header] would swallow the keys below it."""
    return tomlkit.value(_written(value)) if isinstance(value, Mapping | list | tuple) else value


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(key).as_string()} = {_written(one)}" for key, one in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if not isinstance(value, list | tuple):
        return str(tomlkit.item(value).as_string())
    if value and isinstance(value[0], Mapping):
        return "[\n" + "".join(f"    {_written(row)},\n" for row in value) + "]"
    return f"[{', '.join(map(_written, value))}]"
