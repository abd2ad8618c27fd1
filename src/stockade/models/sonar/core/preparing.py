"""Turns a problem's tables into an `Instance`, with the checks that need the cells."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stockade.inputs import Table
from stockade.models.fixed import fixed_rows
from stockade.models.sonar.core.aims import Aims
from stockade.models.sonar.core.fleet import Fleet
from stockade.models.sonar.core.forbidden import forbidden_cells
from stockade.models.sonar.core.instance import Instance, budget_shortfall
from stockade.models.sonar.core.limits import MOST_ENTRIES, require_at_most
from stockade.models.sonar.core.plan import Plan, Postings, Setting, read_postings, read_units
from stockade.models.sonar.core.robust import gamma_for
from stockade.models.sonar.core.rules import overspend_words, placing_breaches
from stockade.models.sonar.core.sites import site_cells
from stockade.models.sonar.core.sonars import bands, longest_range
from stockade.models.sonar.core.water.cells import Pairs, Survey, Water
from stockade.models.sonar.core.water.lattice import Lattice, listed_criticality
from stockade.models.sonar.problem import Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError
from stockade.schema.words import count
from stockade.solving.run import Run


def prepare(problem: Problem, run: Run) -> Instance:
    """Raises `InputError` for a scenario that is too large, or whose sonars break a rule."""
    water, survey = _water(problem, run)
    types = problem.types
    aims = Aims.of(types, problem.headings)
    levels = len({chance for chances in types["detection"] for chance in chances})
    entries = survey.criticality.size * max(aims.sectors.sum(), levels)
    require_at_most(entries, MOST_ENTRIES, "cells times periods times sonar options", "types")
    # Moves need ring 1, and an attack's damage needs every ring that it harms.
    rings = max(2, len(problem.success_by_ring))
    in_metres = problem.detection_by == "metres"
    edges, detection = bands(types, metres=in_metres, rings=rings)
    travel = np.nan_to_num(types["move" if in_metres else "hops"].astype(float))
    longest_move = float(travel.max()) if len(survey.periods) > 1 else 0.0
    pairs, moves = water.links(rings - 1, edges, longest_move, run)
    on_site = _on_site(problem, water, survey, run)
    barred = forbidden_cells(problem.forbidden, water, run)
    instance = Instance(
        problem=problem,
        water=water,
        periods=survey.periods,
        criticality=survey.criticality,
        damage=_damage(problem, survey.criticality, pairs),
        pairs=pairs,
        moves=moves,
        detection=detection,
        edges=edges,
        travel=travel,
        aims=aims,
        fleet=_fleet(problem, travel),
        installed=_installed(problem.installed, Setting(types, aims, water, survey.periods)),
        fixed=Plan.empty(len(survey.periods)),
        forbidden=barred | ~on_site,
        barred=barred,
        source_counts=survey.counts,
    )
    instance = _with_fixed(_with_uncertainty(instance))
    if problem.sites is not None and instance.forbidden.all():
        run.warn("Every site is in a forbidden cell, so no sonar can be placed. Add other sites.")
    if shortfall := budget_shortfall(instance):
        run.warn(f"{shortfall} Raise the budget.")
    return instance


def _water(problem: Problem, run: Run) -> tuple[Water, Survey]:
    """The cells and their criticality: as the table `cells` lists them, or cut from the area."""
    if problem.cells is not None:
        lattice = Lattice(problem.cells, hexagonal=problem.grid == "hex")
        return lattice, listed_criticality(problem.cells, lattice)
    from stockade.models.sonar.core.water.survey import survey  # H3 and Shapely load slowly

    return survey(problem, run)


def _on_site(problem: Problem, water: Water, survey: Survey, run: Run) -> Bools:
    """By cell: whether `sites` lets it take a sonar."""
    if problem.sites is None:
        return np.ones(len(water), bool)
    if problem.detection_by == "metres":
        reach = longest_range(problem.types)
    else:
        reach = survey.counts.get("ring_metres", 0) * max(map(len, problem.types["detection"]))
    return site_cells(problem.sites, water, reach, run)


def _fleet(problem: Problem, travel: Floats) -> Fleet:
    return Fleet(
        costs=np.array(problem.types["cost"]),
        mobile=travel > 0,
        fixed=np.zeros(len(travel), np.int64),
        budget=problem.budget,
        share=problem.min_mobile_share,
    )


def _damage(problem: Problem, criticality: Floats, pairs: Pairs) -> Floats:
    """By period and attacked cell: criticality times -ln(1 - success), summed over its rings."""
    harm_by_ring = -np.log1p(-np.array(problem.success_by_ring))
    near = pairs.ring < len(harm_by_ring)
    attacked = pairs.origin[near]
    harmed = pairs.cell[near]
    harm = harm_by_ring[pairs.ring[near]]
    return np.array([np.bincount(attacked, row[harmed] * harm, len(row)) for row in criticality])


def _installed(table: Table | None, setting: Setting) -> Postings:
    if table is None:
        return Postings.of(Plan.empty(len(setting.periods)))
    posted, rows = read_postings(table, setting, InputError)
    _, firsts = np.unique(posted.period * len(setting.water) + posted.cell, return_index=True)
    if repeats := np.unique(np.delete(rows, firsts))[:MOST_FAULTS_SHOWN].tolist():
        message = "Another sonar is in this cell."
        remedy = "A cell holds one: move or remove it."
        raise InputError(*(table.fault(index, None, message, remedy) for index in repeats))
    return posted


def _with_uncertainty(instance: Instance) -> Instance:
    """The instance with the keys of `robust`. Fixing units does not change a derived gamma."""
    robust = instance.problem.robust
    if robust is None:
        return instance
    if robust.violation is None:
        gamma_cost = robust.gamma_cost or 0.0
        gamma_detection = robust.gamma_detection or 0.0
    else:
        gamma_cost = gamma_for(instance.most_units, robust.violation)
        gamma_detection = gamma_for(instance.most_hearing, robust.violation)
    return replace(
        instance,
        fleet=replace(instance.fleet, deviation=robust.cost_deviation, gamma=gamma_cost),
        detection_deviation=robust.detection_deviation,
        gamma_detection=gamma_detection,
    )


def _with_fixed(instance: Instance) -> Instance:
    """The instance with its fixed units. A row that breaks a rule raises `InputError`."""
    table = fixed_rows(instance.problem)
    if table is None:
        return instance
    fixed, row_of = read_units(table, instance.setting, InputError)
    faults = [
        table.fault(row_of[unit, period], None, fault.message, fault.remedy)
        for unit, period, fault in placing_breaches(instance, fixed)
    ]
    faults += _unaffordable(instance, fixed, table, row_of[:, 0])
    if faults:
        raise InputError(*(fault.within("fixed") for fault in faults))
    return replace(instance, fixed=fixed)


def _unaffordable(instance: Instance, fixed: Plan, table: Table, rows: Ints) -> list[Fault]:
    """Why no lawful mix contains the fixed units, if none does. `rows` has one row of each."""
    fleet = instance.fleet
    counts = fleet.counts(fixed.kinds)
    if fleet.worst_spend(counts) > fleet.ceiling:
        running = np.cumsum(np.eye(len(counts), dtype=np.int64)[fixed.kinds], axis=0)
        first_over = np.argmax(fleet.worst_spend(running) > fleet.ceiling)
        message = (
            f"The fixed sonars cost {overspend_words(instance, counts)}. "
            "The money runs out at this one."
        )
        return [table.fault(rows[first_over], None, message, "Fix fewer, or raise the budget.")]
    owed = replace(fleet, fixed=counts).least_mix()
    if owed is not None and fleet.worst_spend(counts + owed) <= fleet.ceiling:
        return []
    last_static = rows[~fleet.mobile[fixed.kinds]][-1]
    if owed is None:
        message = "This sonar is static, and min_mobile_share asks that all be mobile."
        return [table.fault(last_static, None, message, "Remove it, or lower that share.")]
    message = (
        f"With this static sonar, min_mobile_share asks for {count(owed.sum(), 'more mobile one')}"
        f". The plan would then cost at least {overspend_words(instance, counts + owed)}."
    )
    remedy = "Fix fewer static sonars, lower that share, or raise the budget."
    return [table.fault(last_static, None, message, remedy)]
