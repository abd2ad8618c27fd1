"""A kernel and the types of its arguments as plain data, for another process to compile."""

from __future__ import annotations

import contextlib
import pkgutil
from typing import Any

import numba
import numpy as np
from numba.np.numpy_support import as_dtype, from_dtype

from stockade.solving.child import Parent

types: Any = numba.types  # its stubs lack the tuples
Signature = list[Any]  # the kernel's full name, then each argument's type


def describe(function: Any, kinds: Any) -> Signature:
    return [_name(function), *map(_plain, kinds)]


def resolve(signature: Signature) -> tuple[Any, tuple[Any, ...]]:
    name, *kinds = signature
    return pkgutil.resolve_name(f"stockade.{name}"), tuple(map(_typed, kinds))


def serve() -> None:
    """The main function of a child that compiles into the cache."""
    parent = Parent()
    while True:
        kernel, kinds = resolve(parent.receive())
        with contextlib.suppress(Exception):  # a stale entry; a real fault shows where it is called
            kernel.compile(kinds)
        parent.send(None)


def _name(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__qualname__}".removeprefix("stockade.")


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        shape = f"{kind.ndim}{kind.layout}{'' if kind.mutable else 'r'}"
        element = _plain(kind.dtype)
        return f"{element} {shape}" if isinstance(element, str) else {"array": [element, shape]}
    if isinstance(kind, types.BaseTuple):
        named = isinstance(kind, types.BaseNamedTuple)
        return [_name(kind.instance_class) if named else "", *map(_plain, kind)]
    if isinstance(kind, types.Record):
        return {"record": list(map(list, as_dtype(kind).descr)), "aligned": kind.aligned}
    if isinstance(kind, types.Omitted):
        return {"omitted": kind.value}
    return as_dtype(kind).str[1:] if isinstance(kind, types.Number | types.Boolean) else None


def _typed(plain: Any) -> Any:
    match plain:
        case str() if " " in plain:
            return _typed({"array": plain.split()})
        case str():
            return from_dtype(np.dtype(plain))
        case {"array": [element, shape]}:
            return types.Array(_typed(element), int(shape[0]), shape[1], readonly="r" in shape)
        case {"record": fields, "aligned": aligned}:
            return from_dtype(np.dtype([tuple(one) for one in fields if one[0]], align=aligned))
        case {"omitted": value}:
            return types.Omitted(value)
        case [name, *items]:
            named = pkgutil.resolve_name(f"stockade.{name}") if name else None
            return types.BaseTuple.from_types(list(map(_typed, items)), named)
    return types.none
