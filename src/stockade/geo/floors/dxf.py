"""The walls of a CAD drawing, from the layers that are chosen."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from stockade.geo.floors.drawing import Drawing, MapOptions, check_bytes
from stockade.geo.floors.dxf_doubts import fill_doubts, unread_doubts, unread_names
from stockade.geo.floors.dxf_tracing import (
    FARTHEST_LINE,
    FILLS,
    Traced,
    Tracer,
    is_named,
    lines_by_layer,
    plain_name,
)
from stockade.geo.floors.swings import without_doors
from stockade.inputs import Inventory
from stockade.schema.errors import Fault, Fix, InputError, suggest
from stockade.schema.words import amount, series

_SMALLEST = 3.0  # metres across a likely site
_LARGEST = 5_000.0
_MOST_FIXES = 8
_HEADER_BYTES = 1 << 20
_US_FOOT = 1200 / 3937  # in metres. A drawing may state it, but a mapping cannot
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048, "yd": 0.9144}
_INSUNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 10: "yd", 14: "dm", 21: "US ft"}
_UNIT_FIXES = tuple(Fix(f"It is in {unit}", {".unit": unit}) for unit in _METRES)
_ENTITIES = re.compile(rb"(?i)\n *2\s+ENTITIES\s")
_END = re.compile(rb"(?i)\n *0\s+(ENDSEC|EOF)")

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(path: Path, options: MapOptions) -> Drawing:
    """The walls in model space, seen from above, in metres. Doors with a swing are left open.

    They are the lines on `options.layers`, each of which must have some; or on every visible layer.
    """
    asked = None if options.layers is None else list(map(plain_name, options.layers))
    tracer, traced, doubts = _trace(path, asked)
    layers = lines_by_layer(traced)
    drawn = {name: part for name, part in layers.items() if tracer.wants(name)}
    if not drawn or _unmatched(asked or [], [*drawn, *tracer.thawed]):
        raise InputError(*_layer_faults(tracer, traced))
    unit = options.unit or _stated_unit(path, tracer.document)
    if unit is None:
        remedy = 'Say which, as in { file = "...", unit = "mm" }: ' + f"{', '.join(_METRES)}."
        raise InputError(Fault("The drawing states no unit.", remedy, fixes=_UNIT_FIXES))
    metres = _METRES.get(unit, _US_FOOT)
    lines = np.concatenate(list(drawn.values()))[..., :2].reshape(-1, 4) * metres
    if not (np.abs(lines) < FARTHEST_LINE).all():
        raise InputError(Fault("A line lies impossibly far out.", "Audit the drawing in CAD."))
    width, height = np.ptp(lines.reshape(-1, 2), axis=0)
    size = f"{amount(width)} by {amount(height, 'm')}"
    doubts += unread_doubts(tracer, traced)
    doubts += fill_doubts(tracer, traced, lines, metres)
    if options.unit is None and not _SMALLEST <= max(width, height) <= _LARGEST:
        message = f"In the unit that it states, {unit}, the drawing is {size}."
        fixes = _likely_units(max(width, height) / metres)
        doubts.append(Fault(message, "If that is wrong, map its unit.", fixes=fixes))
    if asked is None and len(drawn) > 1:
        doubts.append(_all_layers_doubt(list(drawn)))
    unread = sorted(layers.keys() - drawn.keys())
    lines, doors = without_doors(lines)
    return Drawing(
        kind="walls",
        lines=lines,
        unit=metres,
        wall_layers=tuple(drawn),
        other_layers={name: layers[name][..., :2].reshape(-1, 4) * metres for name in unread},
        warnings=tuple(doubts),
        inventories=(Inventory(path.name, path, "layer", tuple(unread)),),
        facts={
            "Read as": f"a DXF in {unit}, {size}",
            "Walls": series(list(drawn), 30),
            "Other layers": series(unread, 30),
            **doors,
        },
    )


def _likely_units(span: float) -> tuple[Fix, ...]:
    """A fix for each unit in which a drawing that is `span` across has the size of a site."""
    return tuple(
        Fix(f"Its unit is {unit}: {amount(span * metres, 'm')} across", {".unit": unit})
        for unit, metres in _METRES.items()
        if _SMALLEST <= span * metres <= _LARGEST
    )


def _all_layers_doubt(layers: list[str]) -> Fault:
    message = f"Every visible layer was read as walls: {series(layers, 12)}."
    remedy = 'Name those that are, as in { file = "...", layers = ["..."] }.'
    likely = [name for name in layers if "wall" in name.lower()]
    fixes = (Fix(f"Only {series(likely)}", {".layers": likely}),) if likely else ()
    return Fault(message, remedy, fixes=(*fixes, Fix("All of them are walls", {".layers": layers})))


def _stated_unit(path: Path, document: Any) -> str | None:
    """The file's own unit, if any. ezdxf makes up a header, in metres, for a file that has none."""
    with path.open("rb") as stream:
        stated = b"$INSUNITS" in stream.read(_HEADER_BYTES)
    return _INSUNITS.get(document.header.get("$INSUNITS", 0)) if stated else None


def layers_of(path: Path) -> list[str]:
    """The layers that hold lines, hidden ones included."""
    return list(lines_by_layer(_trace(path, ["*"])[1]))


def _trace(path: Path, asked: list[str] | None) -> tuple[Tracer, Traced, list[Fault]]:
    """Every layer, wanted or not, in the drawing's own unit; and a warning if it needed repair."""
    from ezdxf.filemanagement import readfile

    check_bytes(path)
    reason = ""
    for read in (readfile, _recovered):
        try:
            tracer = Tracer(read(path), asked)
            with np.errstate(all="ignore"):
                traced = tracer.trace(tracer.document.modelspace(), 0)
        except InputError:
            raise
        except Exception as error:  # a damaged drawing fails in many ways
            said = " ".join(str(error).replace(str(path), path.name).split())[:120].rstrip(".")
            reason = reason or said or "no end"
        else:
            message = f"The DXF had a flaw, and was read after a repair: {reason}."
            remedy = "Check that the map has every wall, or save it again from CAD."
            return tracer, traced, [Fault(message, remedy)] if reason else []
    remedy = "It is damaged or cut short: save it again as DXF."
    raise InputError(Fault(f"The DXF cannot be read: {reason}.", remedy))


def _recovered(path: Path) -> Any:
    """The repaired document, unless it ends before its entities do: that would lose walls."""
    from ezdxf import recover

    data = path.read_bytes()
    entities = _ENTITIES.search(data)
    if not entities or not _END.search(data, entities.end()):
        raise EOFError
    return recover.readfile(path)[0]


def _unmatched(asked: list[str], layers: Collection[str]) -> list[str]:
    """The names and patterns that fit none of these layers."""
    return [name for name in asked if not any(is_named(layer, [name]) for layer in layers)]


def _layer_faults(tracer: Tracer, traced: Traced) -> Iterator[Fault]:
    """Why the layers asked for gave no walls."""
    asked = tracer.asked or []
    known = list(lines_by_layer(traced))
    unread = unread_names(tracer, traced)
    besides = f" These cannot be read: {series(unread)}." if unread else ""
    if hatched := sorted({one.layer for one in traced if one.what == FILLS} - {*known}):
        message = f"The drawing shows no lines, but has hatches on {series(hatched)}.{besides}"
        fix = Fix("These hatches are walls", {".layers": hatched})
        yield Fault(message, "If they are walls, name their layers in layers.", fixes=(fix,))
    elif not known:
        remedy = "Draw the walls in model space. Bind references, and explode AEC objects."
        yield Fault(f"The drawing has no lines.{besides}", remedy)
    elif missing := _unmatched(asked, [*known, *tracer.thawed]):
        for name in missing:
            frozen = [over for own, over in tracer.frozen_under.items() if is_named(own, [name])]
            if frozen:
                message = f"The lines of '{name}' are in a block on the frozen layer '{frozen[0]}'."
                fix = Fix(f"Read {frozen[0]} too", {".layers": [*asked, frozen[0]]})
                yield Fault(message, "To read them, name that layer too.", fixes=(fix,))
            else:
                message = f"No line is on the layer '{name}'.{besides}"
                yield Fault(message, suggest(name, known), fixes=_respellings(name, asked, known))
    else:
        message = f"No layer is both visible and chosen.{besides}"
        fixes = tuple(Fix(f"Read {name}", {".layers": [name]}) for name in known[:_MOST_FIXES])
        yield Fault(message, f"Map layers, from {series(known)}.", fixes=fixes)


def _respellings(name: str, asked: list[str], known: list[str]) -> tuple[Fix, ...]:
    """A fix for each layer that is spelt nearly as `name`, which is one of those `asked` for."""
    spellings = {layer.casefold(): layer for layer in known}
    near = [spellings[one] for one in get_close_matches(name.casefold(), spellings)]
    others = [one for one in asked if one != name]
    return tuple(Fix(f"Read {layer}", {".layers": [*others, layer]}) for layer in near)
