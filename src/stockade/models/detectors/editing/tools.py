"""The tools that draw on a floor, and what each asks of its user."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stockade.models.detectors.editing.floors import (
    drawing_of,
    floor_of,
    is_unscaled,
    level_rows,
    on_level,
    positive,
    scale_key,
)
from stockade.models.detectors.editing.sketch import barrier_lines
from stockade.models.editing import Draft, Point, Question, Row, Tool, rows_of

_LENGTH = "Its length in metres"
_SCALE = "Mark a length that you know, such as a long wall or the scale bar."
_NAME = Question("id", "Name", needed=True)
_DETECTION = Question("detection", "Chance of an alarm", hint="Its own, at each crossing: 30%")
_ALARM = Question(
    "alarm",
    "That alarm comes",
    needed=True,
    choices={"before": "Before the delay", "after": "After the delay"},
    hint="A sensor on a fence trips before. A door contact trips after.",
)
_DELAY = Question("delay", "Delay", needed=True, hint="The time to get through: 45 s, or 2 min")
_VIEW = Question("opaque", "It blocks the view")
_BARRIER = (_NAME, _DELAY, _DETECTION, _ALARM, _VIEW)

DATASHEET = Tool(
    "types",
    "Add a camera from its datasheet",
    "press",
    "Its range follows from its pixels, its field of view and the pixel density that you need.",
    {"id": "Camera type {}", "lens": "rectilinear"},
    questions=(
        _NAME,
        Question("cost", "Price", needed=True, hint="Of one, installed"),
        Question("pixels", "Pixels across", needed=True, hint="1920, for 1920 by 1080"),
        Question("arc", "Field of view", needed=True, hint="The horizontal one"),
        Question("lens", "Lens", True, {"rectilinear": "Ordinary", "fisheye": "Fisheye"}),
        Question("near", "Blind within", hint="It sees nothing closer, as under its pole"),
        Question("chance", "Chance of an alarm", needed=True, hint="From a walk test: 90%"),
        Question("walk", "Over a walk of", needed=True),
    ),
)


def tools_of(whole: Draft) -> list[Tool]:
    """Those for the level that is shown. Until it has a scale, there is just the one."""
    draft = on_level(whole)
    if (drawing := drawing_of(draft)) is None:
        return []
    scale = [Tool(key, "Scale", "line", _SCALE, asks=_LENGTH) for key in scale_key(drawing)]
    groups = {"The site": scale}
    if not is_unscaled(draft):
        groups = {
            "The site": [*scale, *_site_tools(draft), *_stairs(whole)],
            "Barriers": list(_barrier_tools(draft)),
            "The attack": list(_attack_tools(whole)),
            "Detectors": list(_detector_tools()),
        }
    return [
        replace(tool, group=group, level=whole.level)
        for group, tools in groups.items()
        for tool in tools
    ]


def _site_tools(draft: Draft) -> Iterator[Tool]:
    width = {"width": 2 * positive(draft, "cell_size", 0.5)}
    yield Tool("walls", "Wall", "line", "Close a gap. No one can cross a wall.")
    yield Tool("doors", "Opening", "line", "Open a way through a wall, with no delay.", width)


def _stairs(whole: Draft) -> Iterator[Tool]:
    """They can lead to any other level that has a scale."""
    others = [one for one in level_rows(whole) if one != whole.level]
    if goals := {one: one for one in others if not is_unscaled(on_level(whole, one))}:
        questions = (
            _NAME,
            Question("level", "They lead to", needed=True, choices=goals),
            Question("length", "The walk between the levels", needed=True),
        )
        hint = "Stairs or a lift to another level, both ways."
        yield Tool("stairs", "Stairs", "link", hint, {"id": "Stairs {}"}, questions=questions)


def _barrier_tools(draft: Draft) -> Iterator[Tool]:
    hint = "It can be climbed or cut, which takes time. Close it, or end it on a wall."
    row = {"id": "Fence {}", "alarm": "before"}
    yield Tool("barriers", "Fence", "path", hint, row, questions=_BARRIER, snaps=True)
    hint = "Draw it across an open doorway, or along a fence, which it replaces there."
    row = {"id": "Door {}", "alarm": "after"}
    yield Tool("barriers", "Door or gate", "line", hint, row, questions=_BARRIER, snaps=True)
    if barriers := {row["id"]: row["id"] for row in rows_of(draft.loaded.get("barriers"))}:
        questions = (
            _NAME,
            Question("barrier", "For the barrier", needed=True, choices=barriers),
            Question("cost", "Price", needed=True, hint="From the same budget as the detectors"),
            replace(_DELAY, label="Delay that it adds", needed=False),
            _DETECTION,
            _ALARM,
        )
        hint = "More delay or another alarm for a barrier, which the plan may buy."
        row = {"id": "Upgrade {}", "alarm": "after"}
        yield Tool("upgrades", "Upgrade", "pick", hint, row, questions=questions)


def _attack_tools(whole: Draft) -> Iterator[Tool]:
    entrance = {"id": "Entrance {}"}
    yield Tool("entrances", "Entrance", "point", "A way in.", entrance)
    hint = "The attacker starts from wherever on this line suits him."
    yield Tool("entrances", "Entrance line", "path", hint, entrance)
    hint = "The attacker starts from wherever on the rim of this map suits him."
    yield Tool("entrances", "Whole edge", "press", hint, {"id": "Edge {}", "edge": True})
    hint = "A place to protect. With no casualties or value, all targets count alike."
    yield Tool("targets", "Target", "point", hint, {"id": "Target {}"}, questions=_harm(whole))


def _harm(whole: Draft) -> tuple[Question, ...]:
    """Every target must be counted as the first was."""
    casualties = Question("casualties", "Casualties of an attack here")
    value = Question("value", "Value that would be lost")
    task = Question("task", "Time that the attacker needs here")
    targets = whole.loaded.get("targets")
    if "harm_unit" in whole.keys or (targets and not targets.blank("value").all()):
        return replace(value, needed=True), task, _NAME
    counts_people = targets and not (targets.blank("casualties") & targets.blank("density")).all()
    if counts_people or whole.keys.get("attacker") != "evasive":
        return replace(casualties, needed=True), task, _NAME
    return (task, _NAME) if targets else (casualties, value, task, _NAME)


def _detector_tools() -> Iterator[Tool]:
    yield Tool("sites", "Mount", "point", "Once there are mounts, only they take new detectors.")
    yield Tool("installed", "Installed detector", "point", "One that is already there.")
    yield Tool("forbidden", "Forbidden area", "area", "Floor that cannot take a detector.")


def suggestions(whole: Draft, tool: Tool, points: Sequence[Point]) -> Row:
    """The barrier nearest to an upgrade; or for stairs, the next level that they can lead to."""
    if tool.key == "stairs":
        ids = list(level_rows(whole))
        goals = next(one.choices for one in tool.questions if one.column == "level")
        later = ids[ids.index(whole.level) :] if whole.level in ids else []
        return {"level": next((one for one in later if one in goals), list(goals)[-1])}
    draft = on_level(whole)
    if tool.key != "upgrades" or (floor := floor_of(draft)) is None:
        return {}
    import shapely

    def nearness(name: str) -> tuple[float, float]:
        """Of a gate and the fence that it lies on, the gate is meant."""
        line = shapely.multilinestrings(lines[name].reshape(-1, 2, 2))
        gap = shapely.distance(line, shapely.Point(points[0]))
        return float(np.round(gap / floor.cell_size, 2)), float(shapely.length(line))

    lines = barrier_lines(draft, floor)
    return {"barrier": min(lines, key=nearness)} if lines else {}
