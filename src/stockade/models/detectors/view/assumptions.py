"""What an answer takes for granted, under the keys in use."""

from __future__ import annotations

from stockade.models.detectors.problem import Problem
from stockade.report.view import Assumption
from stockade.schema.words import amount, percent

_MOST = 6

_DIRECT = Assumption(
    "The attacker takes the shortest route, and does not avoid the detectors.",
    "plan against one who knows the layout",
    'attacker = "evasive"',
)
_THROUGH_WALLS = Assumption(
    "Detectors see through walls.", "let walls block the view", "line_of_sight = true"
)
_SOLID_WALLS = Assumption(
    "A fence is a wall: no one climbs or breaks either, and only the listed entrances are used.",
    "draw an opening wherever one could be forced",
    'doors = "doors.csv"',
)
_FAULTLESS = Assumption(
    "Detectors never fail or raise a false alarm, and work as well at full range as close by."
)
_ONE_FLOOR = Assumption("One attacker walks on one flat floor, where no crowd hides him.")


def assumptions(problem: Problem) -> list[Assumption]:
    """The weightiest first. The last gives way where all the others apply."""
    found = []
    if problem.attacker == "direct":
        found.append(_DIRECT)
    if not problem.line_of_sight and problem._venue.floor.blocked.any():
        found.append(_THROUGH_WALLS)
    found += [_response(problem)] if problem.barriers else [_SOLID_WALLS, _response(problem)]
    if problem.objective == "expected" and len(problem._venue.threats.targets) > 1:
        found.append(_by_chance(problem))
    found += [] if problem.failures else [_FAULTLESS]
    found += [] if problem.levels else [_ONE_FLOOR]
    return found[:_MOST]


def _response(problem: Problem) -> Assumption:
    stops = percent(problem.neutralize)
    if problem.response is not None:
        return Assumption(
            f"Any alarm over {amount(problem.response, 's')} before the attack would end stops "
            f"{stops} of attacks, and the attacker moves at {amount(problem.pace, 'm/s')}."
        )
    if not problem.standoff:
        return Assumption(
            f"The response takes no time: even an alarm at the target stops {stops} of attacks.",
            "give the distance that the attacker walks while guards respond",
            "standoff = 30",
        )
    return Assumption(
        f"Any alarm before the last {amount(problem.standoff, 'm')} stops {stops} of attacks, "
        "wherever the guards are, and no door delays the attacker."
    )


def _by_chance(problem: Problem) -> Assumption:
    odds = "with equal odds" if problem.threats is None else "by the odds given"
    return Assumption(
        f"The attacker picks his entrance and target {odds}, and not where the plan is weakest.",
        "protect the worst route",
        'objective = "worst"',
    )
