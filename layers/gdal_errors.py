"""GDAL's failures as ours, without changing how GDAL behaves for other plugins."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from osgeo import gdal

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


@contextmanager
def gdal_errors(
    problem: str = "", remedy: str | Callable[[str], str] = "", ignore: bool = False
) -> Iterator[None]:
    """Raise “problem (GDAL's reason); remedy.” if anything in the block fails.

    The ``remedy`` may be a function of all the reasons that GDAL gave.
    """
    reasons: list[str] = []

    def collect(severity: int, _code: int, message: str) -> None:
        if severity >= gdal.CE_Failure:
            reasons.append(message)

    # From GDAL 3.7 the choice is per thread, and making none draws a warning.
    with gdal.ExceptionMgr(False) if hasattr(gdal, "ExceptionMgr") else nullcontext():
        gdal.PushErrorHandler(collect)
        try:
            yield
        except RuntimeError as error:
            reasons.append(str(error))
        except AttributeError:  # the None that a failed call returns
            if not (reasons or ignore):
                raise
        finally:
            gdal.PopErrorHandler()
    if reasons and not ignore:
        reason = " ".join(reasons[0].split()).rstrip(".")
        advice = remedy(" ".join(reasons)) if callable(remedy) else remedy
        raise TerrainFitError(f"{problem} ({reason}); {advice}.")
