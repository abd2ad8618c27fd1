"""Keeps reading inside one folder, for scenarios that came from someone else."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from stockade.schema.errors import Fault, InputError

_folders: list[Path] = []  # for the whole process, since readers may use threads


@contextlib.contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    _folders.append(folder.resolve())
    try:
        yield
    finally:
        _folders.pop()


def is_inside(path: Path, folder: Path) -> bool:
    """Whether the path, with its links followed, is the resolved `folder` or lies in it."""
    try:
        return Path(os.path.realpath(path)).is_relative_to(folder)
    except (OSError, ValueError):
        return False


def check_inside(path: Path, key: str | None = None) -> None:
    """Refuse a path that leads out. GDAL opens a file's namesakes too, such as its .dbf."""
    for folder in _folders:
        near = is_inside(path, folder) and is_inside(path.parent, folder)
        beside = path.parent.iterdir() if near and path.is_file() else ()
        namesakes = (one for one in beside if one.stem.lower() == path.stem.lower())
        if not near or not all(is_inside(one, folder) for one in namesakes):
            message = "This path leads out of the workbench's folder."
            raise InputError(Fault(message, "Drop the file on the page.", path.name, key))
