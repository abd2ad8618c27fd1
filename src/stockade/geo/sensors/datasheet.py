"""A sensor's range and rate, worked out from what a datasheet or a walk test gives.

The range of a camera is where its pixels across the view thin out to `pixel_density` a metre. At
the distance d, a rectilinear lens spreads them over 2 d tan(arc / 2), and a fisheye over the arc's
length, d * arc in radians.

A `chance` of an alarm over a `walk` is the rate -log(1 - chance) / walk.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.geo.sensors.keys import PIXEL_DENSITIES, SensorScenario, rate_of
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.inputs import Table
from stockade.schema.arrays import Bools, Floats
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, Fix
from stockade.schema.words import amount, series

_WIDEST_RECTILINEAR = 150.0  # degrees; towards 180, the formula's range falls to nothing
_USUAL_PIXELS = (32, 100_000)  # across a view: from a thermopile array to a stitched panorama


def type_arcs(scenario: SensorScenario, types: Table) -> Floats:
    """By type, in degrees. The column counts only with `headings`."""
    if scenario.headings is not None and types.has("arc"):
        return np.asarray(types["arc"])
    return np.full(len(types), scenario.arc or ALL_ROUND)


def type_radii(scenario: SensorScenario, types: Table) -> Floats:
    """By type: its `radius`, or the range of its `pixels`; the shorter, if it has both."""
    if (density := scenario.pixel_density) is None:
        return np.asarray(types["radius"])
    per_metre = PIXEL_DENSITIES[density] if isinstance(density, str) else density
    arcs = np.radians(type_arcs(scenario, types))
    spread = np.where(_is_fisheye(scenario, types), arcs, 2 * np.tan(arcs / 2))
    return np.asarray(np.fmin(types["radius"], types["pixels"] / (per_metre * spread)))


def type_rates(scenario: SensorScenario, types: Table) -> Floats:
    """By type: its `rate`, or else that of its `chance` over its own `walk` or the scenario's."""
    if not (unrated := types.blank("rate")).any():
        return np.asarray(types["rate"])
    walks = np.where(types.blank("walk"), scenario.walk or np.nan, types["walk"])
    return np.where(unrated, rate_of(types["chance"], walks), types["rate"])


def unread_type_columns(scenario: SensorScenario) -> tuple[str, ...]:
    """The columns of `types` that no key turns on. It runs before the cells are known sound."""
    unread: list[str] = []
    if scenario.headings is None:
        unread.append("arc")
    if scenario.pixel_density is None:
        unread += ["pixels", "lens"]
    if scenario.types is not None and not scenario.types.blank("rate").any():
        unread += ["chance", "walk"]
    return tuple(unread)


def datasheet_faults(scenario: SensorScenario) -> Iterator[Fault]:
    """Each type needs a range and a rate, in one form or the other."""
    if scenario.chance is not None:
        if "rate" in scenario.model_fields_set:
            yield Fault("It cannot go with rate.", "Remove one of the two.", key="chance")
        if scenario.walk is None:
            remedy = "Give the length of the walk in view that has that chance of an alarm."
            yield Fault("A chance needs this key.", remedy, key="walk")
    if (types := scenario.types) is None:
        return
    yield from _range_faults(scenario, types)
    unrated = types.blank("rate")
    remedy = "Give its rate; or its chance of an alarm, and the walk in view that this is for."
    yield from _at(types, unrated & types.blank("chance"), "rate", "This type has no rate.", remedy)
    if scenario.walk is None:
        unwalked = unrated & ~types.blank("chance") & types.blank("walk")
        remedy = "Give the length of the walk in view that has this chance of an alarm."
        yield from _at(types, unwalked, "walk", "This type's chance needs a walk.", remedy)


def _range_faults(scenario: SensorScenario, types: Table) -> Iterator[Fault]:
    unranged = types.blank("radius")
    has_pixels = ~types.blank("pixels")
    remedy = "Give its radius; or for a camera, its pixels across the view."
    yield from _at(types, unranged & ~has_pixels, "radius", "This type has no radius.", remedy)
    if scenario.pixel_density is None:
        if (unranged & has_pixels).any():
            levels = [f"{name} ({amount(density)})" for name, density in PIXEL_DENSITIES.items()]
            remedy = f"Give the pixels needed for each metre, or one of: {series(levels)}."
            message = "The pixels of a type give no range without this key."
            yield Fault(message, remedy, key="pixel_density")
        return
    if scenario.headings is None and (has_pixels & (types["arc"] < ALL_ROUND)).any():
        message = "A camera's pixels are spread over its arc, and an arc needs this key."
        fixes = (Fix("Let them face 8 ways", {"headings": 8}),)
        yield Fault(message, "Add it, such as headings = 8.", key="headings", fixes=fixes)
        return
    too_wide = type_arcs(scenario, types) > _WIDEST_RECTILINEAR
    message = f"Only a fisheye spreads its pixels over more than {amount(_WIDEST_RECTILINEAR)}°."
    remedy = "Give this type's arc, or set its lens to fisheye."
    unfit = has_pixels & too_wide & ~_is_fisheye(scenario, types)
    yield from _at(types, unfit, "pixels", message, remedy)


def datasheet_doubts(scenario: SensorScenario) -> Iterator[Fault]:
    """Keys that have no effect, figures given twice or unlikely, and types that see nothing."""
    types = scenario.types
    has_pixels = types is not None and types.has("pixels")
    for name in ("pixel_density", "lens"):
        if getattr(scenario, name) is not None and not has_pixels:
            message = "It has no effect, since no type has pixels."
            yield Fault(message, "Give types a column of pixels, or remove this key.", key=name)
    has_chances = types is not None and types.blank("rate").any()
    if scenario.walk is not None and scenario.chance is None and not has_chances:
        yield Fault("It has no effect without a chance.", "Add one, or remove it.", key="walk")
    if types is None:
        return
    if scenario.pixel_density is not None:
        both = ~types.blank("radius") & ~types.blank("pixels")
        message = "This type has both a radius and pixels, so the shorter range counts."
        yield from _at(types, both, "radius", message, "Remove one, if that is not meant.")
        fewest, most = _USUAL_PIXELS
        unusual = (types["pixels"] < fewest) | (types["pixels"] > most)
        message = "This is read as the pixels across the view, and not as those of the whole image."
        remedy = "Give the image's width: 1920 for a camera of 1920 by 1080, or 2 megapixels."
        yield from _at(types, unusual, "pixels", message, remedy)
    both = ~types.blank("rate") & ~types.blank("chance")
    message = "This type has both a rate and a chance, and only the rate counts."
    yield from _at(types, both, "chance", message, "Remove one of the two.")
    radii = type_radii(scenario, types)
    for row in np.flatnonzero(types["near"] >= radii)[:MOST_FAULTS_SHOWN]:
        message = f"This type sees nothing, since its range is only {amount(radii[row])}."
        yield types.fault(row, "near", message, "Lower near, or lengthen the range.")


def _is_fisheye(scenario: SensorScenario, types: Table) -> Bools:
    lenses = np.where(types.blank("lens"), scenario.lens or "", types["lens"])
    return np.asarray(lenses == "fisheye")


def _at(types: Table, rows: Bools, column: str, message: str, remedy: str) -> Iterator[Fault]:
    for row in np.flatnonzero(rows)[:MOST_FAULTS_SHOWN]:
        yield types.fault(row, column, message, remedy)
