"""The warnings of the picture that is shown, with buttons that mend its own level."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.images import shade_doubts
from stockade.geo.floors.pixel_swings import swing_doubts
from stockade.geo.floors.raster import WALL_SHADE
from stockade.models.detectors.editing.floors import (
    drawing_of,
    is_unscaled,
    level_rows,
    on_level,
    on_levels,
    positive,
)
from stockade.models.editing import Draft, rows_of
from stockade.schema.errors import Fault, Fix


def with_picture_doubts(whole: Draft, warnings: Sequence[Fault], *, loads: bool) -> list[Fault]:
    """A scenario that `loads` has these warnings, but under `levels` without their fixes.

    One that does not load lacks them, though a door drawn shut may be the very reason.
    """
    draft = on_level(whole)
    opening = f"Level '{whole.level}': " if whole.level else ""
    lacks_fixes = opening and any(warning.message.startswith(opening) for warning in warnings)
    if (drawing := drawing_of(draft)) is None or is_unscaled(draft) or (loads and not lacks_fixes):
        return list(warnings)
    doubts = list(_shut_doors(whole, drawing))
    doubts += _pale_lines(whole, drawing) if loads else ()
    own = {opening + one.message: replace(one, message=opening + one.message) for one in doubts}
    return [*(own.pop(warning.message, warning) for warning in warnings), *own.values()]


def _pale_lines(whole: Draft, drawing: Drawing) -> Iterator[Fault]:
    draft = on_level(whole)
    shade = positive(draft, "wall_shade", WALL_SHADE)
    for doubt in shade_doubts(drawing, shade, "wall_shade" in draft.keys):
        fixes = [
            Fix(fix.label, on_levels(whole, [whole.level], fix.changes)) for fix in doubt.fixes
        ]
        yield replace(doubt, fixes=tuple(fixes))


def _shut_doors(whole: Draft, drawing: Drawing) -> Iterator[Fault]:
    """A fix adds to the scenario's `doors`, so none is offered where those are not what is read."""
    draft = on_level(whole)
    is_unread = "doors" in whole.keys and "doors" not in whole.loaded
    if is_unread or "doors" in level_rows(whole).get(whole.level, ()):
        return
    doors = draft.loaded.get("doors")
    shade = positive(draft, "wall_shade", WALL_SHADE)
    level = {"level": whole.level} if whole.level else {}
    for doubt in swing_doubts(drawing, shade, positive(draft, "metres_per_pixel", 1.0), doors):
        (fix,) = doubt.fixes
        cuts = [cut | level for cut in fix.changes["doors"][len(doors or ()) :]]
        rows = [*rows_of(whole.loaded.get("doors")), *cuts]
        yield replace(doubt, fixes=(Fix(fix.label, {"doors": rows}),))
