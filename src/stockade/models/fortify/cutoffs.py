"""Without `unserved_distance`, no loss may leave a demand point with no facility."""

from __future__ import annotations

import math

import numpy as np

from stockade.models.fortify.instance import Instance
from stockade.models.fortify.search.auto import search
from stockade.models.fortify.search.starts import hold_lifelines
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import Fault, InputError, PlanError
from stockade.schema.words import count, series
from stockade.solving.run import OutOfTimeError, Run


def prevent_cutoffs(instance: Instance, run: Run) -> Bools:
    """A plan within the budget that exposes no point. If there is none, refuse the scenario."""
    task = instance.task
    if (plan := hold_lifelines(task)) is not None:
        return plan
    bare = task.varied(counts=(0,), weights=(1.0,), limit=None)
    answer = search(bare, run.overtime(0.5))
    if answer.best is not None:
        return answer.best.plan
    if answer.bound < math.inf:
        raise OutOfTimeError
    hopeless = task.missed_lifelines(task.allowed)
    exposure = _exposure(instance, (hopeless if len(hopeless) else task.lifelines)[0])
    message = f"{exposure} No plan can prevent {'that' if len(hopeless) else 'every such loss'}."
    remedy = "Lower losses, allow more protection, or set unserved_distance."
    raise InputError(Fault(message, remedy, key="losses"))


def check_no_cutoff(instance: Instance, plan: Bools, run: Run) -> None:
    if len(missed := instance.task.missed_lifelines(plan)):
        prevent_cutoffs(instance, run)  # the scenario may be at fault, and not the plan
        remedy = "Protect one of those, lower losses, or set unserved_distance."
        raise PlanError(Fault(_exposure(instance, missed[0]), remedy, key="losses"))


def _exposure(instance: Instance, lifeline: Ints) -> str:
    lost = lifeline[lifeline >= 0]
    point = np.argmax(np.where(instance.serve(lost)[0] < 0, instance.weights, 0))
    names = series([f"'{name}'" for name in instance.ids[lost]], 6)
    return (
        f"The loss of {count(len(lost), 'facility', 'facilities')} ({names}) would cut off "
        f"demand point '{instance.problem.demand['id'][point]}'."
    )
