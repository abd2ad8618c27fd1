"""One pass from a problem to a judged result: prepare, search, score, judge and describe."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stockade import inputs
from stockade.api.checking import problem_warnings
from stockade.api.plans import plan_files, plan_source
from stockade.api.verdict import Verdict, judge
from stockade.inputs import Problem, Table, TableSource
from stockade.inputs.tables.source import Watched
from stockade.models.contract import Method, Outcome, Score
from stockade.models.registry import find_model
from stockade.report.view import View
from stockade.result import Result
from stockade.schema.errors import Fault, InputError, PlanError
from stockade.schema.frozen import freeze
from stockade.solving.run import OutOfTimeError, Run

# Scoring the plan gets this long past the time limit, within the 2 s that a solve may overrun.
SCORING_SECONDS = 0.75


@dataclass
class Job:
    """A solve or an evaluation under way.

    `instance` is given if the problem is already prepared. Without `compares`, no time goes to the
    comparisons that need further solves.
    """

    problem: Problem
    method: str
    run: Run
    instance: Any = None
    seconds: dict[str, float] = field(default_factory=dict)
    compares: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            message = f"Expected a problem, and got a {type(self.problem).__name__}."
            raise InputError(Fault(message, "Read a scenario with stockade.load(path) first."))
        self.model = find_model(self.problem.model)
        self.sense = self.model.sense(self.problem)
        self.plan_files: tuple[Path, ...] = ()
        self.seconds = {"read": inputs.read_seconds(self.problem), "prepare": 0.0, "solve": 0.0}
        for warning in problem_warnings(self.problem):
            self.run.warn(warning)

    @property
    def files(self) -> tuple[Path, ...]:
        """Those that no output may overwrite, even one that a changed key no longer names."""
        return (*inputs.input_files(self.problem), *self.plan_files)

    def take_plan(self, plan: TableSource | Result) -> TableSource:
        """The user's plan as a table to read. Its files and its doubts join this job's."""
        self.plan_files += tuple(file.absolute() for file in plan_files(plan))
        return Watched(plan_source(plan, self.problem.model), self._heed_plan)

    def _heed_plan(self, table: Table) -> None:
        self.plan_files += tuple(file.absolute() for file in table.files)
        for doubt in table.doubts():
            self.run.warn(doubt)

    def solve(self, method: Method[Any, Any], source: TableSource | None) -> Result:
        """Run the method, from the starting plan in `source` if there is one."""
        outcome: Outcome[Any] = Outcome(None)
        score = None
        try:
            self.prepare()
            start = None if source is None else self._read_start(source)
            outcome = method.solve(self.instance, self.run, start)
            if outcome.plan is None and start is not None:
                outcome = replace(outcome, plan=start)
            if outcome.plan is not None:
                self._check_budget(outcome.plan)
                score = self._score(outcome.plan)
        except OutOfTimeError:
            outcome = replace(outcome, plan=None, stopped_by="time")
        objective = None if score is None else score.objective
        verdict = judge(outcome, objective, self.sense, self.run, exact=method.exact)
        self.run.report(objective, verdict.bound)
        return self._result(outcome, score, verdict)

    def evaluate(self, source: TableSource, *, over_budget: bool) -> Result:
        """Score the user's plan. With `over_budget`, an excess is a warning and not a refusal."""
        try:
            self.prepare()
            plan = self.model.read_plan(self.instance, source)
            if not over_budget:
                self._check_budget(plan)
            score = self._score(plan)
        except OutOfTimeError:
            return self._result(Outcome(None), None, Verdict("unknown", "time"))
        excess = self.model.excess(self.instance, plan)
        for fault in excess:
            self.run.warn(fault.message)
        verdict = Verdict("over_budget" if excess else "feasible", None)
        return self._result(Outcome(plan), score, verdict)

    def prepare(self) -> None:
        began = self.run.elapsed
        try:
            if self.instance is None:
                self.instance = self.model.prepare(self.problem, self.run)
        finally:
            self.seconds["prepare"] = self.run.elapsed - began
            self._prepared_at = self.run.elapsed

    def _read_start(self, source: TableSource) -> Any:
        """The starting plan, held to every rule, so that methods may take it to be lawful."""
        plan = self.model.read_plan(self.instance, source)
        try:
            self._check_budget(plan)
            self.model.evaluate(self.instance, plan, self.run.step(0))
        except PlanError as error:
            if not (instead := self.model.instead_of_start(self.problem)):
                raise
            *others, last = error.faults
            remedy = f"{last.remedy} {instead}".strip()
            raise PlanError(*others, replace(last, remedy=remedy)) from None
        return plan

    def _check_budget(self, plan: Any) -> None:
        if excess := self.model.excess(self.instance, plan):
            raise PlanError(*excess)

    def _score(self, plan: Any) -> Score:
        score: Score = self.model.evaluate(self.instance, plan, self.run.overtime(SCORING_SECONDS))
        return score

    def _result(self, outcome: Outcome[Any], score: Score | None, verdict: Verdict) -> Result:
        run = self.run
        self.seconds["solve"] = run.elapsed - self._prepared_at
        if run.interrupted:
            verdict = replace(verdict, stopped_by="interrupt")
        if score is None:
            view = _view_of_no_plan(outcome, verdict)
        else:
            spare = run.resumed().step() if self.compares else run.step(0)
            score = self.model.analyse(self.instance, outcome.plan, score, spare)
            view = self.model.view(self.instance, outcome.plan, score, verdict.bound)
        view = replace(
            view,
            assumptions=self.model.assumptions(self.problem),
            unused=inputs.unused_inputs(self.problem, also_read=self.plan_files),
        )
        if self.problem.credits:
            view = replace(view, credits=[self.problem.credits, *view.credits])
        reasons = {"reasons": outcome.infeasible} if outcome.infeasible else {}
        limits = {key: getattr(run, key) for key in ("time_limit", "gap", "threads", "seed")}
        if run.absolute_gap is not None:
            limits["absolute_gap"] = run.absolute_gap
        return Result(
            model=self.problem.model,
            method=self.method,
            name=self.problem.name,
            sense=self.sense,
            status=verdict.status,
            stopped_by=verdict.stopped_by,
            objective=score.objective if score else None,
            bound=verdict.bound,
            gap=verdict.gap,
            baseline=score.baseline if score else None,
            plan=score.rows if score else (),
            plan_columns=score.columns if score else (),
            details={**(score.details if score else {}), **outcome.details, **reasons},
            seconds=self.seconds,
            settings={"scenario": inputs.settings_of(self.problem), **limits},
            warnings=run.warnings,
            assumptions=[assumption.line() for assumption in view.assumptions],
            history=[
                {"seconds": step.seconds, "objective": step.objective, "bound": step.bound}
                for step in run.history
            ],
            view=freeze(view),
            _inputs=self.files,
        )


def _view_of_no_plan(outcome: Outcome[Any], verdict: Verdict) -> View:
    if outcome.infeasible:
        return View(headline="No plan can meet this scenario's rules.", summary=outcome.infeasible)
    advice = {
        "time": "The time limit came first. Allow more time.",
        "interrupt": "The run was interrupted first.",
    }.get(verdict.stopped_by or "", "This method is a heuristic. Try method auto.")
    return View(headline="No plan was found, though one may exist.", summary=[advice])
