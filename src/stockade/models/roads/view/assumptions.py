"""What an answer takes for granted, under the keys in use."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.geo.hazards.odds import has_periods
from stockade.models.roads.problem import Problem
from stockade.models.roads.view.labels import distance_unit
from stockade.report.view import Assumption
from stockade.schema.words import amount, in_full

_MOST = 6


def assumptions(problem: Problem) -> list[Assumption]:
    """The six that are likeliest to decide a study."""
    return [*_of_water(problem), *_of_harm(problem)][:_MOST]


def _of_water(problem: Problem) -> Iterator[Assumption]:
    roads = problem.network
    events = problem.events
    if np.isnan(roads.withstands).all():
        yield Assumption(
            f"Every road is fully open in up to {in_full(problem.withstands)} m of water. "
            "Deeper water anywhere on a link shuts it for the whole event.",
            "give each link its own depth",
            "network.withstands",
        )
    else:
        yield Assumption(
            "A link is fully open up to its depth, and shut for the whole event beyond it."
        )
    if problem.options is not None:
        yield Assumption("An upgrade always holds up to its depth, and sends no water elsewhere.")
    if has_periods(events):
        periods = events["return_period"]
        yield Assumption(
            f"Floods below the {in_full(periods.min())}-year flood do no harm, those above the "
            f"{in_full(periods.max())}-year flood do no more than it, and the climate does not "
            "change.",
            "add maps for more return periods",
            "events.return_period",
        )
    else:
        yield Assumption(
            "Only the listed events happen, one at a time, and their chances do not change."
        )
    on_ground = bool(events.rasters) or events.parts.by_position.any()
    if on_ground and (roads.bridge & np.isnan(roads.withstands)).any():
        yield Assumption(
            "Bridges stand above the mapped water, and are never scoured away.",
            "give each bridge the depth that closes it",
            "network.withstands",
        )


def _of_harm(problem: Problem) -> Iterator[Assumption]:
    load = "" if problem.trips is not None else ", and each open facility can take any load"
    yield Assumption(f"Everyone takes the shortest open route, with no congestion{load}.")
    unit = distance_unit(problem)
    if problem.within is not None:
        yield Assumption(
            f"A place just beyond {amount(problem.within, unit)} counts the same as one that is "
            "cut off. One that is beyond it today counts no loss.",
            "judge by the added travel",
            "unserved_distance = ...",
        )
    else:
        trip = amount(problem.unserved_distance or 0, unit)
        yield Assumption(
            f"Being cut off counts only as a trip of {trip}.",
            "set a service standard",
            "within = ...",
        )
    if problem.value is None:
        yield Assumption(
            "Repairs cost nothing.", "put a price on lost access, and on damage", "value = ..."
        )
