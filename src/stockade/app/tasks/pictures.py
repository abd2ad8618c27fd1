"""Tells which dropped pictures and drawings are of levels, and of which."""

from __future__ import annotations

from collections.abc import Sequence

from stockade.app.edits import Keys
from stockade.app.levels import DRAWINGS, LEVELS, file_of, levels_in
from stockade.app.proposals import Piece, Use
from stockade.app.tasks.fitting import older_version


def level_pieces(keys: Keys, names: Sequence[str], key: str | None) -> list[Piece]:
    """Drawings are of levels if the study has levels, several come at once, or the user says so.

    `key` is `levels` for a new level, or `levels.ID` for another picture of one. With neither, a
    new version of a level's file takes its place.
    """
    head, _, chosen = (key or "").partition(".")
    if head not in ("", LEVELS, "map", "floor"):
        return []
    drawings = [name for name in names if head == LEVELS or name.lower().endswith(DRAWINGS)]
    if head != LEVELS and LEVELS not in keys and len(drawings) < 2:
        return []
    files = {file_of(row): level for level, row in levels_in(keys).items()}
    pieces: list[Piece] = []
    for name in drawings:
        older = None if head == LEVELS else older_version(name, list(files), names)
        level = chosen if chosen and not pieces else files[older] if older else ""
        use = Use(source={"file": name}, samples={}, known={}, rows=0)
        pieces.append(Piece(file=name, sheet="", uses={LEVELS: use}, roles=(LEVELS,), level=level))
    return pieces
