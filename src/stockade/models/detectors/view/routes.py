"""The attacker's routes on the map of one level."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment, Attack
from stockade.models.detectors.view.floor import frozen_rings
from stockade.models.detectors.view.harm import Terms
from stockade.models.detectors.view.names import route_name
from stockade.report.view import Areas, Layer, Lines, Shading
from stockade.schema.arrays import Floats
from stockade.schema.words import amount, named, percent

DETECTION = "Chance of detection in time"
MOST_ROUTES = 2_000
_MOST_OTHER_ROUTES = 200
_DOTTED = 2  # among a role's looks


def palest(score: Assessment) -> float:
    """Where the colour bar starts, so that well-watched routes still differ."""
    return min(10 * float(np.floor(10 * score.attack.detection.min())), 80.0)


def _parts(attack: Attack, route: int, level: int, *, in_time: bool) -> list[Floats]:
    """The pieces of a route on a level, in metres: those where an alarm helps, or the others."""
    if attack.ways:
        legs = [
            leg for leg in attack.ways[route].legs if (leg.level, leg.in_time) == (level, in_time)
        ]
        return [leg.points for leg in legs if len(leg.points) > 1]
    routed = attack.routed
    part = routed.watched[route]
    if not in_time:
        turns = routed.cells[route][:, ::-1] + 0.5
        part = np.vstack([part[-1:], turns[len(part) - 1 :]] if len(part) else [turns[:1], turns])
    return [part * routed.venue.floor.cell_size] if len(part) else []


def routes(instance: Instance, score: Assessment, level: int) -> Iterator[Layer]:
    attack = score.attack

    def hover(route: int) -> str:
        return (
            f"From {route_name(instance, route)}\n{amount(instance.lengths[route], 'm')}; "
            f"{percent(instance.probabilities[route])} of attacks\n"
            f"Detected in time: {percent(attack.detection[route])}"
        )

    drawn = np.argsort(attack.detection, kind="stable")[:MOST_ROUTES][::-1].tolist()
    tails = [part for route in drawn for part in _parts(attack, route, level, in_time=False)]
    if tails and (instance.problem.standoff or instance.problem.response is not None):
        yield Lines(name="Too late for an alarm", role="context", paths=tails)
    pieces = [(one, part) for one in drawn for part in _parts(attack, one, level, in_time=True)]
    if pieces:
        owners = [route for route, _ in pieces]
        low = max(0, palest(score) - 30)
        yield Lines(
            name="Routes",
            role="plan",
            paths=[part for _, part in pieces],
            hover=list(map(hover, owners)),
            shading=Shading(DETECTION, 100 * attack.detection[owners], "%", low, 100, "better"),
        )
    weakest = attack.weakest
    name = Terms.of(instance).weakest.capitalize()
    paths, rest = (_parts(attack, weakest, level, in_time=when) for when in (True, False))
    if score.timeline is not None and rest:
        hovers = [hover(weakest)] * len(rest)
        yield Lines(
            name=f"{name}, too late", role="threat", variant=_DOTTED, paths=rest, hover=hovers
        )
    elif not len(instance.watched[weakest]):  # it is too late all the way
        paths = rest
    if paths and len(instance.cells[weakest]) > 1:
        hovers = [hover(weakest)] * len(paths)
        yield Lines(name=name, role="threat", variant=0, paths=paths, hover=hovers)


def late_region(instance: Instance, score: Assessment, level: int) -> Iterator[Layer]:
    """The cells from which the attacker would finish at the weakest route's target first."""
    evasion = score.attack.evasion
    if evasion is None or instance.problem.response is None:
        return
    weakest = score.attack.weakest
    steps = evasion.ground.steps
    nodes = evasion.goals[evasion.pairs.destination[weakest]].late.nodes
    floor = instance.venue.levels[level].floor
    late = np.zeros_like(floor.blocked)
    late[tuple(steps.cells[nodes[steps.levels_of(nodes) == level]].T)] = True
    if late.any():
        name = f"Too late to save {named('target', instance.ends(weakest)[1])}"
        yield Areas(name=name, role="before", variant=0, rings=frozen_rings(floor.rings(late)))


def other_routes(score: Assessment) -> Iterator[Layer]:
    """The other attacker's, which the legend turns on."""
    if (other := score.other) is None:
        return
    routed = other.routed
    drawn = np.argsort(other.detection, kind="stable")[:_MOST_OTHER_ROUTES]
    yield Lines(
        name="Routes that avoid the detectors" if routed.evasive else "Shortest routes",
        role="before",
        paths=[routed.venue.floor.centres(routed.cells[route]) for route in drawn],
        hover=[
            f"From {route_name(routed, r)}\nDetected in time: {percent(other.detection[r])}"
            for r in drawn
        ],
        hidden=True,
    )
