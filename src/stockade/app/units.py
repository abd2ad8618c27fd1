"""Notices a number whose unit has changed under it, as when roads replace straight lines."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from stockade.app.edits import Keys
from stockade.app.values import number_or_text, shown, written
from stockade.models.editing import UNNAMED_UNIT
from stockade.schema.errors import Fault, Fix

TypedUnit = tuple[str, float, str]  # a key, its value, and the unit that the value was typed in


class TypedUnits:
    """The unit that each number had when it was typed. Undo may bring any of them back."""

    def __init__(self, listed: Iterable[TypedUnit] = ()) -> None:
        self._units = {(key, value): unit for key, value, unit in listed}

    def listed(self) -> list[TypedUnit]:
        return [(key, value, unit) for (key, value), unit in self._units.items()]

    def retyped(self, changes: Keys) -> None:
        """What the user sets is meant in the unit of the moment. So is all, if a unit is named."""
        named = list(changes.items())
        is_renamed = "distance_unit" in changes
        self._units = {
            pair: unit for pair, unit in self._units.items() if not is_renamed and pair not in named
        }

    def faults(self, keys: Keys, units: Mapping[str, str]) -> list[Fault]:
        """One for each number that was typed in another unit than the one that `units` gives."""
        faults = []
        for key, unit in units.items():
            if not isinstance(value := keys.get(key), int | float):
                continue
            was = self._units.get((key, value))
            if was is None and not unit.startswith(UNNAMED_UNIT):
                self._units[key, value] = unit
            elif was not in (None, unit):
                faults.append(_changed_unit(key, value, str(was), unit))
        return faults


def _changed_unit(key: str, value: float, was: str, unit: str) -> Fault:
    message = f"This was {shown(value)} {was}, and with these files it is in {unit}."
    converted = number_or_text(f"{written(value)} {was}", unit)
    fixes = [Fix(f"Keep {shown(value)}", {key: value})]
    if not isinstance(converted, str):
        fixes.insert(0, Fix(f"Make it {shown(converted)} {unit}", {key: converted}))
    return Fault(message, key=key, fixes=tuple(fixes))
