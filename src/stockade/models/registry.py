"""The one list of models. Each is imported only when asked for."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stockade.schema.errors import Fault, InputError, suggest

if TYPE_CHECKING:
    from stockade.models.contract import Model

    AnyModel = Model[Any, Any, Any, Any]

MODELS = ("fortify", "detectors", "monitors", "sonar", "voyages")


def find_model(name: str, file: str | None = None) -> AnyModel:
    if name not in MODELS:
        remedy = suggest(name, MODELS)
        raise InputError(Fault("No such model.", remedy, file=file, key="model", value=name))
    model: AnyModel = import_module(f"stockade.models.{name}.model").MODEL
    return model
