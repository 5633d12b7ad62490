"""Compiling with numba, whether or not it has a folder for its cache."""

from collections.abc import Callable
from typing import Any

import numba

_njit: Any = numba.njit  # Its declared types lack some of its options.


def compiled(function: Callable[..., Any], **options: bool) -> Any:
    try:
        return _njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:  # No writable cache folder.
        return _njit(function, nogil=True, error_model="numpy", **options)


def lean(function: Callable[..., Any]) -> Any:
    """For a function that makes no array. Counting references to its arguments would take a fifth of a replay."""
    return compiled(function, _nrt=False)


def inner(function: Callable[..., Any], **options: bool) -> Any:
    """For a lean function that only compiled code calls, and that is cached as part of its caller."""
    return _njit(function, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inlined(function: Callable[..., Any]) -> Any:
    """For an inner function that runs at every step or minute."""
    return inner(function, forceinline=True)
