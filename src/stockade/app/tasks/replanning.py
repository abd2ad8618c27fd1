"""Turns a run's schedule into the plan in force of its study."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import stockade
from stockade.app.runs import Run
from stockade.inputs import settings_of
from stockade.inputs.writing import csv_text
from stockade.models.editing import Changes, Outage
from stockade.models.registry import find_editing
from stockade.schema.errors import Fault, InputError


def from_run(
    scenario: Path, run: Run, today: int, outages: Sequence[Outage]
) -> tuple[str, Changes]:
    """The text of the run's `plan.csv`, and what else the study needs to be replanned from it."""
    result = stockade.Result.load(run.folder / "result.json")
    problem = stockade.load(scenario)
    if settings_of(problem).get("start") != result.settings["scenario"].get("start"):
        message = "The study's start has changed since this run, so their days do not match."
        raise InputError(Fault(message, "Put it back, or solve again.", key="start"))
    changes = find_editing(problem.model).replanned(problem, result.plan, today, outages)
    return csv_text(result.plan_columns, result.plan), changes
