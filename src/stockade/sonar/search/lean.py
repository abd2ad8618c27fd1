"""Compiles a kernel without reference counting."""

from typing import Any, TypeVar, cast

KernelT = TypeVar("KernelT")


def lean(compiled: KernelT) -> KernelT:
    """For a kernel that allocates nothing, and so for every subkernel that it calls.

    Numba otherwise counts references to each array of a named tuple at every call, atomically,
    which here takes longer than the search itself.
    """
    cast(Any, compiled).targetoptions["_nrt"] = False
    return compiled
