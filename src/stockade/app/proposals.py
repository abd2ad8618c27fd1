"""What dropped files are taken to be. The study changes only when the user accepts it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stockade.app.edits import Keys, heads
from stockade.app.levels import LEVELS, with_pictures
from stockade.app.messages import Description
from stockade.app.scenario_text import file_names, inline_rows
from stockade.models.editing import Changes, Slot

# What ends the name of a file's next version. `-2` is the workbench's own, for a namesake.
VERSION = re.compile(
    r"(-\d{1,2}|\s*\(\d+\)|[\s_-]+(v\.? ?\d+|(rev|version|copy|final|draft|new|old|fixed"
    r"|corrected|updated|revised|latest) ?\d*))+$"
)


@dataclass(frozen=True, kw_only=True)
class Use:
    """How a piece would be read for one key."""

    source: Mapping[str, Any]  # the value that the key would get
    samples: Mapping[str, str]  # by header, its first cell; empty if the piece is no table
    known: Mapping[str, str]  # by our name, the header that the reader takes with no help
    rows: int
    notes: Sequence[str] = ()  # on what is kept or lost of the way that the key is now read

    def header_of(self, name: str) -> str | None:
        pick = self.source.get(name, self.known.get(name))
        is_ignored = name not in self.source and pick in self.source.get("ignore", ())
        return pick if isinstance(pick, str) and pick in self.samples and not is_ignored else None


@dataclass(frozen=True, kw_only=True)
class Piece:
    """A file, or one sheet of a workbook that has several."""

    file: str
    sheet: str
    uses: Mapping[str, Use]  # by each key that could read it, the best fit first
    roles: tuple[str, ...] = ()  # the keys that are to read it; two if one stands in for the other
    note: str = ""  # why it has no role
    level: str = ""  # as a picture in `levels`: the id of the level whose picture it replaces

    @property
    def title(self) -> str:
        return f"{self.file}, sheet {self.sheet}" if self.sheet else self.file


@dataclass(frozen=True)
class Proposal:
    pieces: Sequence[Piece]
    keeps_drawn: bool = False  # whether what was drawn on a picture outlives its replacement

    def with_roles(self, place: int, roles: tuple[str, ...]) -> Proposal:
        """Another piece that had one of these roles loses it, unless the two are of one series."""
        chosen = self.pieces[place]

        def others(piece: Piece) -> tuple[str, ...]:
            is_kin = piece.sheet == chosen.sheet and is_series([piece.file], chosen.file)
            return tuple(
                role for role in piece.roles if is_kin or role not in roles or role == LEVELS
            )

        pieces = [replace(piece, roles=others(piece)) for piece in self.pieces]
        pieces[place] = replace(chosen, roles=roles)
        return replace(self, pieces=pieces)

    def with_level(self, place: int, level: str) -> Proposal:
        """Another picture that was for this level becomes a new one."""
        pieces = [replace(one, level="") if one.level == level else one for one in self.pieces]
        pieces[place] = replace(pieces[place], level=level)
        return replace(self, pieces=pieces)

    def with_meaning(self, place: int, header: str, name: str, model: Description) -> Proposal:
        """Read a column as our `name`; or with none, leave it unused."""
        piece = self.pieces[place]
        uses = dict(piece.uses)
        for role in piece.roles:
            columns = model.columns(role)
            use = uses[role]
            source = {k: one for k, one in use.source.items() if k not in columns or one != header}
            ignored = [one for one in source.pop("ignore", ()) if one != header]
            if name in columns:
                source[name] = header
            elif header in use.known.values():  # the reader would take it by itself
                ignored.append(header)
            source |= {"ignore": ignored} if ignored else {}
            if name not in columns or use.known.get(name) != header:
                use = replace(use, known={k: v for k, v in use.known.items() if v != header})
            for column, fill in model.slot(role).fills.items():
                if column not in use.known:
                    source.setdefault(column, {"value": fill})
            uses[role] = replace(use, source=source)
        pieces = list(self.pieces)
        pieces[place] = replace(piece, uses=uses)
        return replace(self, pieces=pieces)

    def changes(self, keys: Keys, model: Description) -> Changes:
        """All that accepting would change, by dotted key."""
        changes = self._sources()
        for key in changes.keys() & model.tables.keys():
            changes[key] = _with_listed(changes[key], keys.get(key), model.slot(key))
        if pictures := [(one.file, one.level) for one in self.pieces if LEVELS in one.roles]:
            keys = {key: one for key, one in keys.items() if key not in heads(changes)}
            return changes | with_pictures(keys, pictures, model, keeps_scale=self.keeps_drawn)
        return changes if self.keeps_drawn else dict.fromkeys(self.drawn(keys, model)) | changes

    def drawn(self, keys: Keys, model: Description) -> list[str]:
        """The keys that were set or drawn on a picture which this replaces."""
        sources = self._sources()
        new = {key for key in heads(sources) if _files(sources, key) != _files(keys, key)}
        replaced = [key for key in keys if key in new or model.rivals(key) & new]
        anchored = dict.fromkeys(one for key in replaced for one in model.slot(key).anchors)
        return [
            key
            for key in anchored
            if key in keys and (key not in model.tables or inline_rows(keys[key]) is not None)
        ]

    def _sources(self) -> Changes:
        sources: Changes = {}
        for piece in self.pieces:
            for role in (role for role in piece.roles if role != LEVELS):
                source = piece.uses[role].source
                files = sorted({*file_names(sources.get(role)), *file_names(source)})
                sources[role] = {
                    **sources.get(role, source),
                    "file": files if files[1:] else files[0],
                }
        return sources


def _with_listed(source: Any, old: Any, slot: Slot) -> Any:
    """A key's new source, where files that its table only names each become a typed row.

    A new version of such a file takes the old one's row. A table in a file names them itself.
    """
    names = file_names(source)
    tables = [name for name in names if not slot.lists(name)]
    if tables:
        return (
            source if tables == names else {**source, "file": tables if tables[1:] else tables[0]}
        )
    if file_names(old):
        return old
    column = slot.listed[0]
    rows = list(inline_rows(old) or ())
    new = set(names) - {str(row.get(column)) for row in rows}
    added = []
    for name in sorted(new, key=lambda one: (len(one), one)):
        older = [place for place, row in enumerate(rows) if _renews(name, row, column)]
        if len(older) == 1:
            rows[older[0]] = {**rows[older[0]], column: name}
        else:
            added.append({"id": name.rpartition(".")[0], column: name})
    return [*rows, *added]


def _renews(name: str, row: Mapping[str, Any], column: str) -> bool:
    """Whether `name` is a version of the row's file. `flood-30` is no version of `flood`."""
    stem = name.lower().rpartition(".")[0]
    held = str(row.get(column, "")).lower().rpartition(".")[0]
    firsts = (held, str(row.get("id", "")).lower())
    endings = [stem.removeprefix(first) for first in firsts if first and stem.startswith(first)]
    return any(VERSION.match(one) and not re.fullmatch(r"-\d\d", one) for one in endings)


def _files(keys: Keys, key: str) -> list[str]:
    return file_names(keys.get(key))


def meanings(piece: Piece, model: Description) -> dict[str, str]:
    """By header, our name for each column of the piece that would be read."""
    return {
        header: name
        for role in reversed(piece.roles)
        for name in model.columns(role)
        if (header := piece.uses[role].header_of(name))
    }


def is_series(names: Sequence[str], name: str) -> bool:
    """Whether `name` differs from `names` only in its digits, as with a file for each day."""
    return name not in names and len({re.sub(r"\d+", "", one) for one in (*names, name)}) == 1
