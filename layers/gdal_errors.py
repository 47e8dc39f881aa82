"""GDAL's failures as ours, without changing how GDAL behaves for other plugins."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from osgeo import gdal, ogr, osr

from ..core.errors import TerrainFitError


@contextmanager
def gdal_option(name: str, value: str) -> Iterator[None]:
    """Set one of GDAL's options, for this thread and this block alone."""
    previous = gdal.GetThreadLocalConfigOption(name, None)
    gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(name, previous)


class gdal_errors:
    """Raise “problem (GDAL's reason); remedy.” if anything in the block fails.

    The ``remedy`` may be a function of all the reasons that GDAL gave. With ``ignore``, a failure
    only ends the block.

    A class and no generator: from Python 3.12 a generator that swallows an error keeps the block's
    variables until the next sweep, and with them its open files, which Windows cannot then move.
    """

    def __init__(
        self, problem: str = "", remedy: str | Callable[[str], str] = "", ignore: bool = False
    ) -> None:
        self._problem = problem
        self._remedy = remedy
        self._ignore = ignore
        self._reasons: list[str] = []
        self._modes = ExitStack()

    def __enter__(self) -> None:
        # From GDAL 3.7 each module chooses for each thread. Left to raise, they would do so even
        # where a call succeeds: 3.12 reports a failure on opening any table with an accent.
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):
                self._modes.enter_context(module.ExceptionMgr(False))
        gdal.PushErrorHandler(self._collect)

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        gdal.PopErrorHandler()
        self._modes.close()
        # An AttributeError comes from the None that a failed call returns.
        is_from_none = isinstance(error, AttributeError) and (self._reasons or self._ignore)
        if isinstance(error, RuntimeError):
            self._reasons.append(str(error))
        elif error is not None and not is_from_none:
            return False
        if self._ignore or not self._reasons:
            return True
        reason = " ".join(self._reasons[0].split()).rstrip(".")
        remedy = self._remedy(" ".join(self._reasons)) if callable(self._remedy) else self._remedy
        raise TerrainFitError(f"{self._problem} ({reason}); {remedy}.") from None

    def _collect(self, severity: int, _code: int, message: str) -> None:
        if severity >= gdal.CE_Failure:
            self._reasons.append(message)
