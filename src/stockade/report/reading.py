"""Turns a saved view back into a `View`, and refuses one that is damaged or not ours.

Pydantic checks each field by its annotation in `stockade.report.view`, and numbers come back as
float arrays. The rules that span fields are here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NoReturn, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from stockade.report.saved import Number
from stockade.report.view import Block, Chart, HeatMap, Layer, Listing, Map, Series, View
from stockade.schema.errors import Fault, InputError
from stockade.schema.version import FORMAT

PartT = TypeVar("PartT")

# What was expected, by the first word of the type of pydantic's error.
_EXPECTED = {
    "bool": "true or false",
    "dataclass": "a table of keys and values",
    "dict": "a table of keys and values",
    "float": "a number",
    "greater": "a number",
    "int": "a whole number",
    "is": "a list",
    "less": "a number",
    "list": "a list",
    "sequence": "a list",
    "string": "text",
}
_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)  # built on first use
_OPTIONAL_LISTS = ("hover", "labels", "tags")  # empty, or one entry for each item
_KINDS = {"map", "chart", "gantt", "heatmap", "listing", "points", "lines", "areas", "ranges"}


@dataclass(kw_only=True)
class _Shown:
    """What the report uses of a result, besides its view."""

    status: Literal["optimal", "feasible", "infeasible", "unknown", "over_budget"]
    objective: Number | None = None
    bound: Number | None = None
    gap: Number | None = None
    baseline: Number | None = None
    name: str | None = None
    model: str | None = None
    method: str | None = None
    version: str | None = None
    sense: str | None = None
    stopped_by: str | None = None
    warnings: list[str] | None = None
    plan_columns: list[str] | None = None
    seconds: dict[str, Number | None] | None = None
    history: list[dict[str, Number | None]] | None = None
    plan: list[dict[str, Any]] | None = None
    settings: dict[str, Any] | None = None


def read_view(saved: object) -> View:
    """The view that `freeze` saved. `InputError` names the first place that is damaged."""
    view = _validated(View, saved, "view")
    for index, block in enumerate(view.blocks):
        _check_block(block, f"view.blocks[{index}]")
    return view


def read_result(result: object) -> View:
    """Check what the report uses of a result, and return its view."""
    if not isinstance(result, Mapping) or not {"format", "status", "view"} <= result.keys():
        raise InputError(
            Fault("This is not a Stockade result.", "Give a result.json that `--out` wrote.")
        )
    if result["format"] != FORMAT:
        message = f"This version of Stockade reads results of format {FORMAT} only."
        raise InputError(
            Fault(message, "Upgrade, or solve again.", key="format", value=str(result["format"]))
        )
    _validated(_Shown, dict(result), "")
    return read_view(result["view"])


def _validated(kind: type[PartT], saved: object, place: str) -> PartT:
    try:
        part: PartT = _adapter(kind).validate_python(saved)
    except ValidationError as error:
        _refuse_error(error.errors()[0], place)
    return part


def _refuse_error(error: ErrorDetails, place: str) -> NoReturn:
    """Put pydantic's error into our words, at a place such as `view.blocks[0].title`."""
    steps = [step for step in error["loc"] if step not in _KINDS]
    context = error.get("ctx", {})
    if error["type"] == "missing":
        expected = f"the key '{steps.pop()}'"
    elif error["type"] == "literal_error":
        expected = f"one of {context['expected']}"
    else:
        in_our_words = str(context.get("error", error["msg"]))
        expected = _EXPECTED.get(error["type"].partition("_")[0], in_our_words)
    for step in steps:
        place += f"[{step}]" if isinstance(step, int) else f".{step}"
    _refuse(place.removeprefix("."), expected)


def _refuse(place: str, expected: str) -> NoReturn:
    message = f"The saved report is damaged: expected {expected}."
    raise InputError(Fault(message, "Solve again to write a new one.", key=place)) from None


def _check_block(block: Block, place: str) -> None:
    if isinstance(block, Map):
        for index, layer in enumerate(block.layers):
            _check_lengths(layer, f"{place}.layers[{index}]")
            _check_frames(layer, block.frames, f"{place}.layers[{index}]")
    elif isinstance(block, Chart):
        for index, series in enumerate(block.series):
            _check_lengths(series, f"{place}.series[{index}]")
    elif isinstance(block, HeatMap):
        shape = np.shape(block.shading.values)
        is_empty = not block.y and shape == (0,)
        if shape != (len(block.y), len(block.x)) and not is_empty:
            _refuse(place, "one row of values per y, with one value per x")
    elif isinstance(block, Listing) and any(len(row) != len(block.columns) for row in block.rows):
        _refuse(f"{place}.rows", "one cell per column in every row")


def _check_lengths(part: Layer | Series, place: str) -> None:
    """Each list that a part has must hold one entry for each of its items."""
    lengths = {}
    for name in ("x", "y", "paths", "rings", "sizes", *_OPTIONAL_LISTS):
        items = getattr(part, name, None)
        if items is not None and (len(items) or name not in _OPTIONAL_LISTS):
            lengths[name] = len(items)
    if shading := getattr(part, "shading", None):
        lengths["shading"] = shading.values.shape[-1]
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name} {length}" for name, length in lengths.items())
        _refuse(place, f"lists of one length, but found {sizes}")


def _check_frames(layer: Layer, frames: Sequence[str], place: str) -> None:
    count = max(1, len(frames))
    if layer.frame is not None and not 0 <= layer.frame < count:
        _refuse(f"{place}.frame", f"a frame from 0 to {count - 1}")
    if layer.shading and len(np.atleast_2d(layer.shading.values)) not in (1, count):
        _refuse(f"{place}.shading", "one row of values, or one per frame")
