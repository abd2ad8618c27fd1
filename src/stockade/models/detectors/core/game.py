"""The choices against an evasive attacker, as the search for least-dose routes takes them.

A choice is one type of detector at one site, facing one way; or an upgrade, which has a site to
itself. The pairs are those of `Evasion`, and a step costs nothing but its dose.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stockade.geo.sensors.catalogue import aimed
from stockade.geo.sensors.layout import Layout
from stockade.models.detectors.core.choices import offers, open_sites
from stockade.models.detectors.core.exits import ExitFinder, Unbought
from stockade.models.detectors.core.ground import Ground
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.core.plan import Plan
from stockade.models.detectors.core.step_doses import StepDoses
from stockade.schema.arrays import Ints
from stockade.schema.errors import InputError, too_many
from stockade.solving.least_dose.game import MOST_DOSE, DoseGame
from stockade.solving.least_dose.routes import RouteGraph, RoutePairs
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse

MOST_CHOICES = 3_000_000


class Offer(NamedTuple):
    """What each choice of a game stands for: first these detectors, and then these upgrades."""

    detectors: Layout
    upgrades: Ints

    def plan(self, choices: Ints) -> Plan:
        choices = np.sort(choices)
        first = len(self.detectors)
        upgrades = self.upgrades[choices[choices >= first] - first]
        return Plan(self.detectors[choices[choices < first]], upgrades)

    def choices(self, plan: Plan) -> Ints:
        """Those of a plan's purchases that are on offer."""
        upgrades = len(self.detectors) + np.flatnonzero(np.isin(self.upgrades, plan.upgrades))
        return np.append(self.detectors.places_of(plan.detectors), upgrades)


def game_of(instance: Instance, run: Run) -> tuple[DoseGame, Offer]:
    """The game, and what its choices stand for. Refuses too many of them."""
    problem = instance.problem
    venue = instance.venue
    catalogue = venue.catalogue
    ground = instance.ground
    sites, detectors = _detectors_on_offer(instance)
    upgrades = np.setdiff1d(np.arange(len(venue.upgrades)), venue.installed_upgrades)
    graph, pairs, shut_by = _graph_with_exits(instance, upgrades, run)
    upgrade_doses = _upgrade_doses(ground, upgrades, shut_by)
    installed = instance.on_steps(venue.installed)._replace(width=upgrade_doses.width)
    # A barrier's alarm watches a route as a sensor does, so it is no `base`.
    alarms = np.append(ground.alarms(venue.installed_upgrades), np.zeros(len(shut_by)))
    game = DoseGame(
        graph=graph,
        pairs=pairs,
        doses=StepDoses(ground, detectors, instance.walls_by_level, upgrade_doses),
        sites=np.append(sites, sites.max(initial=-1) + 1 + np.arange(len(upgrades))),
        costs=np.append(catalogue.costs[detectors.types], venue.upgrades.costs[upgrades]),
        budget=catalogue.budget,
        installed=installed.sums() + alarms,
        base=np.zeros(len(alarms)),
        committed=catalogue.committed,
        budget_key=problem.spending_key,
        upgrades=len(upgrades),
        fallible=installed if problem.failures else None,
    )
    return game, Offer(detectors, upgrades)


def _detectors_on_offer(instance: Instance) -> tuple[Ints, Layout]:
    """The site of each, numbered across all levels, and the detectors themselves."""
    venue = instance.venue
    catalogue = venue.catalogue
    # A type with no rate is of no use. Types beyond the budget stay, so that the search can tell
    # the least budget that would watch every route.
    types = np.flatnonzero(catalogue.rates[: catalogue.on_sale])
    per_site = len(aimed(1, catalogue.arcs[types], instance.problem.headings)[0])
    cells = [~level.floor.blocked for level in venue.levels]
    if instance.problem.line_of_sight and instance.problem.is_timely:
        cells = venue.walkable_by_level  # from any other cell, walls hide every step
    size = per_site * sum(level.sites.count(cells[k]) for k, level in enumerate(venue.levels))
    if size > MOST_CHOICES:
        what = "choices of a site, a type and a heading"
        remedy = "List the sites, use larger cells, or lower refine or headings."
        raise InputError(too_many(size, MOST_CHOICES, what, remedy, "attacker"))
    sites = []
    layouts = []
    first = 0
    for number in range(len(venue.levels)):
        _, points = open_sites(instance, cells[number], number)
        own_sites, detectors = offers(instance, first + np.arange(len(points)), points, types)
        sites.append(own_sites)
        layouts.append(replace(detectors, levels=np.full(len(detectors), number)))
        first += len(points)
    return np.concatenate(sites), Layout.joined(*layouts)


def _graph_with_exits(
    instance: Instance, upgrades: Ints, run: Run
) -> tuple[RouteGraph, RoutePairs, list[Unbought]]:
    """The graph and its pairs; and for each edge beyond the ground's, the upgrades that shut it.

    Each destination gains one node, to which all its exits lead. Exits that the same upgrades shut
    share an edge.
    """
    venue = instance.venue
    ground = instance.ground
    delaying = upgrades[venue.upgrades.delays[upgrades] * ground.effort_per_second > 0]
    evasion = instance.evasion_with(delaying)
    pairs = evasion.pairs
    if not len(delaying):
        return ground.graph, pairs, []
    finder = ExitFinder(ground, delaying, venue.installed_upgrades, np.concatenate(pairs.origins))
    links = [ground.links()]
    edge_of: dict[Unbought, int] = {}
    ends = ground.nodes + np.arange(len(evasion.goals))
    for goal, end in zip(evasion.goals, ends, strict=True):
        for unbought, nodes in finder.exits(goal, run):
            edge = edge_of.setdefault(unbought, ground.edges + len(edge_of))
            links.append((nodes, np.full(len(nodes), end), np.full(len(nodes), edge)))
    tails, heads, edges = map(np.concatenate, zip(*links, strict=True))
    graph = RouteGraph.of(int(ends[-1]) + 1, tails, heads, edges < ground.edges, edges)
    destinations = list(map(np.append, pairs.destinations, ends))
    return graph, replace(pairs, destinations=destinations), list(edge_of)


def _upgrade_doses(ground: Ground, upgrades: Ints, shut_by: list[Unbought]) -> Sparse:
    """A slice for each of these upgrades: its alarm on its barrier, and all on its exits."""
    sold = ground.venue.upgrades
    width = ground.edges + len(shut_by)
    slices = []
    for upgrade in upgrades.tolist():
        crossed = np.empty(0, np.int64)
        if dose := sold.doses[upgrade]:
            crossed = ground.alarm_edges(sold.barriers[upgrade], sold.before[upgrade])
        exits = ground.edges + np.flatnonzero([upgrade in unbought for unbought in shut_by])
        edges = np.append(crossed, exits).astype(np.int32)
        doses = np.repeat([dose, MOST_DOSE], [len(crossed), len(exits)])
        slices.append(Sparse(np.array([0, len(edges)]), edges, doses, width))
    return Sparse.stacked(slices, width)
