"""Finds the rows of a plan in whichever form the user has it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stockade.inputs import TableSource, read_text
from stockade.result import Result
from stockade.schema.errors import Fault, InputError

_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


def plan_files(plan: Any) -> tuple[Path, ...]:
    """The files that a plan is read from, the main one first."""
    named = plan.get("file") if isinstance(plan, Mapping) else plan
    if not isinstance(named, str | os.PathLike):
        return ()
    file = Path(named, "result.json") if os.path.isdir(named) else Path(named)  # noqa: PTH112
    parts = _SHAPEFILE_PARTS if file.suffix.lower() == ".shp" else ()
    return (file, *map(file.with_suffix, parts))


def plan_source(plan: Any, model: str) -> TableSource:
    """The plan as something that the table reader takes."""
    if isinstance(plan, Result):
        return _rows(plan, model, None)
    for file in plan_files(plan)[:1]:
        if file.suffix.lower() == ".json" and not _is_geojson(read_text(file)):
            return _rows(Result.load(file), model, str(file))
    source: TableSource = plan
    return source


def _is_geojson(text: str) -> bool:
    return '"FeatureCollection"' in text and '"stopped_by"' not in text


def _rows(result: Result, model: str, file: str | None) -> TableSource:
    if result.model != model:
        message = f"This result is for the model '{result.model}', and the scenario for '{model}'."
        raise InputError(Fault(message, "Give a plan for this scenario.", file))
    if result.objective is None:
        message = f"This result holds no plan: its status is '{result.status}'."
        raise InputError(Fault(message, "Give a result that has one.", file))
    return [dict(row) for row in result.plan]
