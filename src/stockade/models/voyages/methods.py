"""The table of methods."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from stockade.models.contract import Method, Outcome, StoppedBy
from stockade.models.voyages.core.apart import ships_apart
from stockade.models.voyages.core.costing import open_cargoes, task_of
from stockade.models.voyages.core.instance import Instance, Plan
from stockade.models.voyages.core.past import endings_before, stranded
from stockade.models.voyages.core.sailing import sail, without_first_wait
from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.evaluate import evaluate, on_todays_lanes
from stockade.models.voyages.published.arc_flow import solve_arc_flow
from stockade.models.voyages.search.auto import VoyageSearch
from stockade.models.voyages.search.columns import Columns, columns_of
from stockade.models.voyages.search.explain import plain_reasons, shortage_reasons
from stockade.models.voyages.search.seeds import first_voyages
from stockade.schema.errors import InputError, PlanError, unsupported
from stockade.solving.run import OutOfTimeError, Run

_FIRST_PLAN_SECONDS = 0.5  # past the limit, so that even a limit of zero can give a plan
_STEADYING_SHARE = 0.15  # of a replan's time limit, which is kept for undoing needless changes
_LEAST_STEADYING_SECONDS = 2.0  # that it may take; or half as long as the search, if that is more


def _lawful(instance: Instance, run: Run, start: Plan | None) -> Plan | None:
    """The starting plan, unless it keeps the rules only at the times that it was saved with."""
    if start is None or not any(voyage.saved_days for voyage in start):
        return start
    start = on_todays_lanes(start)
    try:
        evaluate(instance, start, run.step())
    except PlanError:
        run.warn("The starting plan was not used, since it breaks a rule on today's lanes.")
        return None
    return start


def auto(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Schedules the cargoes that the fixed and sailed voyages leave, and returns the whole plan."""
    if reasons := stranded(instance):
        return Outcome(None, infeasible=reasons)
    if not len(open_cargoes(instance)):  # there is nothing to search, so its value is the bound
        return _without_choices(instance, run)
    start = _lawful(instance, run, start)
    task = task_of(instance)
    untimed = task.long and task.timeless
    if untimed:
        task = task.on_day_zero()
        start = start and tuple(voyage._replace(depart=0, ship="") for voyage in start)
    sign = -1 if instance.profit else 1
    standing = columns_of(instance, task, _still_lawful(instance, task))
    search = VoyageSearch(task, _leaving_time_to_steady(task, run), lambda v: sign * v, standing)
    if start is not None:
        search.consider(columns_of(instance, task, _open_part(task, start)))
    opening = search.run if search.plan is not None else run.overtime(_FIRST_PLAN_SECONDS)
    with suppress(OutOfTimeError):
        seeds = search.begin(opening)
        if reasons := plain_reasons(instance, task, seeds, opening):
            return Outcome(None, infeasible=reasons)
        search.solve(seeds)
    if search.bound == math.inf:
        return Outcome(None, infeasible=shortage_reasons(instance, task, run))
    bound = sign * search.bound + 0.0
    gave_up = not search.done and not search.run.stopped  # even the longest list left a gap
    stopped_by: StoppedBy | None = "heuristic" if gave_up else None
    if search.plan is None:
        return Outcome(None, bound, stopped_by=stopped_by)
    if (as_it_stands := _standing_if_good_enough(instance, bound, run)) is not None:
        return Outcome(as_it_stands, bound)
    search.steady(run.resumed().step(max(_LEAST_STEADYING_SECONDS, run.elapsed / 2)))
    chosen = _voyages(instance, task, search.plan, run)
    if untimed:
        chosen = tuple(without_first_wait(instance, voyage) for voyage in chosen)
    return Outcome(_whole_plan(instance, chosen), bound, stopped_by=stopped_by)


def _whole_plan(instance: Instance, chosen: Plan) -> Plan:
    """The chosen voyages, with the fixed ones, and the sailed ones by their best ways home."""
    settled = (*endings_before(instance, chosen), *instance.fixed)
    return (*(commitment.voyage for commitment in settled), *chosen)


def _without_choices(instance: Instance, run: Run) -> Outcome[Plan]:
    plan = _whole_plan(instance, ())
    try:
        return Outcome(plan, evaluate(instance, plan, run.overtime(_FIRST_PLAN_SECONDS)).objective)
    except PlanError as error:  # the tanks cannot keep their least stock, whatever sails
        return Outcome(None, infeasible=[str(error)])


def _open_part(task: FleetTask, plan: Plan) -> Plan:
    """The voyages that serve only the task's cargoes."""
    rows = set(task.cargo_rows.tolist())
    return tuple(voyage for voyage in plan if rows.issuperset(voyage.cargoes))


def _still_lawful(instance: Instance, task: FleetTask) -> Plan:
    """The open voyages of the standing plan that keep their own rules, and their ships' dates."""
    if instance.standing is None:
        return ()
    due = dict(
        zip(ships_apart(instance), task.roster.latest_back[len(instance.counts) :], strict=True)
    )
    lawful = []
    for voyage in _open_part(task, instance.standing.voyages):
        with suppress(PlanError):
            if sail(instance, voyage).back <= due[voyage.ship][voyage.depart]:
                lawful.append(voyage)
    return tuple(lawful)


def _leaving_time_to_steady(task: FleetTask, run: Run) -> Run:
    """The search's run. That of a replan ends early, so that needless changes can be undone."""
    if not task.booked.any() or math.isinf(run.time_limit):
        return run
    return replace(run, time_limit=run.time_limit - _STEADYING_SHARE * run.remaining)


def _standing_if_good_enough(instance: Instance, bound: float, run: Run) -> Plan | None:
    """The standing plan, if it is lawful and as near to the bound as was asked."""
    if instance.standing is None:
        return None
    plan = instance.standing.voyages
    try:
        objective = evaluate(instance, plan, run.overtime(_FIRST_PLAN_SECONDS)).objective
    except PlanError:
        return None
    near = run.closed(objective, bound) or run.within_absolute_gap(objective, bound)
    return plan if near else None


def _voyages(instance: Instance, task: FleetTask, schedule: Columns, run: Run) -> Plan:
    """A schedule's voyages. Where it matters which ship sails each, they are named here."""
    names_matter = instance.standing is not None or instance.assigned
    if schedule.squadrons is None and names_matter:
        squadrons = task.roster.assign(schedule.jobs, run.overtime(_FIRST_PLAN_SECONDS))
        schedule = replace(schedule, squadrons=squadrons)
    return schedule.plan(task)


def arc_flow(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """The dissertation's MIP. Where it proves that there is no schedule, `auto` says why."""
    for key in ("standing", "today", "closures", "max_late"):
        if getattr(instance.problem, key) not in (None, 0):
            raise InputError(unsupported("arc-flow", "plans once, with no delays", key))
    task = task_of(instance)
    if (outcome := solve_arc_flow(instance, task, run, _lawful(instance, run, start))) is not None:
        return outcome
    reasons = plain_reasons(instance, task, first_voyages(task, run), run)
    return Outcome(None, infeasible=reasons or shortage_reasons(instance, task, run))


METHODS: dict[str, Method[Instance, Plan]] = {
    "auto": Method(auto, takes_fixed=True),
    "arc-flow": Method(arc_flow, exports=True),
}
