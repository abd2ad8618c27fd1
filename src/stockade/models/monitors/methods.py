"""The table of methods. Each takes monitors with a rate, or those of the paper, or both."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from stockade.models.contract import Method, Outcome
from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.game import play
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.published.exact import exact
from stockade.models.monitors.published.fdf import fdf
from stockade.models.monitors.search.auto import auto
from stockade.schema.errors import InputError, unsupported
from stockade.solving.least_dose.compact import compact
from stockade.solving.least_dose.search import search
from stockade.solving.run import Run

MidpointMethod = Callable[[MidpointInstance, Run, Plan | None], Outcome[Plan]]
DoseMethod = Callable[[DoseInstance, Run, Plan | None], Outcome[Plan]]
InstanceT = TypeVar("InstanceT", bound=Instance)

LARGE_NETWORK = 20_000  # arcs. With fewer, the searches find the narrows as quickly by themselves


def _narrows_first(
    method: Callable[[InstanceT, Run, Plan | None], Outcome[Plan]],
    instance: InstanceT,
    run: Run,
    start: Plan | None,
) -> Outcome[Plan]:
    """The method. On a large network, it starts from a plan for where the routes narrow."""
    ground = instance.ground
    if not ground.layered and len(ground.tails) >= LARGE_NETWORK:
        from stockade.models.monitors.search.narrows import plan_at_narrows

        start = plan_at_narrows(method, instance, run, start)
    return method(instance, run, start)


def _solve(
    name: str,
    by_midpoint: MidpointMethod | None,
    by_dose: DoseMethod | None,
    instance: Instance,
    run: Run,
    start: Plan | None,
) -> Outcome[Plan]:
    """Choose the monitors that are not fixed, and put the fixed ones before them."""
    if instance.problem.absolute_gap is not None and name != "exact":
        run.warn("Key absolute_gap has no effect except with method exact.")
    if start is not None:
        start = start[~instance.fixed_in(start)]
    remainder = instance.remainder()
    if by_midpoint and isinstance(remainder, MidpointInstance):
        found = by_midpoint(remainder, run, start)
    elif by_dose and isinstance(remainder, DoseInstance):
        found = by_dose(remainder, run, start)
    elif by_dose:
        raise InputError(unsupported(name, "needs rate or types", "method"))
    else:
        raise InputError(unsupported(name, "takes no rate or types", "method", "auto or compact"))
    if found.plan is None:
        return found
    return replace(found, plan=np.vstack([instance.fixed, found.plan]))


_auto_by_midpoint: MidpointMethod = partial(_narrows_first, auto)
_auto_by_dose: DoseMethod = partial(_narrows_first, partial(play, search))
_compact = partial(play, compact)

METHODS: dict[str, Method[Instance, Plan]] = {
    "auto": Method(partial(_solve, "auto", _auto_by_midpoint, _auto_by_dose), takes_fixed=True),
    "compact": Method(partial(_solve, "compact", None, _compact), exports=True, takes_fixed=True),
    "exact": Method(partial(_solve, "exact", exact, None), takes_fixed=True),
    "fdf": Method(partial(_solve, "fdf", fdf, None), exports=True, takes_fixed=True),
}
