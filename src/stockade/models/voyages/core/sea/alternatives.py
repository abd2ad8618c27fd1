"""For each pair of ports: the shortest route, the safest, those between, and the ways round."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stockade.models.voyages.core.fleet import fees_of
from stockade.models.voyages.core.passages import CAPES, LANDMARKS
from stockade.models.voyages.core.plan import rows_by_voyage
from stockade.models.voyages.core.routes import (
    Route,
    closures_of,
    shut_passages,
    shut_unless_opened,
)
from stockade.models.voyages.core.sea.gates import NO_PASSAGE, PASSAGES
from stockade.models.voyages.core.sea.hazard import Hazard, survey
from stockade.models.voyages.core.sea.joining import with_bends, with_ports
from stockade.models.voyages.core.sea.network import Lanes, lanes
from stockade.models.voyages.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import InputError
from stockade.schema.words import in_full
from stockade.solving.run import Run

# Miles of detour that are worth one mile less in the worst zone. The last finds the safest.
_AVERSIONS = (1.0, 4.0, 16.0, 100.0, 1e6)
_WORTHWHILE = 0.05  # of the shortest route's risk: what a route between the extremes must save
_LONGEST_WAY_ROUND = 3  # times the shortest route, unless it is safer
_FAR_SNAP_NM = 50  # a longer approach is warned of
_NAMES = {"south_africa": "cape", "chili": "magellan", "northwest": "arctic"}  # in ids


@dataclass(frozen=True)
class Sea:
    """The routes that were found, and what the report and its reasons need of the search."""

    routes: Sequence[Route]
    usual: int  # how many come first that would be found with no closures and no standing plan
    hazard: Hazard
    snapped: Mapping[str, float]  # by port, the nautical miles of its approach to the lanes
    blocked_by: Mapping[str, frozenset[str]]  # by terminal, the passages of its usual way
    ways_to_plant: Mapping[str, Sequence[Route]]  # by the ships' open ports; some may be shut


def chart_routes(problem: Problem, positions: Mapping[str, Floats], run: Run) -> Sea:
    """Finds the routes from the plant, and where voyages have several stops, between terminals.

    The search is repeated for each set of passages that is shut to some class. What only a replan
    needs comes last, so that the other routes keep their ids.
    """
    network, snapped = _lanes_with_ports(problem, positions, run)
    nodes = {port: node for node, port in enumerate(positions, len(network.nodes) - len(positions))}
    if problem.zones is not None:
        network = with_bends(network, problem.zones, run)
    hazard = survey(problem, network, run)
    danger = hazard.edge_danger()
    closures = list(dict.fromkeys(shut_passages(problem)))
    usually_shut = shut_unless_opened(problem) | {"northwest"}
    tolled = _tolled(problem)
    ports = problem.port_ids
    routes: list[Route] = []
    further: list[Route] = []
    blocked_by = {}
    stood = _standing_ways(problem)
    several_stops = problem.max_stops > 1 or _stands_with_several_stops(problem)
    for place, start in enumerate(ports if several_stops else ports[:1]):
        finder = _RouteFinder(hazard, danger, start, nodes)
        for end in ports[place + 1 :]:
            run.check()
            found = [one for shut in closures for one in finder.alternatives(end, shut)]
            found += [one for shut in closures for one in finder.round_tolls(end, shut, tolled)]
            distinct = {id(route): route for route in found}
            for_replan = _for_replan(problem, finder, end, closures, tolled)
            others = {id(route): route for route in for_replan if id(route) not in distinct}
            usual = finder.usual_passages(end, usually_shut)
            missing = stood.get(frozenset((start, end)), set()) - {
                _landmarks(route.passages) for route in (distinct | others).values()
            }
            others |= {id(route): route for route in _by_only(problem, finder, end, missing)}
            named = list(_named([*_by_length(distinct), *_by_length(others)], usual))
            routes += named[: len(distinct)]
            further += named[len(distinct) :]
            if start == problem.plant:
                blocked_by[end] = usual
    finder = _RouteFinder(hazard, danger, problem.plant, nodes)
    ways = _ways_to_plant(problem, finder, closures)
    return Sea([*routes, *further], len(routes), hazard, snapped, blocked_by, ways)


def _ways_to_plant(
    problem: Problem, finder: _RouteFinder, shut_sets: Sequence[frozenset[str]]
) -> dict[str, list[Route]]:
    """By open port: each class's shortest way round each set of closures, and that once open."""
    dated = frozenset(closure.passage for closure in closures_of(problem))
    shut_sets = [*shut_sets, shut_unless_opened(problem)]
    ports = set(problem.ships["open_port"] if problem.ships else ()) - {"", problem.plant}
    return {
        port: [way for shut in shut_sets for way in finder.round_tolls(port, shut, dated)]
        for port in ports
    }


def _stands_with_several_stops(problem: Problem) -> bool:
    table = problem.standing
    voyages = () if table is None else rows_by_voyage(table).values()
    return any(table is not None and (table["cargo"][rows] != "").sum() > 1 for rows in voyages)


def _for_replan(
    problem: Problem,
    finder: _RouteFinder,
    end: str,
    shut_sets: Sequence[frozenset[str]],
    tolled: frozenset[str],
) -> Iterator[Route]:
    """The ways round the dated closures, and those now shut that a sailed voyage may have taken."""
    dated = frozenset(closure.passage for closure in closures_of(problem))
    for shut in shut_sets if dated else ():
        for avoided in dict.fromkeys([*(frozenset([name]) for name in sorted(dated)), dated]):
            yield from finder.alternatives(end, shut | avoided)
        yield from finder.round_tolls(end, shut, tolled | dated)
    always_shut = shut_unless_opened(problem)
    if problem.standing is not None and always_shut not in shut_sets:
        shut_to_all = frozenset.intersection(*shut_sets)
        once_open = finder.alternatives(end, always_shut)
        once_open += finder.round_tolls(end, always_shut, tolled)
        yield from (route for route in once_open if route.passages & shut_to_all)


def _standing_ways(problem: Problem) -> dict[frozenset[str], set[frozenset[str]]]:
    """By pair of ports, the landmarks of each route between them that the standing plan names."""
    names = set(problem.standing["route"] if problem.standing else ())
    by_word = {_NAMES.get(name, name): name for name in LANDMARKS}
    ways = defaultdict(set)
    for name in names:
        if parts := re.fullmatch(r"(.+) (?:via (\S+)|avoiding \S+|direct)(?: \d+)?", name):
            words = parts[2].split("+") if parts[2] else []
            landmarks = frozenset(by_word.get(word, word) for word in words)
            for dash in re.finditer("-", parts[1]):  # a port's own id may have a dash
                ends = parts[1][: dash.start()], parts[1][dash.end() :]
                ways[frozenset(ends)].add(landmarks)
    return ways


def _by_only(
    problem: Problem, finder: _RouteFinder, end: str, ways: Iterable[frozenset[str]]
) -> Iterator[Route]:
    """The shortest route by just each set of landmarks, as a closure that is over once forced."""
    for landmarks in sorted(ways, key=sorted):
        shut = shut_unless_opened(problem).union(LANDMARKS) - landmarks
        if (route := finder.route(end, 0, shut)) and _landmarks(route.passages) == landmarks:
            yield route


def _landmarks(passages: frozenset[str]) -> frozenset[str]:
    return passages.intersection(LANDMARKS)


def _by_length(routes: Mapping[int, Route]) -> list[Route]:
    return sorted(routes.values(), key=lambda route: route.distance)


def _lanes_with_ports(
    problem: Problem, positions: Mapping[str, Floats], run: Run
) -> tuple[Lanes, dict[str, float]]:
    """The lanes with the ports as their last nodes, and by port the miles of its approach."""
    if not lanes().tested:
        run.warn(
            "This searoute's lanes differ from those that were tested against the land, so a "
            "route may cross it. Install searoute 1.6."
        )
    network, approaches = with_ports(lanes(), np.array(list(positions.values())))
    snapped = dict(zip(positions, approaches.tolist(), strict=True))
    _check_snapping(problem, snapped, run)
    return network, snapped


def _tolled(problem: Problem) -> frozenset[str]:
    """The passages whose fees the objective counts."""
    books = () if problem.objective == "blend" else fees_of(problem)
    return frozenset(name for book in books for name, rates in book.passages.items() if any(rates))


def _check_snapping(problem: Problem, snapped: Mapping[str, float], run: Run) -> None:
    """Refuses a port that is farther from the lanes than `max_snap`, and warns of a far one."""
    assert problem.ports is not None
    ids = list(problem.ports["id"])
    faults = []
    for port, miles in snapped.items():
        message = f"Port '{port}' is {miles:,.0f} nm from the nearest shipping lane"
        if miles > problem.max_snap:
            remedy = (
                "Move it to the coast, and check that lon and lat are not swapped; "
                f"or raise max_snap from {in_full(problem.max_snap)} to {np.ceil(miles):,.0f}."
            )
            faults.append(problem.ports.fault(ids.index(port), "id", f"{message}.", remedy))
        elif miles > _FAR_SNAP_NM:
            run.warn(f"{message}, and is joined to it directly.")
    if faults:
        raise InputError(*faults)


class _RouteFinder:
    """Finds routes from one port. A path that is found twice gives the same object.

    `danger` is by edge, from `Hazard.edge_danger`, and `nodes` has each port's node.
    """

    def __init__(
        self, hazard: Hazard, danger: Floats, start: str, nodes: Mapping[str, int]
    ) -> None:
        self._hazard = hazard
        self._danger = danger
        self._start = start
        self._nodes = nodes
        self._trees: dict[tuple[float, frozenset[str]], list[int]] = {}  # by aversion and closure
        self._routes: dict[tuple[str, tuple[int, ...]], Route] = {}  # by end and path

    def alternatives(self, end: str, shut: frozenset[str]) -> list[Route]:
        """The routes worth offering, by the first class's risks. Some may come twice.

        1. The shortest.
        2. The way round each canal or strait on it, if that is safer or not far longer.
        3. The safest.
        4. Any between that is safer, by a worthwhile share, than all those kept that are no longer.
        """
        shortest = self.route(end, 0, shut)
        if shortest is None:
            return []
        aversions = _AVERSIONS if shortest.risk.any() else ()
        safer = [route for one in aversions if (route := self.route(end, one, shut))]
        safest = min([shortest, *safer], key=lambda route: route.risk[0])
        longest = _LONGEST_WAY_ROUND * shortest.distance
        kept = [shortest]
        for name in sorted(shortest.passages - CAPES):
            way = self.route(end, 0, shut | {name})
            if way and (way.risk[0] < shortest.risk[0] or way.distance <= longest):
                kept.append(way)
        for route in safer:
            rivals = (other.risk[0] for other in kept if other.distance <= route.distance)
            saved = min(rivals, default=np.inf) - route.risk[0]
            if route is safest or saved > _WORTHWHILE * shortest.risk[0]:
                kept.append(route)
        return kept

    def round_tolls(
        self, end: str, shut: frozenset[str], tolled: frozenset[str]
    ) -> Iterator[Route]:
        """The shortest way round each set of tolls: the way round one canal may be by another."""
        closures = [shut]
        for closure in closures:  # the list grows while it is read
            if way := self.route(end, 0, closure):
                yield way
                further = (closure | {name} for name in sorted(way.passages & tolled))
                closures += [one for one in further if one not in closures]

    def usual_passages(self, end: str, shut: frozenset[str]) -> frozenset[str]:
        """The passages of the shortest way that avoids the `shut` ones, or as many as it can."""
        way = self.route(end, 0, shut)
        if way is None:
            avoided = frozenset[str]()
            for name in sorted(shut):
                if self.route(end, 0, avoided | {name}):
                    avoided |= {name}
            way = self.route(end, 0, avoided)
        return way.passages if way else frozenset()

    def route(self, end: str, aversion: float, shut: frozenset[str]) -> Route | None:
        """The route of least miles + `aversion` * danger through no `shut` passage, if any."""
        predecessor = self._predecessors(aversion, shut)
        source = self._nodes[self._start]
        backwards = [self._nodes[end]]
        while backwards[-1] != source:
            if predecessor[backwards[-1]] < 0:
                return None
            backwards.append(predecessor[backwards[-1]])
        key = (end, tuple(backwards))
        if key not in self._routes:
            self._routes[key] = self._measured(end, np.array(backwards[::-1]))
        return self._routes[key]

    def _predecessors(self, aversion: float, shut: frozenset[str]) -> list[int]:
        """The tree of best paths from the start port, avoiding the passages that are `shut`.

        An edge costs its length plus `aversion` times its danger. Each tree is kept for next time.
        """
        if (aversion, shut) not in self._trees:
            network = self._hazard.lanes
            weights = network.lengths + aversion * self._danger
            if not aversion:  # the shortest route keeps to the lanes, whatever zones are drawn
                weights[network.bend] = np.inf
            ports = range(min(self._nodes.values()), max(self._nodes.values()) + 1)
            tree = network.tree(self._nodes[self._start], weights, shut, ports)
            self._trees[aversion, shut] = tree.tolist()
        return self._trees[aversion, shut]

    def _measured(self, end: str, nodes: Ints) -> Route:
        """The route along a path of nodes, with no id yet."""
        network = self._hazard.lanes
        edges = network.edges(nodes)
        through = set(network.passage[edges].tolist()) - {NO_PASSAGE}
        return Route(
            id="",
            ends=(self._start, end),
            distance=float(network.lengths[edges].sum()),
            risk=self._hazard.risk(nodes, edges),
            passages=frozenset(PASSAGES[number] for number in through),
            path=network.nodes[nodes],
        )


def _marks(passages: frozenset[str]) -> str:
    """The landmarks among these passages, as a route's id has them: `suez+malacca`."""
    return "+".join(_NAMES.get(name, name) for name in LANDMARKS if name in passages)


def _named(routes: list[Route], usual: frozenset[str]) -> Iterator[Route]:
    """Ids say which way a route goes, so that a saved plan never slips onto another canal.

    `usual` holds the passages of the shortest way, had nothing been closed.
    """
    seen = Counter[str]()
    unmarked = f"avoiding {_marks(usual)}" if _marks(usual) else "direct"
    for route in routes:
        way = f"via {marks}" if (marks := _marks(route.passages)) else unmarked
        seen[way] += 1
        number = f" {seen[way]}" if seen[way] > 1 else ""
        yield replace(route, id=f"{'-'.join(route.ends)} {way}{number}")
