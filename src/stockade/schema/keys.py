"""Groups of scenario keys, checked by pydantic and reported in our own words."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, dataclass_transform

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, model_validator

from stockade.schema import describe
from stockade.schema.columns import FromFile, Schema
from stockade.schema.errors import Fault, InputError, suggest

HeldT = TypeVar("HeldT")

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo
    from pydantic_core import ErrorDetails

    # Hides BaseModel, whose constructor type checkers would derive without regard to `Given`.
    class _Base:
        model_config: ClassVar[ConfigDict]
        model_fields: ClassVar[dict[str, FieldInfo]]
        model_fields_set: set[str]
        __signature__: ClassVar[Any]
        model_dump: Any
        model_json_schema: ClassVar[Any]

    class Given(Generic[HeldT]):
        """A key that takes more than it holds: a path becomes a `Table`, and a list a tuple."""

        def __get__(self, group: object, kind: object = None) -> HeldT: ...
        def __set__(self, group: object, value: object) -> None: ...

else:
    _Base = BaseModel

    class Given:
        def __class_getitem__(cls, held):
            return held


_QUOTES = "Write it as a plain number, such as 1200 or 0.5, with no quotes or separators."


def key(
    meaning: str,
    *,
    default: Any = ...,
    unit: str = "",
    reads: Schema | FromFile | None = None,
    rare: bool = False,
    **limits: Any,
) -> Any:
    """The one description of a key, which help, editors, forms and the docs all draw on.

    Without `default` it is required. `reads` says how its file is read, a form folds a `rare` key
    away, and `limits` are pydantic's: `ge`, `gt`, `le`, `lt`.
    """
    notes = {name: note for name, note in (("x-unit", unit), ("x-rare", rare)) if note}
    info = Field(default, description=meaning, json_schema_extra=dict(notes), **limits)
    info.metadata += [reads] if reads else []
    return info


@dataclass_transform(kw_only_default=True, field_specifiers=(key, PrivateAttr))
class _Described(_Base):
    @classmethod
    def __pydantic_init_subclass__(cls) -> None:
        """Gives each group a constructor of its own, whose signature and help list its keys."""
        inherited = cls.__init__

        @wraps(inherited)
        def construct(self: Any, /, **keys: Any) -> None:
            inherited(self, **keys)

        construct.__doc__ = describe.help_text(cls)
        signature = vars(construct)["__signature__"] = describe.signature(cls)
        cls.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])
        cls.__init__ = construct  # type: ignore[method-assign, assignment]


class Keys(_Described):
    """A frozen group of keys, each declared with `key`. Bad values raise `InputError`.

    A validator may raise `ValueError` with a sentence, or `InputError` with faults.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="ignore",  # `check_keys` reports these itself, with a suggestion
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def __init__(self, /, **keys: Any) -> None:
        if faults := check_keys(self, keys):
            raise InputError(*faults)

    @model_validator(mode="wrap")
    @classmethod
    def _names_as_text(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        """A nested group is built by calling it, and a number cannot be a keyword."""
        if isinstance(value, dict):
            value = {str(key): one for key, one in value.items()}
        return validate(value)


def key_names(group: type[Keys]) -> dict[str, str]:
    """The attribute behind each key, by the name that the user writes."""
    return {info.alias or name: name for name, info in group.model_fields.items()}


def check_keys(group: Keys, keys: Mapping[str, Any], reported: Collection[str] = ()) -> list[Fault]:
    """Fill a new group from `keys`, and return the faults of those not yet `reported`."""
    names = key_names(type(group))
    given = {key: plain(value) for key, value in keys.items() if key in names}
    remedies = {key: suggest(key, names) for key in keys if key not in names}
    faults = [Fault("There is no such key.", text, key=key) for key, text in remedies.items()]
    meant = {name for name in names if f"Did you mean '{name}'?" in remedies.values()}
    try:
        BaseModel.__init__(group, **given)  # type: ignore[arg-type]
    except ValidationError as error:
        errors = [
            one
            for one in error.errors()
            if not (one["loc"] and one["loc"][0] in reported)
            and not (one["type"] == "missing" and one["loc"][0] in meant)
            and (one["loc"] or not meant)
        ]
        return faults + _explain(errors, given)
    for key, value in given.items():
        faults += _coercions(key, value, getattr(group, names[key]))
    return faults


def plain(value: Any) -> Any:
    """NumPy's scalars and arrays as Python's own."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return value


def _coercions(key: str, given: Any, held: Any) -> Iterator[Fault]:
    """Faults where pydantic made one kind of value out of another."""
    if isinstance(given, bool) and not isinstance(held, bool):
        yield Fault("This key does not take true or false.", key=key, value=str(given).lower())
    elif isinstance(held, bool) and not isinstance(given, bool):
        yield Fault("This must be true or false.", "Use no quotes.", key=key, value=str(given))
    elif isinstance(given, str) and isinstance(held, int | float):
        yield Fault("This is text, not a number.", _QUOTES, key=key, value=given)
    elif isinstance(held, dt.date) and str(given).lstrip("-").replace(".", "").isdigit():
        yield Fault("This is not a date.", "Write it as 2026-03-31.", key=key, value=str(given))
    elif isinstance(held, int) and abs(held) > 2**53:
        yield Fault("This number is too large.", f"The limit is {2**53:,}.", key=key)
    elif isinstance(given, dict) and isinstance(held, Mapping):
        for (name, one), other in zip(given.items(), held.values(), strict=False):
            yield from _coercions(f"{key}.{name}", one, other) if len(given) == len(held) else ()
    elif isinstance(given, list | tuple) and isinstance(held, list | tuple):
        for one, other in zip(given, held, strict=False):
            yield from _coercions(key, one, other)


def _explain(errors: list[ErrorDetails], given: Mapping[str, Any]) -> list[Fault]:
    """A key with several forms fails once for each: speak of the one nearest the input."""
    forms: dict[str, dict[str, list[tuple[bool, Fault]]]] = {}
    for error in errors:
        path, form = _place(error, given)
        wrong_form = "[key]" in error["loc"] or (
            len(path) == 1 and error["type"].endswith(("_type", "_parsing", "instance_of"))
        )
        found = forms.setdefault(path[0] if path else "", {}).setdefault(form, [])
        found += [(wrong_form, fault) for fault in _faults(error, ".".join(path))]
    nearest = (
        min(by_form.values(), key=lambda found: (any(wrong for wrong, _ in found), len(found)))
        for by_form in forms.values()
    )
    return [fault for found in nearest for _, fault in found]


def _place(error: ErrorDetails, given: Any) -> tuple[list[str], str]:
    """Split pydantic's location into the user's keys and the name of the form that was tried."""
    path, form = [], ""
    for depth, part in enumerate(error["loc"], 1):
        if isinstance(given, Mapping) and part in given:
            path.append(str(part))
            given = given[part]
        elif isinstance(given, list | tuple) and isinstance(part, int) and part < len(given):
            path.append(str(part + 1))
            given = given[part]
        elif depth == 1 or (error["type"] == "missing" and depth == len(error["loc"])):
            path.append(str(part))
        elif depth == 2:
            form = str(part)
    return path, form


def _faults(error: ErrorDetails, key: str) -> list[Fault]:
    context, kind, given = error.get("ctx", {}), error["type"], error["input"]
    if isinstance(cause := context.get("error"), InputError):
        return [replace(fault, key=_within(key, fault.key)) for fault in cause.faults]
    if kind == "missing":
        return [Fault("This key is missing.", "Add it.", key=key)]
    message = str(cause) if isinstance(cause, Exception) else error["msg"]
    message = message.replace("Input should be", "This must be").replace("a valid ", "a ")
    remedy = ""
    if kind in ("literal_error", "enum") and isinstance(given, str):
        hint = suggest(given, context["expected"].split("'")[1::2])
        remedy = hint if hint.startswith("Did") else ""
    elif kind.startswith(("int_", "float_")):
        message = "This must be a whole number" if kind[0] == "i" else "This must be a number"
        remedy = _QUOTES if isinstance(given, str) else ""
    elif kind in ("tuple_type", "list_type", "frozen_set_type", "set_type"):
        message, remedy = "This must be a list", "Put it in square brackets."
    elif kind in ("model_type", "dict_type"):
        message, remedy = "This must be a group of keys", "Write it as { key = value }."
    value = str(given)[:80] if isinstance(given, str | int | float) else None
    return [Fault(message.rstrip(".") + ".", remedy, key=key or None, value=value)]


def _within(outer: str, inner: str | None) -> str | None:
    if not inner or not outer:
        return inner or outer or None
    return inner if f"{inner}.".startswith(f"{outer}.") else f"{outer}.{inner}"
