"""One run of a sweep. A job holds all its data, so a worker needs none of the user's files."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stockade.api import evaluate, solve
from stockade.inputs import Problem
from stockade.models.fixed import FIXED_COLUMN, fixed_rows
from stockade.models.registry import find_model
from stockade.result import Result
from stockade.schema.errors import Fault, PlanError, StockadeError
from stockade.schema.version import __version__
from stockade.sweeps.noise import perturbed

Summary = dict[str, Any]  # plain JSON: what the table and the report need of a run


@dataclass(frozen=True)
class Job:
    problem: Problem
    options: Mapping[str, Any]  # of `solve`
    sample: int = 0  # 0 is the scenario without noise
    noise: Mapping[str, float] = field(default_factory=dict)
    noise_seed: int = 0
    base_plan: Sequence[Mapping[str, Any]] | None = None  # to be scored under the noise
    version: str = __version__  # the sender's


@dataclass(frozen=True)
class Finding:
    summary: Summary
    packed: bytes = b""  # result.json, compressed, since a sweep holds thousands

    @classmethod
    def failed(cls, error: BaseException | str) -> Finding:
        known = isinstance(error, StockadeError | str)
        text = str(error) if known else f"{type(error).__name__}: {error}"
        return cls({"status": "error", "error": " ".join(text.split())})

    @property
    def result_text(self) -> bytes:
        return zlib.decompress(self.packed)


def version_fault(found: str | None, wanted: str, worker: str | None = None) -> Fault:
    has = f"Stockade {found}" if found else "no Stockade"
    message = f"The worker has {has}, and the sweep was started with {wanted}."
    return Fault(message, "Install the same version everywhere.", value=worker)


def run_job(job: Job) -> Finding:
    """A fault in one run is its finding, and the other runs go on."""
    try:
        if job.version != __version__:
            raise StockadeError(version_fault(__version__, job.version))
        problem = job.problem
        if job.sample:
            problem = perturbed(problem, job.noise, job.noise_seed, job.sample)
        result = solve(problem, **job.options)
        if result.stopped_by == "interrupt":
            return Finding.failed("The run was interrupted.")
        summary = _summary(problem, result) | _regret(problem, result, job)
        return Finding(summary, zlib.compress(result.to_json().encode(), 1))
    except Exception as error:
        return Finding.failed(error)


def _summary(problem: Problem, result: Result) -> Summary:
    model, details = find_model(result.model), result.details
    copied = ("status", "sense", "objective", "bound", "gap", "plan", "warnings")
    viewed = ("measure", "unit", "credits", "assumptions", "unused", "claim")
    fixed = [row for row in result.plan if row.get(FIXED_COLUMN.name)]
    return {
        **{key: getattr(result, key) for key in copied},
        "seconds": result.seconds["prepare"] + result.seconds["solve"],
        "sites": model.sites(problem, result.plan),
        "has_fixed": fixed_rows(problem) is not None,
        "fixed_sites": model.sites(problem, fixed),
        "site_noun": model.site_noun,
        "frontier": [
            {"label": label, "value": details.get(key), "unit": details.get(f"{key}_unit", "")}
            for key, label in model.frontier(problem).items()
        ],
        **{key: result.view[key] for key in viewed},
    }


def _regret(problem: Problem, result: Result, job: Job) -> Summary:
    """How much worse the plan made without noise is than this sample's own, as a share of that."""
    if job.base_plan is None or result.objective is None:
        return {}
    limits = {key: job.options[key] for key in ("time_limit", "threads")}
    try:
        value = evaluate(problem, [dict(row) for row in job.base_plan], **limits).objective
    except PlanError as error:
        return {"base_plan_error": " ".join(str(error).split())}
    if value is None:
        return {}
    # A sample that stopped short of its optimum may trail the base plan, which is then its best.
    excess = max(0.0, (value - result.objective) * (1 if result.sense == "min" else -1))
    regret = excess / abs(result.objective) if result.objective else None if excess else 0.0
    return {"base_plan_objective": value, "regret": regret}
