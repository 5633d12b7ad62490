"""Compiling with numba, whether or not it has a folder for its cache."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # No writable cache folder.
        return numba.njit(function, nogil=True, error_model="numpy")
