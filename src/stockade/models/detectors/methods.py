"""The table of methods, and the step from layouts to columns and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from stockade.models.contract import Method, Outcome
from stockade.models.detectors.core.choices import Choices, list_choices
from stockade.models.detectors.core.evasion import likely_seconds
from stockade.models.detectors.core.game import game_of
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import attack_on
from stockade.models.detectors.problem.layout import Layout
from stockade.models.detectors.published.bnb import bnb
from stockade.models.detectors.published.greedy import greedy
from stockade.models.detectors.published.scope import check_scope
from stockade.models.detectors.search.auto import search
from stockade.schema.arrays import Ints
from stockade.schema.words import amount
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import FEASIBILITY, ROUNDING

_FEW_ROUTES, _SECONDS_PER_ROUTE = 2_000, 1e-4
_SPARE_SECONDS, _MOST_KEPT_BACK = 0.3, 0.2  # the second is a share of the time limit

Search = Callable[[Choices, Run, Ints | None], Outcome[Ints]]
_DIRECT: dict[str, Search] = {"auto": search, "greedy": greedy, "bnb": bnb}


def _solve(name: str, instance: Instance, run: Run, start: Layout | None) -> Outcome[Layout]:
    check_scope(name, instance.problem)
    attacker = instance.problem.attacker
    search_run = replace(run, time_limit=run.time_limit - _scoring_seconds(instance, run))
    try:
        found = (_direct if attacker == "direct" else _evasive)(name, instance, search_run, start)
    except OutOfTimeError:
        return Outcome(start, stopped_by="time")
    found = replace(found, stopped_by="time" if search_run.stopped else None)
    if start is None:
        return found
    assert found.plan is not None
    value, rival = (attack_on(instance, one, attacker).objective for one in (start, found.plan))
    if found.bound is not None and value < found.bound * (1 - FEASIBILITY):
        run.warn(
            "The starting plan has detectors between sites or headings, and was kept, since no "
            f"plan on them does better than {amount(found.bound, 'people')}. Nothing is proved of "
            "other positions. Raise refine or headings to search finer ones."
        )
        found = replace(found, bound=None)
    return replace(found, plan=start) if value < rival * (1 - ROUNDING) else found


def _scoring_seconds(instance: Instance, run: Run) -> float:
    """Very many routes take time to describe, and a large floor to walk round each detector."""
    catalogue, problem = instance.venue.catalogue, instance.problem
    plans = catalogue.budget / catalogue.costs[: catalogue.on_sale].min()
    walking = likely_seconds(problem, 3 + int(min(plans, 1e6)) * (problem.attacker == "evasive"))
    kept_back = min(max(0, walking - _SPARE_SECONDS), _MOST_KEPT_BACK * run.time_limit)
    return kept_back + _SECONDS_PER_ROUTE * max(0, len(instance.pairs) - _FEW_ROUTES)


def _direct(name: str, instance: Instance, run: Run, start: Layout | None) -> Outcome[Layout]:
    choices = list_choices(instance, run)
    instance.check_size(choices.most, instance.problem.spending_key)
    found = _DIRECT[name](
        choices, run, None if start is None else choices.detectors.places_of(start)
    )
    assert found.plan is not None
    return Outcome(choices.layout(found.plan), found.bound, found.details)


def _evasive(name: str, instance: Instance, run: Run, start: Layout | None) -> Outcome[Layout]:
    # Most scenarios need neither, and they are slow to import.
    from stockade.solving.least_dose.compact import compact
    from stockade.solving.least_dose.search import search

    game, detectors = game_of(instance, run)
    method = compact if name == "compact" else search
    found = method(game, run, None if start is None else detectors.places_of(start))
    return Outcome(detectors[np.sort(found.plan)], found.bound, found.details)


METHODS: dict[str, Method[Instance, Layout]] = {
    name: Method(partial(_solve, name), exact=name != "greedy", exports=name == "compact")
    for name in (*_DIRECT, "compact")
}
