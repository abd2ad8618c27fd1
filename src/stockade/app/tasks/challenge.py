"""Scores the user's own changes to a run's plan, and solves round the choices that they pin.

Pins are the scenario key `fixed`. While the user tries changes, that key is lifted, so that a
choice which an earlier run pinned can be moved like any other.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import stockade
from stockade.api.marks import MarkEvaluator
from stockade.app.messages import Answer, Trial
from stockade.app.runs import Run
from stockade.app.tasks.answers import answer_of
from stockade.app.tasks.keeping import begin, finish
from stockade.app.tasks.solving import solve
from stockade.app.tasks.survey import packed_paper
from stockade.app.workers import Line
from stockade.models.editing import Changes, Mark, Row
from stockade.models.registry import find_editing
from stockade.schema.words import series

_NUMBER = re.compile(r"\d+$")  # of a mark that has no id


def marks(run: Run) -> Trial:
    """The run's own plan as marks, and what can be added to it."""
    evaluator = _evaluator(run)
    plan = stockade.Result.load(run.folder / "result.json").plan
    return Trial(
        marks=evaluator.marks(plan),
        kinds=evaluator.kinds(),
        paper=packed_paper(evaluator.paper()),
        calendar=evaluator.calendar(plan),
    )


def attempt(run: Run, wanted: Sequence[Mark], first: Sequence[Mark] = ()) -> Trial:
    """Score the marks as the user left them, even past the budget or short of the goal.

    The marks that come back are at lawful places, and keep their names and pins. A new one gets
    a name that none of these or the `first` plan's has. Any other broken rule raises `PlanError`;
    but a schedule comes back with that rule, since its move can still be pinned and solved round.
    """
    evaluator = _evaluator(run)
    rows = evaluator.rows(wanted)
    try:
        result, missed, _ = _scored(run, rows)
    except stockade.PlanError as error:
        if find_editing(evaluator.problem.model).challenge != "schedule":
            raise
        fault = error.faults[0]
        pinned = {mark.name for mark in wanted if mark.pinned}
        marks = [replace(mark, pinned=mark.name in pinned) for mark in evaluator.marks(rows)]
        return Trial(marks=marks, kinds=(), broken=f"{fault.message} {fault.remedy}".strip())
    if result.objective is None:
        raise stockade.StockadeError("This plan takes over a minute to score.")
    placed = evaluator.marks(result.plan)
    names = _lasting_names(placed, wanted, first)
    pinned = {mark.name for mark in wanted if mark.pinned}
    marks = [replace(mark, name=names[mark.name]) for mark in placed]
    marks = [replace(mark, pinned=mark.on and mark.name in pinned) for mark in marks]
    order = {mark.name: place for place, mark in enumerate(wanted)}
    marks.sort(key=lambda mark: order.get(mark.name, len(order)))
    answer = answer_of(_renumbered(result, names), brief=True)
    if missed:
        verdict = "Your own plan, short of the goal"
        answer = replace(answer, status="over_budget", verdict=verdict, warnings=[missed])
    return Trial(marks=marks, kinds=evaluator.kinds(), answer=answer)


def _scored(run: Run, rows: Sequence[Row]) -> tuple[stockade.Result, str, Changes]:
    """The plan's result. If it misses the goal: a sentence on that, and what lifts the goal."""
    evaluator = _evaluator(run)
    try:
        return evaluator(rows, over_budget=True), "", {}
    except stockade.PlanError as error:
        if (changes := evaluator.without_goal(error.faults[0], rows)) is None:
            raise
        return _evaluator(run, changes)(rows, over_budget=True), error.faults[0].message, changes


def keep(line: Line, place: Path, run: Run, wanted: Sequence[Mark]) -> Answer:
    """Save the user's plan as a new run in `place`, with its pins and the true budget.

    One that misses a goal is scored without it, and its label and its first warning say so.
    """
    rows = _evaluator(run).rows(wanted)
    _, missed, lifted = _scored(run, rows)
    changes = _with_pins(run, [mark for mark in wanted if mark.pinned]) | lifted
    label = f"Your own plan, {'short of the goal of' if missed else 'from'} run {run.number}"
    kept, problem = begin(place, run.folder / run.scenario, changes, label, run)
    result = stockade.Evaluator(problem)(rows, over_budget=True)
    if missed:
        warning = f"This plan misses the study's goal. {missed}"
        result = replace(result, warnings=[warning, *result.warnings])
    return finish(kept, result)


def solve_rest(
    line: Line, place: Path, run: Run, pinned: Sequence[Mark], limits: Mapping[str, Any]
) -> Answer:
    """Solve the run's scenario for the best plan that holds these marks, as a new run."""
    names = series(list(dict.fromkeys(mark.name for mark in pinned)), 3)
    label = f"Run {run.number} with {names} pinned"
    return solve(
        line, place, run.folder / run.scenario, label, limits, _with_pins(run, pinned), run
    )


def _with_pins(run: Run, pinned: Sequence[Mark]) -> Changes:
    """The run's changes to its scenario, with these marks as the only fixed choices."""
    return {**run.changes, "fixed": _evaluator(run).rows(pinned) if pinned else None}


def _evaluator(run: Run, more: Changes | None = None) -> MarkEvaluator:
    """Scores plans for the run's scenario, with nothing fixed."""
    changes = json.dumps({**run.changes, "fixed": None, **(more or {})})
    return _prepared(run.folder / run.scenario, changes, run.when)


@lru_cache(3)
def _prepared(scenario: Path, changes: str, made: object) -> MarkEvaluator:
    """`changes` is JSON. `made` tells apart two runs that had the same number, and so folder."""
    return MarkEvaluator(stockade.load(scenario, json.loads(changes)))


def _lasting_names(
    placed: Sequence[Mark], wanted: Sequence[Mark], first: Sequence[Mark]
) -> dict[str, str]:
    """By its name after scoring, the name by which the user knows each mark.

    A mark with an id keeps its name anyway. Scoring numbers the others afresh, and may reorder
    them and move each to a lawful place nearby, so they are paired off, the most alike first.
    """
    names = {mark.name: mark.name for mark in placed if mark.id}
    numbered = [mark for mark in placed if not mark.id]
    known = [mark for mark in wanted if not mark.id]
    numbers = (_NUMBER.search(mark.name) for mark in (*first, *wanted) if not mark.id)
    last = max((int(number[0]) for number in numbers if number), default=0)
    pairs = [
        (_unlikeness(one, other), one.name, i) for one in numbered for i, other in enumerate(known)
    ]
    paired = set()
    for _, name, index in sorted(pairs):
        if name in names or index in paired:
            continue
        paired.add(index)
        if not known[index].name:
            last += 1
        names[name] = known[index].name or _NUMBER.sub(str(last), name)
    return names


def _unlikeness(mark: Mark, other: Mark) -> tuple[bool, float, float]:
    distance = math.dist((mark.x or 0, mark.y or 0), (other.x or 0, other.y or 0))
    turn = abs(math.remainder((mark.facing or 0) - (other.facing or 0), 360))
    return (other.level, other.kind) != (mark.level, mark.kind), distance, turn


def _renumbered(result: stockade.Result, names: Mapping[str, str]) -> stockade.Result:
    """The result with the marks' lasting numbers in the labels and hover texts of its map."""
    numbers = {old.split()[-1]: new.split()[-1] for old, new in names.items() if old != new}
    if not numbers:
        return result
    noun = next(old for old, new in names.items() if old != new).split()[0]

    def renumber(texts: Sequence[str], pattern: str) -> list[str]:
        return [re.sub(pattern, lambda old: numbers.get(old[0], old[0]), text) for text in texts]

    def relabelled(layer: Row) -> Row:
        if layer["role"] != "plan" or layer["kind"] != "points":
            return layer
        hover = renumber(layer["hover"], rf"(?<={noun} )\d+")
        return {**layer, "labels": renumber(layer["labels"], r"\d+"), "hover": hover}

    maps = [block for block in result.view["blocks"] if block["kind"] == "map"]
    blocks = [{**one, "layers": [relabelled(layer) for layer in one["layers"]]} for one in maps]
    return replace(result, view={**result.view, "blocks": blocks})
