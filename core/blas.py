"""Keeps OpenBLAS to one thread while our own threads run.

Left alone, its idle threads spin and take the cores from ours. QGIS does not
ship threadpoolctl, so this asks the library that NumPy has loaded. With any
other BLAS nothing happens, and only speed differs.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module

_NAMES = ("openblas_{}", "openblas_{}64_", "scipy_openblas_{}", "scipy_openblas_{}64_")
_lock = threading.Lock()
_counts_to_restore: list[int] = []


@cache
def _controls() -> tuple[Callable[[], int], Callable[[int], object]]:
    with suppress(OSError, ImportError):
        library = ctypes.CDLL(import_module("numpy.linalg._umath_linalg").__file__)
        for name in _NAMES:
            with suppress(AttributeError):
                return library[name.format("get_num_threads")], library[
                    name.format("set_num_threads")
                ]
    return lambda: 1, lambda _count: None


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """One BLAS thread inside the block; the last user to leave restores the count."""
    get_threads, set_threads = _controls()
    with _lock:
        _counts_to_restore.append(get_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _lock:
            set_threads(_counts_to_restore.pop())
