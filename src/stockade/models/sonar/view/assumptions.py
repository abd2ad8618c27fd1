"""What an answer takes for granted, under the keys in use."""

from __future__ import annotations

from collections.abc import Iterator

from stockade.models.sonar.problem import Problem
from stockade.report.view import Assumption

_MOST_SHOWN = 6


def assumptions(problem: Problem) -> list[Assumption]:
    """The weightiest first. Those that do not fit are the least likely to decide a study."""
    every = [*_of_the_intruder(problem), *_of_detection(problem), *_of_the_harbour(problem)]
    return every[:_MOST_SHOWN]


def _of_the_intruder(problem: Problem) -> Iterator[Assumption]:
    yield Assumption(
        "An intruder counts as stopped if heard at its target: its way there, and the time to "
        "respond, play no part.",
        "plan the approach as the example detectors-divers does",
        'model = "detectors"',
    )
    if not problem.attacks:
        yield Assumption(
            "The intruder does not know where the sonars are, and does not seek out the gaps.",
            "let an informed intruder pick the weakest cells",
            "attacks = 1",
        )
    if problem.objective == "log":
        text = "Another sonar scores as much over water that is well heard as over unheard water."
        if problem.attacks:
            text = "The intruder keeps out of every cell that a sonar hears, however faintly."
        elif problem.max_cover is not None:
            text = "Up to a limit, a second sonar over the same water scores as much as the first."
        yield Assumption(text, "plan for the least risk", 'objective = "risk"')


def _of_detection(problem: Problem) -> Iterator[Assumption]:
    robust = problem.robust
    if robust and robust.detection_deviation and (robust.gamma_detection or robust.violation):
        yield Assumption(
            "Depth, noise and weather lower detection by no more than the stated shortfall, and "
            "false alarms do not matter."
        )
    else:
        yield Assumption(
            "Sonars always detect as quoted, whatever the depth, noise or weather.",
            "allow for detection that falls short",
            "robust = { detection_deviation = 0.2, gamma_detection = 1 }",
        )
    if problem.area is None:
        yield Assumption(
            "Land does not block sound.", "give the water as polygons", 'area = "water.geojson"'
        )
    elif problem.detection_by == "ring":
        yield Assumption(
            "Ranges are counted in cells, so they change with the size of the cells.",
            "give each sonar's ranges in metres",
            'detection_by = "metres"',
        )


def _of_the_harbour(problem: Problem) -> Iterator[Assumption]:
    if problem.traffic is not None and problem.vessel_weights is None:
        yield Assumption(
            "Every vessel matters alike, a dinghy as much as a tanker.",
            "weigh vessels by their type",
            'vessel_weights = { "80-89" = 5 }',
        )
    if problem.forbidden is None and problem.sites is None:
        yield Assumption(
            "A sonar can stand anywhere in the water, even in a fairway.",
            "mark the water that cannot take one",
            'forbidden = "places.csv"',
        )
    yield Assumption("Sonars miss independently: what hides from one does not hide from the next.")
    yield Assumption("A sonar's price is all that it costs: cables, moves and upkeep are free.")
