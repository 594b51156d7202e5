"""Numba kernels that compile on import, so that none compiles during a run."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types

Function = TypeVar("Function", bound=Callable[..., Any])

# Both types for signatures and, inside kernels, casts.
f4: Any = types.float32
f8: Any = types.float64
i4: Any = types.int32
i8: Any = types.int64
u1: Any = types.uint8
u4: Any = types.uint32
_njit: Any = numba.njit

# No reassociation and no "no NaNs": sums keep their order, whatever the burst size.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def reads(dtype: types.Type, dimensions: int = 1) -> types.Array:
    """A C-ordered array that the kernel only reads."""
    return types.Array(dtype, dimensions, "C", readonly=True)


def writes(dtype: types.Type, dimensions: int = 1) -> types.Array:
    return types.Array(dtype, dimensions, "C")


def kernel(
    *arguments: types.Type, returns: types.Type = types.void, reorders_sums: bool = False
) -> Callable[[Function], Function]:
    """``reorders_sums`` speeds up dot products. It is for read-outs, which see no bursts."""
    options = _OPTIONS | ({"fastmath": {"contract", "reassoc"}} if reorders_sums else {})

    def compile_now(function: Function) -> Function:
        signature = returns(*arguments)
        try:
            return _njit(signature, cache=True, no_cfunc_wrapper=True, **options)(function)
        except (RuntimeError, OSError):  # nowhere to keep the cache: a read-only install and home
            return _njit(signature, no_cfunc_wrapper=True, **options)(function)

    return compile_now


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return _njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
