"""Solves and sweeps, each of which makes a run.

`place` is the run's new, empty folder. It gets a copy of the inputs, the results, and last the
run's record. An `Answer` is what the page shows of a result.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import stockade
from stockade.app.messages import Answer, Step, label_of
from stockade.app.runs import CURVE, RECORD, Run
from stockade.app.tasks.answers import section
from stockade.app.tasks.keeping import begin, finish
from stockade.app.workers import Line
from stockade.inputs.writing import write_files
from stockade.report.charts import history_chart
from stockade.report.proof import measure_of, verdict
from stockade.report.view import Chart, Figure, Series
from stockade.result import as_mapping
from stockade.schema.words import amount, headed, in_full, percent

_SECONDS_BETWEEN_STEPS = 0.25
_MOST_HISTORY = 400
_NEAR_THE_BEST = 0.1  # a gap at which the plan seldom gains much more, though its proof takes long
_PLAN_IS_READY = "A plan near the best is ready. Stop to see it now, or wait for its proof."


def solve(
    line: Line,
    place: Path,
    scenario: Path,
    label: str,
    limits: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    parent: Run | None = None,
) -> Answer:
    """Solve the scenario with these `changes` to its keys. `limits` go to `stockade.solve`."""
    line.tell(Step("solving"))
    run, problem = begin(place, scenario, changes or {}, label, parent)
    return finish(run, stockade.solve(problem, **limits, progress=_Watch(line), stop=line.stop))


class _Watch:
    """A `progress` callback that tells the page, a few times a second, how the gap closes."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._stage = "solving"
        self._told_at = -math.inf
        self._history: list[dict[str, float | None]] = []

    def __call__(self, step: stockade.Progress) -> None:
        now = time.monotonic()
        if step.stage == self._stage and now < self._told_at + _SECONDS_BETWEEN_STEPS:
            return
        self._stage = step.stage
        self._told_at = now
        if step.stage == "compiling":
            self._line.tell(Step("compiling"))
            return
        if len(self._history) > _MOST_HISTORY:
            del self._history[1::2]  # every other step, so that the chart keeps its whole span
        self._history.append(
            {"seconds": step.seconds, "objective": step.objective, "bound": step.bound}
        )
        chart = history_chart({"history": self._history})
        figures = [
            Figure(
                "Best plan so far", "None yet" if step.objective is None else amount(step.objective)
            ),
            Figure("No plan can beat", "Not known" if step.bound is None else amount(step.bound)),
            Figure("Gap between the two", "Not known" if step.gap is None else percent(step.gap)),
        ]
        is_near = step.gap is not None and step.gap <= _NEAR_THE_BEST
        picture = section(chart).picture if chart else ""
        self._line.tell(Step("solving", _PLAN_IS_READY if is_near else "", figures, picture))


def sweep(
    line: Line, place: Path, scenario: Path, key: str, values: str, limits: Mapping[str, Any]
) -> None:
    """Solve for each of the `values` of one key, written as `0..10:2`, and save their curve."""

    def tell(done: int, total: int) -> None:
        line.tell(Step("sweeping", f"{done:,} of {total:,} plans are done.", share=done / total))

    line.tell(Step("sweeping"))
    run, _ = begin(place, scenario, {}, f"Sweep of {label_of(key).lower()}")
    study = stockade.sweep(
        place / run.scenario, {key: values}, out=place, progress=tell, stop=line.stop, **limits
    )
    curve = json.dumps(_curve(study, key))
    write_files(place, {CURVE: curve, RECORD: replace(run, swept=key).record()})


def _curve(study: stockade.Sweep, key: str) -> dict[str, Any]:
    """What `curve.json` holds: a point for each value, and a chart of those that have a plan."""
    points = []
    measure, unit = "objective", ""
    for index, row in enumerate(study.rows):
        point = {"at": row[key], "objective": row["objective"], "result": row["result"]}
        point["verdict"] = row["error"] or "Stopped first"
        if result := study.result(index):
            point["verdict"] = verdict(as_mapping(result))
            if result.objective is not None:
                measure, unit = measure_of(as_mapping(result))
        points.append(point)
    planned = [point for point in points if point["objective"] is not None]
    measure = headed(measure[:1].upper() + measure[1:], unit)
    values = np.array([point["at"] for point in planned], float)
    objectives = np.array([point["objective"] for point in planned], float)
    series = Series(name="Best plan", x=values, y=objectives, role="plan")
    chart = Chart(title="The curve", x_label=label_of(key), y_label=measure, series=[series])
    picture = section(chart).picture if planned else ""
    return {"summary": study.summary, "measure": measure, "picture": picture, "points": points}


def open_point(line: Line, place: Path, swept: Run, point: Mapping[str, Any]) -> Answer:
    """Make a run of its own from one `point` of the curve of the sweep `swept`."""
    label = f"{label_of(swept.swept)} {in_full(point['at'])}, from run {swept.number}"
    run, _ = begin(place, swept.folder / swept.scenario, {swept.swept: point["at"]}, label, swept)
    return finish(run, stockade.Result.load(swept.folder / point["result"]))
