"""Scores the user's own changes to a plan, and solves round the choices that they pin."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import stockade
from stockade.app.messages import Answer, Trial
from stockade.app.runs import Run
from stockade.app.tasks.answers import answer_of
from stockade.app.tasks.keeping import begin, finish
from stockade.app.tasks.solving import solve
from stockade.app.workers import Line
from stockade.models.editing import Changes, Editing, Mark
from stockade.models.registry import find_editing
from stockade.schema.words import series


@lru_cache(3)
def _prepared(scenario: Path, changes: str, made: object) -> stockade.Evaluator:
    """A run's inputs never change, but its number may be used again, and so `made` counts."""
    return stockade.Evaluator(stockade.load(scenario, json.loads(changes)))


def _evaluator(run: Run, more: Changes | None = None) -> tuple[stockade.Evaluator, Editing]:
    changes = json.dumps({**run.changes, **(more or {})})
    score = _prepared(run.folder / run.scenario, changes, run.when)
    return score, find_editing(score.problem.model)


def marks(run: Run) -> Trial:
    score, editing = _evaluator(run)
    plan = stockade.Result.load(run.folder / "result.json").plan
    return Trial(marks=editing.marks(score._instance, plan), kinds=editing.kinds(score.problem))


def _scored(run: Run, wanted: Sequence[Mark]) -> tuple[stockade.Result, Changes, str]:
    """The result; and if the plan is past the count or the budget, the lift and the reason."""
    score, editing = _evaluator(run)
    rows = editing.rows(score._instance, wanted)
    try:
        return score(rows), {}, ""
    except stockade.PlanError as error:
        if not (lift := editing.allowing(score.problem, wanted)):
            raise
        return _evaluator(run, lift)[0](rows), lift, error.faults[0].message


def attempt(run: Run, wanted: Sequence[Mark]) -> Trial:
    score, editing = _evaluator(run)
    result, _, broken = _scored(run, wanted)
    if result.objective is None:
        raise stockade.StockadeError("This plan takes over a minute to score.")
    placed = editing.marks(score._instance, result.plan)
    pinned = {_same(mark, placed).name for mark in wanted if mark.pinned}
    return Trial(
        marks=[replace(mark, pinned=mark.on and mark.name in pinned) for mark in placed],
        kinds=editing.kinds(score.problem),
        answer=answer_of(result, brief=True),
        broken=broken,
    )


def _same(mark: Mark, placed: Sequence[Mark]) -> Mark:
    """Scoring may put marks in another order, and move each to a lawful place nearby."""

    def apart(other: Mark) -> tuple[bool, float]:
        return other.id != mark.id, math.dist(*((one.x or 0, one.y or 0) for one in (mark, other)))

    return min(placed, key=apart)


def keep(line: Line, place: Path, run: Run, wanted: Sequence[Mark]) -> Answer:
    result, lift, _ = _scored(run, wanted)
    label = f"Your own plan, from run {run.number}"
    return finish(
        begin(place, run.folder / run.scenario, {**run.changes, **lift}, label)[0], result
    )


def solve_rest(
    line: Line, place: Path, run: Run, pinned: Sequence[Mark], limits: Mapping[str, Any]
) -> Answer:
    score, editing = _evaluator(run)
    changes = {**run.changes, **editing.pinning(score._instance, pinned)}
    names = series(list(dict.fromkeys(mark.name for mark in pinned)), 3)
    label = f"Run {run.number} with {names} pinned"
    return solve(line, place, run.folder / run.scenario, label, limits, changes)
