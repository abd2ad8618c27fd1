"""The bundled examples: one folder each, with a commented `scenario.toml` and its tables."""

from __future__ import annotations

from pathlib import Path

from stockade.inputs.writing import write_files
from stockade.models.registry import MODELS
from stockade.schema.errors import Fault, InputError, suggest

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """In the order of the models. A name is a model's, with a suffix if it has several."""
    found = sorted(path.parent.name for path in _FOLDER.glob("*/scenario.toml"))
    return [name for model in MODELS for name in found if name.partition("-")[0] == model]


def scenario_path(name: str) -> Path:
    if name not in names():
        raise InputError(Fault(f"There is no example '{name}'.", suggest(name, names())))
    return _FOLDER / name / "scenario.toml"


def description(name: str) -> str:
    """The comment on the scenario's first line."""
    return scenario_path(name).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def copy(name: str, folder: Path) -> Path:
    """Copy an example to edit, and return the new scenario's path."""
    files = [path for path in sorted(scenario_path(name).parent.iterdir()) if path.is_file()]
    remedy = "Choose another folder, so that your changes are not lost."
    taken = [folder / file.name for file in files if (folder / file.name).exists()]
    if taken:
        raise InputError(Fault("This file is already there.", remedy, str(taken[0])))
    write_files(folder, {file.name: file.read_bytes() for file in files})
    return folder / "scenario.toml"
