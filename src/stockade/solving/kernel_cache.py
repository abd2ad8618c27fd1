"""Keeps machine code on disk, under a name that is a hash of all that went into it.

Numba's own cache looks at one source file, and writes an index before the code that it points to.
Here there is no index, so neither an upgrade nor a failed write can lead to stale code.
"""

from __future__ import annotations

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from enum import EnumMeta
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ClassVar

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_VERSIONS_KEPT = 16  # of each kernel: other signatures, processors and releases


class KernelCache(FunctionCache):  # type: ignore[misc]
    # Each hears of a function and its argument types before they are compiled, and may do it first.
    on_miss: ClassVar[list[Callable[[Any, Any], None]]] = []

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        chosen = numba.config.CACHE_DIR
        self._folder = Path(chosen, "stockade") if chosen else Path(self._cache_path)
        self._stem = f"{function.__module__}.{function.__name__}".removeprefix("stockade.")

    def file(self, signature: Any, codegen: Any) -> Path:
        tools = [one.__version__ for one in (numba, llvmlite, np)]
        target = (sys.implementation.cache_tag, numba.config.BOUNDSCHECK, codegen.magic_tuple())
        parts = (*tools, *target, _stamp(self._py_func), *_types(signature))
        return self._folder / f"{self._stem}-{_hash(repr(parts).encode())}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that saved code needs; Numba would load its whole compiler
        file = self.file(signature, context.codegen())
        for listener in () if file.exists() else tuple(self.on_miss):
            listener(self._py_func, signature)
        try:
            check, _, code = file.read_bytes().partition(b"\n")
            whole = check.decode() == _hash(code)
            return self._rebuild(context, *pickle.loads(code)) if whole else None
        except Exception:  # a missing or damaged file only costs a compilation
            return None

    def _rebuild(self, context: Any, symbols: set[str], library: Any, *rest: Any) -> Any:
        """Parsing a kernel's LLVM code is most of loading it, and only a new caller needs that."""
        name, kind, (machine_code, bitcode) = library
        context.codegen()._engine._defined_symbols |= symbols
        bare = name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())
        compiled = self._impl.rebuild(context, (bare, *rest))
        compiled.library._get_module_for_linking = partial(llvm.parse_bitcode, bitcode)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        module = compiled.library._get_module_for_linking()
        named = (*module.functions, *module.global_variables)
        symbols = {one.name for one in named if not one.is_declaration}
        code = dumps((symbols, *self._impl.reduce(compiled)))
        draft = self._folder / f"draft-{uuid.uuid4().hex}"
        with contextlib.suppress(OSError):
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_hash(code).encode() + b"\n" + code)
                draft.replace(self.file(signature, compiled.codegen))
            finally:
                draft.unlink(missing_ok=True)
            versions = self._folder.glob(f"{self._stem}-*.nbc")
            for old in sorted(versions, key=lambda file: -file.stat().st_mtime)[_VERSIONS_KEPT:]:
                old.unlink()


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _types(kinds: Any) -> Iterator[str]:
    """Numba's name for a named tuple leaves out its fields, whose order the code relies on."""
    for kind in kinds:
        yield f"{kind} {getattr(kind, 'fields', '')}"
        yield from _types(getattr(kind, "types", ()))


@cache
def _stamp(function: FunctionType) -> str:
    """A hash of a kernel's code, and of every kernel, constant and class that it names."""
    names = set[str]()
    code = list(_code(function.__code__, names))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    values = [
        (name, _value(value, names))
        for name, value in sorted(used.items())
        if getattr(value, "py_func", value) is not function
    ]
    given = _value((function.__defaults__, *held), names)
    options = vars(function).get("kernel_options")
    return _hash(repr((function.__qualname__, options, code, values, given)).encode())


def _code(code: CodeType, names: set[str]) -> Iterator[object]:
    names.update(code.co_names)
    yield code.co_code, code.co_names, code.co_varnames[: code.co_argcount]
    for constant in code.co_consts:
        yield from _code(constant, names) if isinstance(constant, CodeType) else [constant]


def _value(value: Any, names: set[str]) -> object:
    """`names` are the attributes that the kernel may take from a module."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType) and "kernel_options" in vars(value):
        return _stamp(value)
    if isinstance(value, ModuleType):
        taken = sorted(names.intersection(vars(value)))
        return value.__name__, [_value(vars(value)[name], names - {name}) for name in taken]
    if isinstance(value, EnumMeta):
        return list(map(repr, value))
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_value(item, names) for item in value]
    if callable(value):
        shape = (getattr(value, part, None) for part in ("__name__", "_fields", "_field_defaults"))
        return tuple(shape)
    return repr(value)
