"""The table of methods, and the step from layouts to a method's columns and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.models.contract import Method, Outcome
from stockade.models.detectors.core.choices import Choices, list_choices
from stockade.models.detectors.core.evasion import likely_seconds
from stockade.models.detectors.core.game import game_of
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.core.plan import Plan
from stockade.models.detectors.evaluate import RESPONSES_TRIED, attack_on, fixed_in
from stockade.models.detectors.published.bnb import bnb
from stockade.models.detectors.published.greedy import greedy
from stockade.models.detectors.published.scope import check_scope
from stockade.models.detectors.search.auto import search
from stockade.schema.arrays import Ints
from stockade.schema.words import amount
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import FEASIBILITY, ROUNDING

# What scoring takes beyond these is kept back from the search's time.
_FEW_ROUTES = 2_000
_SPARE_SECONDS = 0.3
_SECONDS_PER_ROUTE = 1e-4
_MOST_KEPT_BACK = 0.2  # of the time limit, for an evasive attacker's routes
_PLANS_ALWAYS_SCORED = 3  # against him: about so many, besides one for each detector left out
_MOST_DETECTORS_TIMED = 1e6

Search = Callable[[Choices, Run, Ints | None], Outcome[Ints]]
_DIRECT: dict[str, Search] = {"auto": search, "greedy": greedy, "bnb": bnb}


def _solve(name: str, instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Choose what is not fixed, and put what is fixed before it."""
    check_scope(name, instance.problem)
    if start is not None:
        detectors, upgrades = fixed_in(instance, start)
        start = Plan(start.detectors[~detectors], start.upgrades[~upgrades])
    found = _choose(name, instance.remainder(), run, start)
    if found.plan is None:
        return found
    detectors_too = Layout.joined(instance.venue.fixed, found.plan.detectors)
    upgrades_too = np.append(instance.venue.fixed_upgrades, found.plan.upgrades)
    return replace(found, plan=Plan(detectors_too, upgrades_too))


def _choose(name: str, instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """The method's plan, or the start if that is better. Nothing in the instance is fixed."""
    attacker = instance.problem.attacker
    method = _direct if attacker == "direct" else _evasive
    search_run = replace(run, time_limit=run.time_limit - _scoring_seconds(instance, run))
    try:
        found = method(name, instance, search_run, start)
    except OutOfTimeError:
        return Outcome(start, stopped_by="time")
    found = replace(found, stopped_by="time" if search_run.stopped else None)
    if start is None:
        return found
    assert found.plan is not None
    start_value = attack_on(instance, start, attacker).objective
    found_value = attack_on(instance, found.plan, attacker).objective
    if found.bound is not None and start_value < found.bound * (1 - FEASIBILITY):
        run.warn(
            "The starting plan has detectors between sites or headings, and was kept, since no "
            f"plan on them does better than {amount(found.bound, instance.venue.harm_unit)}. "
            "Nothing is proved of other positions. Raise refine or headings to search finer ones."
        )
        found = replace(found, bound=None)
    return replace(found, plan=start) if start_value < found_value * (1 - ROUNDING) else found


def _scoring_seconds(instance: Instance, run: Run) -> float:
    """Very many routes take time to describe, and a large floor to walk round each detector."""
    problem = instance.problem
    catalogue = instance.venue.catalogue
    plans = _PLANS_ALWAYS_SCORED
    if problem.attacker == "evasive":
        cheapest = catalogue.costs[: catalogue.on_sale].min()
        detectors = int(min(problem.spending_limit / cheapest, _MOST_DETECTORS_TIMED))
        plans += detectors + len(instance.venue.upgrades)
        plans += 0 if problem.response is None else 2 * RESPONSES_TRIED
        plans *= 1 + detectors + len(instance.venue.installed) if problem.failures else 1
    walking = likely_seconds(problem, plans)
    kept_back = min(max(0, walking - _SPARE_SECONDS), _MOST_KEPT_BACK * run.time_limit)
    return kept_back + _SECONDS_PER_ROUTE * max(0, len(instance.pairs) - _FEW_ROUTES)


def _direct(name: str, instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    choices = list_choices(instance, run)
    instance.check_size(choices.most, instance.problem.spending_key)
    start_columns = None if start is None else choices.detectors.places_of(start.detectors)
    found = _DIRECT[name](choices, run, start_columns)
    assert found.plan is not None
    return Outcome(Plan(choices.layout(found.plan)), found.bound, found.details)


def _evasive(name: str, instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    # Most scenarios need neither, and they are slow to import.
    from stockade.solving.least_dose.compact import compact
    from stockade.solving.least_dose.search import search

    game, offer = game_of(instance, run)
    method = compact if name == "compact" else search
    found = method(game, run, None if start is None else offer.choices(start))
    return Outcome(offer.plan(found.plan), found.bound, found.details)


METHODS: dict[str, Method[Instance, Plan]] = {
    name: Method(
        partial(_solve, name), exact=name != "greedy", exports=name == "compact", takes_fixed=True
    )
    for name in (*_DIRECT, "compact")
}
