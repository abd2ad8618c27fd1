"""Subkernels that count no references, which would take a third of the search's time."""

from __future__ import annotations

from typing import cast

import numba

from stockade.solving.kernels import FunctionT


def subkernel(function: FunctionT) -> FunctionT:
    """As `solving.kernels.subkernel`, for a function that neither makes nor returns an array."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(FunctionT, numba.extending.register_jitable(_nrt=False, **options)(function))
