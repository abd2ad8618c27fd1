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
_ONE_FAILURE = (
    "He disables one detector, unnoticed, but no more, and no barrier's alarm. The rest miss "
    "independently{}, raise no false alarm, and work as well at full range as close by."
)
_TWO_LEVELS = 'levels = [{ id = "ground", map = "ground.dxf" }, ...]'
_LEVELS = Assumption(
    "There is one attacker, who changes level only by the stairs listed. No detector "
    "sees a flight or another level, and no crowd hides him."
)


def assumptions(problem: Problem) -> list[Assumption]:
    """The weightiest first. The last gives way where all the others apply."""
    venue = problem._venue
    found = []
    if problem.attacker == "direct":
        found.append(_DIRECT)
    if not problem.line_of_sight and any(level.floor.blocked.any() for level in venue.levels):
        found.append(_THROUGH_WALLS)
    found += [_ways_in(problem), _response(problem)]
    if problem.objective == "expected" and len(venue.threats.targets) > 1:
        found.append(_by_chance(problem))
    found.append(_reliability(problem))
    if len(venue.levels) > 1:
        found.append(_LEVELS)
    else:
        text = "One attacker moves on one flat floor, where no crowd hides him."
        found.append(
            Assumption(text, "give each floor, and the stairs", _timely(problem, _TWO_LEVELS))
        )
    return found[:_MOST]


def _timely(problem: Problem, setting: str) -> str:
    """A setting that needs an evasive attacker."""
    return setting if problem.attacker == "evasive" else f'{setting}, with attacker = "evasive"'


def _ways_in(problem: Problem) -> Assumption:
    from_edge = problem.entrances["edge"].any()
    if not len(problem._venue.barriers):
        entrances = "" if from_edge else ", and only the listed entrances are used"
        return Assumption(
            f"A fence is a wall: no one climbs or breaks either{entrances}.",
            "give each fence and door its delay",
            _timely(problem, 'barriers = "barriers.csv"'),
        )
    text = (
        "No wall can be climbed or broken, and a barrier is as hard as stated whatever his tools."
    )
    if from_edge:
        return Assumption(text)
    text += " Only the listed entrances are used."
    return Assumption(text, "let him come from any side", 'entrances = "edge"')


def _response(problem: Problem) -> Assumption:
    stops = percent(problem.neutralize)
    if problem.response is not None:
        return Assumption(
            f"Guards always take {amount(problem.response, 's')}, to any target and at any hour, "
            f"and then stop {stops} of attacks that are not yet over. The attacker keeps to "
            f"{amount(problem.pace, 'm/s')}, even after an alarm."
        )
    if not problem.standoff:
        return Assumption(
            f"The response takes no time: even an alarm at the target stops {stops} of attacks.",
            "give the distance that the attacker walks while guards respond",
            "standoff = 30",
        )
    delays = "no delay buys them time" if problem.barriers else "no door delays the attacker"
    return Assumption(
        f"Any alarm before the last {amount(problem.standoff, 'm')} stops {stops} of attacks, "
        f"wherever the guards are, and {delays}.",
        "give the time that guards need in its place",
        _timely(problem, "response = 60"),
    )


def _reliability(problem: Problem) -> Assumption:
    shares_mounts = problem.sites is not None and (problem.sites["slots"] > 1).any()
    alike = ", even on one mount" if shares_mounts else ""
    if problem.failures:
        return Assumption(_ONE_FAILURE.format(alike))
    return Assumption(
        f"Detectors never fail or raise a false alarm, miss independently{alike}, and work as "
        "well at full range as close by.",
        "let the attacker disable one",
        _timely(problem, "failures = 1"),
    )


def _by_chance(problem: Problem) -> Assumption:
    odds = "with equal odds" if problem.threats is None else "by the odds given"
    return Assumption(
        f"The attacker picks his entrance and target {odds}, and not where the plan is weakest.",
        "protect the worst route",
        'objective = "worst"',
    )
