"""Says what a scenario that may be half made holds and lacks, and draws the map of its data."""

from __future__ import annotations

import base64
import io
import json
from dataclasses import replace
from pathlib import Path

from stockade import inputs
from stockade.app.messages import Description, Survey
from stockade.app.scenario_text import file_names
from stockade.app.tasks.answers import section
from stockade.app.tasks.money import money_doubts
from stockade.app.tasks.previews import rows_of_file
from stockade.app.tasks.reading import Reading, read
from stockade.inputs.formats.file_kinds import WORKBOOKS
from stockade.models.editing import Draft, Paper, Sketch
from stockade.report.view import Layer, Points

_MOST_FAULTS = 400
_MOST_SCENE_LETTERS = 5000
_PAPER_PIXELS = 1600


def survey(scenario: Path, level: str = "") -> Survey:
    """All that the first three steps of the page show. Faults are reported, and not raised."""
    reading = read(scenario, level)
    check = reading.check
    draft = reading.draft
    tools = reading.editing.tools(draft) if reading.sketch else ()
    lacking = {fault.key for fault in check.faults} - draft.keys.keys()
    # A reading gives no time to measuring the site, so that warning would always stand.
    warnings = [one for one in check.warnings if not one.message.startswith("Time ran out")]
    if check.faults or len(warnings) < len(check.warnings):
        warnings += reading.editing.doubts(draft)
    warnings += money_doubts(draft)
    rows = {key: rows_of_file(reading, key) for key in reading.model.tables if key in draft.keys}
    sheet_choices = {
        _sheet_key(key, draft): {sheet: sheet for sheet in seen.sheets}
        for key, seen in rows.items()
        if seen and len(seen.sheets) > 1
    }
    return Survey(
        faults=(*check.faults, *reading.editing.faults(draft))[:_MOST_FAULTS],
        warnings=reading.editing.remedied(
            draft, warnings[:_MOST_FAULTS], loads=bool(check.problem)
        ),
        rows={key: seen for key, seen in rows.items() if seen and seen.headers},
        readings=check.readings,
        choices={**sheet_choices, **reading.editing.choices(draft)},
        tools=tools,
        needed=next((tool for tool in tools if tool.key in lacking or len(tools) == 1), None),
        previewed=reading.editing.previewed(draft),
        units=reading.editing.units(draft),
        scale=reading.editing.scale(draft),
        unasked=reading.editing.unasked(draft),
        level=draft.level,
        guides=reading.sketch.guides if reading.sketch else (),
        picture=_picture(reading.model, reading.sketch) if reading.sketch else "",
        paper=packed_paper(reading.sketch.paper if reading.sketch else None),
        scene=_scene(reading),
        fingerprint=inputs.fingerprint(check.problem) if check.problem else "",
    )


def _scene(reading: Reading) -> str:
    """A text that changes when the map is of another file, place or scale, and loses its zoom."""
    if (sketch := reading.sketch) is None:
        return ""
    keys = reading.draft.keys
    files = [file_names(keys.get(key)) for key in reading.model.tables]
    systems = [one["crs"] for one in keys.values() if isinstance(one, dict) and "crs" in one]
    far_corner = sketch.paper and sketch.paper[1]
    drawings = [keys.get(slot.key) for slot in reading.model.slots if slot.takes == "drawing"]
    is_blank = not sketch.map.layers
    parts = [
        sketch.map.space,
        sketch.map.unit,
        far_corner,
        is_blank,
        reading.draft.level,
        files,
        systems,
    ]
    parts += drawings
    return repr(parts)[:_MOST_SCENE_LETTERS]


def _sheet_key(key: str, draft: Draft) -> str:
    """The dotted key that chooses a part of this key's file."""
    in_workbook = file_names(draft.keys[key])[0].lower().endswith(WORKBOOKS)
    return f"{key}.sheet" if in_workbook else f"{key}.layer"


def _picture(model: Description, sketch: Sketch) -> str:
    """The map's data as a JSON object."""
    return section(replace(sketch.map, layers=_titled_layers(model, sketch))).picture


def packed_paper(paper: Paper | None) -> str:
    """The user's own picture as a JSON object, or nothing."""
    if paper is None:
        return ""
    from PIL import Image

    grey_levels, far_corner = paper
    image = Image.fromarray(grey_levels)
    image.thumbnail((_PAPER_PIXELS, _PAPER_PIXELS))
    packed = io.BytesIO()
    image.save(packed, "JPEG", quality=80)
    address = f"data:image/jpeg;base64,{base64.b64encode(packed.getvalue()).decode()}"
    return json.dumps({"image": address, "corner": far_corner})


def _titled_layers(model: Description, sketch: Sketch) -> list[Layer]:
    """The layers under the page's titles for their keys. A table of two keys is labelled once."""
    layers = []
    labelled = set[tuple[str, ...]]()
    for layer in sketch.map.layers:
        if isinstance(layer, Points):
            labels = tuple(layer.labels)
            layer = replace(layer, labels=() if labels in labelled else labels)
            labelled.add(labels)
        key, colon, rest = layer.name.partition(":")
        name = model.title(key) + colon + rest if key in model.tables else layer.name
        layers.append(replace(layer, name=name))
    return layers
