"""Warnings of flood maps that miss the roads, or seem to hold something other than metres of water.

No test can tell a shallow flood in feet from a deeper one in metres. So `Floods.reading` also says
of every map how it was read, for the user to judge.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stockade.geo.hazards.floods import Floods
from stockade.geo.hazards.odds import has_periods
from stockade.geo.hazards.rasters import UNIT_NAMES, Raster
from stockade.geo.networks.snapping import Courses
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault
from stockade.schema.words import amount, percent

Doubt = tuple[str, str]  # a message and its remedy

_MUCH_OFF = 0.1  # of the assets, off the raster
_MUCH_UNKNOWN = 0.5  # of the assets, on no data
DEEP_MEDIAN = 3.0  # metres: few floods stand deeper on half of the roads that they reach
_NO_FLOOD = 50.0  # metres: none stands so deep on a road, nor does the water beside one
_NO_SHORE = 0.5  # metres: a flood that is nowhere shallower has no edge
_ENOUGH = 20  # lines, for a pattern among their depths to be no accident
_WET = 0.1  # metres: a film of water tells nothing of a flood's size
_MUCH_SHALLOWER = 0.25  # of the commoner flood's assets, under half as deep in the rarer
_NESTED = 0.9  # of the commoner flood's assets, at least as deep in the rarer
_SUBTRACT = "From elevations, subtract the ground's."


def raster_doubts(floods: Floods, courses: Courses, on_ground: Ints) -> Iterator[Fault]:
    """Only the lines `on_ground` count, since the water under a bridge may be deep.

    The rasters of one event are judged together, as the tiles of one map.
    """
    rows_of = defaultdict[int, dict[int, Raster]](dict)
    for row, event in enumerate(floods.owners.tolist()):
        if (raster := floods.raster(row)) is not None:
            rows_of[event][row] = raster
    first_with: dict[frozenset[Raster], int] = {}
    for event, rasters in rows_of.items() if len(on_ground) else ():
        overlays = {row: raster.overlay(courses) for row, raster in rasters.items()}
        by_tile = [one.depths[on_ground] * floods.metres(row) for row, one in overlays.items()]
        depths = np.fmax.reduce(by_tile)
        inside = np.any([one.inside[on_ground] for one in overlays.values()], axis=0)
        row, raster = next(iter(rasters.items()))
        doubts = [
            _missed(depths, inside),
            _not_depths(depths) or _unit_doubt(raster, floods.parts["unit"][row]),
        ]
        if raster.bands > 1 and not floods.parts.has("band"):
            message = f"This raster has {raster.bands} bands, and the first was read."
            doubts.append((message, "Give the event its band."))
        twin = first_with.setdefault(frozenset(rasters.values()), event)
        if twin != event and has_periods(floods):
            message = f"'{floods['id'][twin]}' and '{floods['id'][event]}' have the same map."
            doubts.append((message, "Give each return period its own."))
        for doubt in filter(None, doubts):
            yield Fault(*doubt, file=raster.path.name, table=floods.key)


def _missed(depths: Floats, inside: Bools) -> Doubt | None:
    off = 1 - float(inside.mean())
    unknown = float(np.isnan(depths).mean())
    check_crs = "Check the coordinate systems of both, and that it is the right map."
    if off == 1:
        return "This raster misses the network altogether, so its event closes nothing.", check_crs
    if off > _MUCH_OFF:
        return f"{percent(off)} of the network lies off this raster, and counts as dry.", check_crs
    if unknown > _MUCH_UNKNOWN:
        message = (
            f"This raster has no data along {percent(unknown)} of the network, which counts as dry."
        )
        return message, "That is right if the map leaves dry land blank."
    return None


def _not_depths(depths: Floats) -> Doubt | None:
    """The first sign that a raster's values, by line and as metres, are something else."""
    wet = depths[depths > 0]
    if not len(wet):
        if len(np.unique(depths[depths < 0])) < 2:  # one such value marks dry land
            return None
        message = "This raster has only values below 0 on the roads, and those count as dry."
        return message, "If they are depths, change their sign in a GIS."
    if (median := float(np.median(wet))) > DEEP_MEDIAN:
        message = (
            f"Half of the roads that this raster wets lie under {amount(median)} m or more, so its "
            "values look like feet, or like elevations and not depths."
        )
        return message, f'For another unit, give the event unit = "ft" or "cm". {_SUBTRACT}'
    if wet.max() > _NO_FLOOD:
        message = f"This raster puts {amount(wet.max())} m of water on a road, which closes it."
        return message, "If that is its mark for no data, declare it so in a GIS."
    if len(wet) >= _ENOUGH and (wet == wet.round()).all():
        message = "This raster has only whole metres, so it may hold classes, or a flood's extent."
        return message, "Turn those into depths in a GIS, or give the extent as a polygon."
    if len(wet) == len(depths) >= _ENOUGH and wet.min() > _NO_SHORE:
        message = (
            f"This raster puts every road under {amount(wet.min())} m or more, so its values look "
            "like elevations and not depths."
        )
        return message, _SUBTRACT
    return None


def _unit_doubt(raster: Raster, given: str) -> Doubt | None:
    """`given` is the event's `unit`, or a blank."""
    if given and raster.unit and given != raster.unit:
        message = (
            f"This raster says that it is in {UNIT_NAMES[raster.unit]}, but was read in "
            f"{UNIT_NAMES[given]}."
        )
        return message, "Remove the event's unit, unless the file is wrong."
    if raster.unit_clue and not (given or raster.unit):
        message = f"{raster.unit_clue}, but its depths were read as metres."
        return message, 'Give the event its unit: "ft", "cm", or "m" if they are metres.'
    return None


def nesting_doubts(floods: Floods, depths: Floats) -> Iterator[Fault]:
    """Events that do not nest as return periods do, or nest though they have probabilities.

    `depths` are by event and asset. Each event is set beside the next commoner one.
    """
    by_period = has_periods(floods)
    order = np.argsort(floods["return_period"] if by_period else -floods["probability"])
    for commoner, rarer in pairwise(order):
        wet = depths[commoner] >= _WET
        shallower = int((wet & (depths[rarer] < depths[commoner] / 2)).sum())
        if by_period and shallower > _MUCH_SHALLOWER * wet.sum():
            message = (
                f"This event is rarer than '{floods['id'][commoner]}', yet much shallower: under "
                f"half as deep at {shallower:,} of the {wet.sum():,} assets which that wets."
            )
            remedy = "Check that each return period has the right map, in the same unit."
            yield floods.fault(rarer, "id", message, remedy)
        deeper = (wet & (depths[rarer] > depths[commoner])).sum()
        if not by_period and deeper >= max(_NESTED * wet.sum(), _ENOUGH):
            message = (
                f"This event is '{floods['id'][commoner]}' again, only deeper, yet a probability "
                "is the chance of one event alone."
            )
            remedy = "For a chance of being met or passed, give return_period: 100 for 1% a year."
            yield floods.fault(rarer, "id", message, remedy)
            return
