"""The least dose on any route across the bundled hall, against an evasive attacker."""

import math

import stockade
from benchmarks.harness import Row, measure
from stockade import examples

CASUALTIES = 100
EARLY, LATE, BASELINE = 5, 60, 20  # seconds


def hall(detectors):
    """With nothing installed or forbidden, and equal casualties, `worst` asks for that dose."""
    problem = stockade.load(examples.scenario_path("detectors"))
    cells = zip(*(problem.targets[column] for column in ("id", "row", "col")), strict=True)
    targets = [
        {"id": id_, "row": row, "col": col, "casualties": CASUALTIES} for id_, row, col in cells
    ]
    keys = {"attacker": "evasive", "objective": "worst", "installed": None, "forbidden": None}
    return problem.replace(targets=targets, detectors=detectors, **keys)


def dose(problem, harm):
    miss = ((harm or 0) / CASUALTIES - 1 + problem.neutralize) / problem.neutralize
    return f"{abs(math.log(miss)):.3f}" if miss > 1e-12 else "none"


def rows(quick):
    for detectors in (6,) if quick else (6, 12, 24):
        problem = hall(detectors)
        auto = measure(problem, threads=1, time_limit=LATE)
        compact = measure(problem, "compact", threads=1, time_limit=2 if quick else BASELINE)
        early = min(
            s["objective"] or math.inf for s in auto.result.history if s["seconds"] <= EARLY
        )
        note = (
            f"dose {dose(problem, early)} within {EARLY} s, {dose(problem, auto.objective)} at "
            f"the end, bound {dose(problem, auto.result.bound)}; compact's dose "
            f"{dose(problem, compact.objective)}, bound "
            f"{dose(problem, compact.result and compact.result.bound)}"
        )
        yield Row("detectors", f"hall: evasive, {detectors} detectors", auto, compact, note)
