"""What the workbench offers alike for the models that place sensors at points."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stockade.models.editing import Draft, Editing, Mark, Row, rows_of
from stockade.schema.errors import Fault, Fix
from stockade.schema.words import amount, digits

SENSOR_HEADERS = {"radius": ("range", "reach"), "arc": ("view", "fov", "angle")}  # as vendors say

_ALL_ROUND = 360  # degrees


class SensorEditing(Editing):
    """For a model with `installed`, and either a count of sensors or `types` and a `budget`."""

    challenge = "move"

    def placed(self, instance: Any, mark: Mark) -> Row:
        """The position of a plan row, at the lawful place nearest to the mark."""
        raise NotImplementedError

    def faults(self, draft: Draft) -> Iterator[Fault]:
        """An installed sensor with a facing and no type sees all round, unless `arc` is set."""
        table = draft.loaded.get("installed")
        if table is None or draft.keys.get("arc") not in (None, _ALL_ROUND):
            return
        types = rows_of(draft.loaded.get("types"))
        cameras = [row["id"] for row in types if row.get("arc", _ALL_ROUND) < _ALL_ROUND]
        message = f"This {self.noun} has a facing, but no type or arc, so it would see all round."
        for index, row in enumerate(rows_of(table)):
            if "facing" not in row or "type" in row:
                continue
            if not table.files:
                fixes = _aiming_fixes(draft.keys["installed"], index, cameras)
                yield table.fault(index, "facing", message, "", fixes).within("installed")
            elif cameras:
                remedy = "Give it a type in your file, and drop that again."
                yield table.fault(index, "facing", message, remedy).within("installed")

    def compared(self, rows: Sequence[Row], settings: Row) -> dict[str, Row]:
        """A sensor has no name that lasts from run to run, so it goes by its place."""
        choices: dict[str, Row] = {}
        for row in rows:
            place = ", ".join(f"{axis} {digits(row[axis], 7)}" for axis in _axes(row))
            name = f"{self.noun.capitalize()} at {place}"
            name += f", on level {row['level']}" if row.get("level") else ""
            while name in choices:
                name += ", another"
            facing = None if row.get("facing") is None else amount(row["facing"], "degrees")
            choices[name] = {"Type": row.get("type"), "Facing": facing}
        return choices

    def kinds(self, problem: Any) -> Sequence[Mark]:
        arcs = {"": problem.arc}
        if (types := problem.types) is not None:
            arcs = dict(zip(types["id"], types["arc"], strict=True))
        return [
            Mark("", kind=kind, facing=0.0 if problem.headings and (arc or 360) < 360 else None)
            for kind, arc in arcs.items()
        ]

    def marks(self, instance: Any, rows: Sequence[Row]) -> list[Mark]:
        kinds = {mark.kind: mark for mark in self.kinds(instance.problem)}
        marks = []
        for number, row in enumerate(rows, 1):
            kind = kinds.get(row.get("type") or "") or next(iter(kinds.values()))
            facing = None if kind.facing is None else row["facing"]
            name = f"{self.noun.capitalize()} {number}"
            mark = Mark(name, row["x"], row["y"], kind=kind.kind, facing=facing)
            marks.append(replace(mark, pinned=bool(row.get("fixed")), level=row.get("level") or ""))
        return marks

    def rows(self, instance: Any, marks: Sequence[Mark]) -> list[Row]:
        return [
            {**self.placed(instance, mark)}
            | ({"type": mark.kind} if mark.kind else {})
            | ({} if mark.facing is None else {"facing": mark.facing})
            for mark in marks
        ]


def _aiming_fixes(source: Any, index: int, cameras: Sequence[str]) -> tuple[Fix, ...]:
    """The ways to mend one typed row of `installed`: a type for it, or no facing."""
    key = "installed.data" if isinstance(source, Mapping) else "installed"
    rows = source["data"] if isinstance(source, Mapping) else source
    mended = {f"It is a {kind}": {**rows[index], "type": kind} for kind in cameras}
    mended["It sees all round"] = {k: cell for k, cell in rows[index].items() if k != "facing"}
    return tuple(
        Fix(label, {key: [*rows[:index], row, *rows[index + 1 :]]}) for label, row in mended.items()
    )


def _axes(row: Row) -> tuple[str, str]:
    return ("x", "y") if "x" in row else ("lon", "lat")
