"""Saves each run as it ends, so that the same command can take up a sweep that was cut short."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable
from pathlib import Path

from stockade.inputs.writing import write_files
from stockade.sweeps.grid import Entry
from stockade.sweeps.job import Finding

RUNS = "runs"


def save(out: Path, entry: Entry, inputs: Iterable[Path]) -> None:
    """Failed runs are left out, so that they are tried again."""
    if entry.finding and entry.finding.packed:
        result = entry.finding.result_text
        kept = {"result_crc32": zlib.crc32(result), "summary": entry.finding.summary}
        files: dict[str, str | bytes] = {"result.json": result, "run.json": json.dumps(kept)}
        write_files(out / RUNS / entry.folder, files, inputs)


def recall(out: Path, entry: Entry) -> Finding | None:
    """The finding of this very job, if it was saved whole."""
    folder = out / RUNS / entry.folder
    try:
        kept = json.loads((folder / "run.json").read_bytes())
        result = (folder / "result.json").read_bytes()
        whole = kept["result_crc32"] == zlib.crc32(result)
        return Finding(kept["summary"], zlib.compress(result, 1)) if whole else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def count_others(out: Path, entries: Iterable[Entry]) -> int:
    """How many saved runs belong to other inputs or values. They are never deleted."""
    ours = {entry.folder for entry in entries if entry.job}
    return sum(file.parent.name not in ours for file in (out / RUNS).glob("*/run.json"))
