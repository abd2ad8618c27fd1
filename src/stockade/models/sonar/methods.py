"""The table of methods, and what they share: refusals, the second stage and the stricter gap."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from stockade.models.contract import Method, Outcome, StoppedBy
from stockade.models.sonar.core.instance import Instance, budget_shortfall
from stockade.models.sonar.core.placing.completion import lawful_routes
from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.core.placing.task import SonarTask, build_task
from stockade.models.sonar.core.plan import Plan
from stockade.models.sonar.evaluate import listen, removed_gap
from stockade.models.sonar.published import programs
from stockade.models.sonar.published.greedy import Greedy, greedy_plans
from stockade.models.sonar.search.auto import FIRST_PLAN_SECONDS, search
from stockade.schema.arrays import Ints
from stockade.schema.errors import InputError, unsupported
from stockade.solving.run import Run
from stockade.solving.tolerances import OPTIMAL_GAP

# Minimises one task's loss from some starting routes. It also gives statistics for the details.
_Stage = Callable[[SonarTask, Run, Iterable[Ints]], tuple[BestRoutes, dict[str, Any]]]

_FIRST_STAGE_SHARE = 0.6  # of the time, where a second stage follows
_ROBUST_SHARE = 0.9  # of the time; the rest prices the robustness
_PRICING_SECONDS = 2.0  # or as long as the search took, if that is more

_UNSUPPORTED = {
    "mip": ("objective", "attacks"),
    "ccg": ("objective", "coverage_tradeoff"),
    "greedy1": ("attacks", "coverage_tradeoff"),
    "greedy2": ("attacks", "coverage_tradeoff"),
    "greedy3": ("attacks", "coverage_tradeoff", "robust"),
}
_NO_ROOM = (
    "Beside the fixed sonars, min_mobile_share asks for more mobile ones than the free cells can "
    "hold. Fix fewer static sonars, lower that share, or forbid fewer cells."
)


def _refuse_unsupported(method: str, instance: Instance) -> None:
    problem = instance.problem
    options = {
        "objective": (problem.objective == "risk", 'set objective = "log"'),
        "attacks": (problem.attacks > 0, "method ccg with the log objective"),
        "coverage_tradeoff": (problem.coverage_tradeoff is not None, "remove that key"),
        "robust": (problem.robust is not None, "greedy1 or greedy2"),
    }
    for key in _UNSUPPORTED.get(method, ()):
        used, remedy = options[key]
        if used:
            what = "the risk objective" if key == "objective" else key
            instead = f"method auto, or {remedy}"
            raise InputError(unsupported(method, f"cannot take {what}", key, instead))


def _auto(task: SonarTask, run: Run, starts: Iterable[Ints]) -> tuple[BestRoutes, dict[str, Any]]:
    return search(task, run, starts, greedy_plans), {}


def _exact(
    method: str, stage: _Stage, instance: Instance, run: Run, start: Plan | None
) -> Outcome[Plan]:
    """One stage for the objective, and under a trade-off a second. The bound is the first's."""
    _refuse_unsupported(method, instance)
    task = build_task(instance, run)
    alpha = instance.problem.coverage_tradeoff
    if method == "auto" and instance.problem.robust is not None:
        run = _for_share(run, _ROBUST_SHARE)
    if start is None:
        routes = lawful_routes(task, run.overtime(FIRST_PLAN_SECONDS))
    else:
        routes = task.routes(start)
        if (start.sectors[~start.among(instance.fixed)] % 1).any():
            run.warn("The starting plan's sonars were turned to the nearest of the headings.")
    if routes is None:
        return Outcome(None, infeasible=[_NO_ROOM])
    starts = [routes] if len(routes) else []  # every stage tries buying nothing anyway
    first_run = run if alpha is None else _for_share(run, _FIRST_STAGE_SHARE)
    first, statistics = stage(task, first_run, starts)
    details: dict[str, Any] = {"statistics": statistics} if statistics else {}
    plan = task.plan(first.plan)
    stopped_by = _why_stopped(first)
    bound = instance.sign * first.bound if math.isfinite(first.bound) else None
    if alpha is not None:
        traded = task.traded(alpha, first.value)
        second, _ = stage(traded, run.resumed().step(), [first.plan, *starts])
        details["tradeoff"] = _tradeoff(instance, plan, task.plan(second.plan), second)
        plan = task.plan(second.plan)
        stopped_by = _why_stopped(second) if stopped_by == "gap" else stopped_by
    _warn_if_unstarted(instance, plan, run, cut_short=stopped_by == "time")
    if bound is not None and instance.problem.objective == "risk":
        baseline = listen(instance, None).objective
        details["risk_removed_gap"] = removed_gap(baseline, listen(instance, plan).objective, bound)
    return Outcome(plan, bound, details, stopped_by=stopped_by)


def _for_share(run: Run, share: float) -> Run:
    return replace(run, time_limit=run.elapsed + share * run.remaining)


def _why_stopped(incumbent: BestRoutes) -> StoppedBy:
    if incumbent.closed or incumbent.run.close_enough.is_set():
        return "gap"
    return "time" if incumbent.run.stopped else "heuristic"


def _tradeoff(instance: Instance, first: Plan, final: Plan, second: BestRoutes) -> dict[str, Any]:
    before = listen(instance, first)
    after = listen(instance, final)
    return {
        "first_objective": before.objective,
        "first_coverings": before.coverings,
        "given_up": instance.sign * (after.objective - before.objective),
        "coverings": after.coverings,
        "second_objective": -second.value,
        "second_bound": -second.bound,
    }


def _greedy(method: str, instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    _refuse_unsupported(method, instance)
    task = build_task(instance, run)
    incumbent = BestRoutes(task, run.step(), [] if start is None else [task.routes(start)])
    incumbent.consider(getattr(Greedy(task, run.overtime(FIRST_PLAN_SECONDS)), method)())
    plan = task.plan(incumbent.plan)
    _warn_if_unstarted(instance, plan, run, cut_short=run.stopped)
    return Outcome(plan)


def _warn_if_unstarted(instance: Instance, plan: Plan, run: Run, *, cut_short: bool) -> None:
    """An empty plan would otherwise read as advice to buy nothing."""
    if cut_short and not len(plan.kinds) and not budget_shortfall(instance):
        run.warn("The search stopped before it had placed a sonar. Give it more time.")


def price_of_robustness(
    instance: Instance, plan: Plan, objective: float, run: Run
) -> dict[str, Any]:
    """How much worse the robust value is than the best plan found at the quoted figures.

    That plan keeps the fixed units too. A plan past its budget has no such price.
    """
    fleet = instance.fleet
    if run.stopped or not fleet.lawful(fleet.counts(plan.kinds)):
        return dict.fromkeys(("nominal_best", "nominal_bound", "price"))
    task = build_task(instance.nominal(), run)
    limits = run.step(max(_PRICING_SECONDS, run.elapsed), max(run.gap, OPTIMAL_GAP))
    nominal = search(task, limits, [task.routes(plan)], greedy_plans)
    return {
        "nominal_best": instance.sign * nominal.value,
        "nominal_bound": instance.sign * nominal.bound,
        "price": max(0.0, instance.sign * objective - nominal.value),
    }


METHODS: dict[str, Method[Instance, Plan]] = {
    "auto": Method(partial(_exact, "auto", _auto), takes_fixed=True),
    "mip": Method(partial(_exact, "mip", programs.mip), exports=True),
    "ccg": Method(partial(_exact, "ccg", programs.ccg)),
    **{
        name: Method(partial(_greedy, name), exact=False)
        for name in ("greedy1", "greedy2", "greedy3")
    },
}
