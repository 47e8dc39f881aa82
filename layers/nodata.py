"""Decides which cells of a raster are nodata, declared or not."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from osgeo import gdal

from ..core.arrays import LARGEST_NUMBER, Array, Mask

#: Values that mean "no data" even where a file does not say so; so does anything huge.
_SENTINELS = (-9999, -32767, -32768, -99999, -999999)
_TRENCHES = (-11_000, -9_000)  # among such depths, −9999 is the sea bed


class Nodata:
    """The rule for one band.

    Parameters
    ----------
    use_declared
        False if the layer's properties turn off the file's own nodata value.
    guess
        Whether to take the usual sentinels as nodata too.
    hidden
        The ranges of real values that those properties add; an open end is NaN.

    Attributes
    ----------
    declared
        The file's nodata value, if it is in use.
    needs_mask
        Whether GDAL's mask must be read, as it forgives rounding or has no value at all.
    undeclared
        The other sentinels met so far.
    """

    def __init__(
        self, band: Any, use_declared: bool, guess: bool, hidden: Sequence[tuple[float, float]]
    ) -> None:
        value, flags = band.GetNoDataValue(), band.GetMaskFlags()
        self.declared: float | None = value if use_declared else None
        self._restored, self.hidden = None if use_declared else value, hidden
        is_exact = self.declared is None or (
            not abs(self.declared) >= 1e7 and not self.declared % 1 > 0
        )
        self.needs_mask = not flags & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA) or not is_exact
        self._guess = guess
        self.undeclared: set[float] = set()

    def missing(self, raw: Array, mask: Array | None, surroundings: Callable[[], Array]) -> Mask:
        """Which of some cells, as stored, are nodata.

        ``mask`` is GDAL's, if it is needed, and ``surroundings`` reads them with a margin.
        """
        missing = ~np.isfinite(raw)
        if mask is not None:
            missing |= mask == 0
        if self.declared is not None and not self.needs_mask:
            missing |= raw == self.declared
        elif self.declared is not None:
            missing |= raw == (
                storable(self.declared, raw.dtype) if raw.dtype.kind == "f" else self.declared
            )
        values = raw[~missing] if missing.any() else raw
        if (
            self._guess
            and values.size
            and (values.min() <= _TRENCHES[1] or values.max() >= LARGEST_NUMBER)
        ):
            is_sentinel = ~missing & self._sentinels(raw, surroundings)
            self.undeclared.update(np.unique(raw[is_sentinel]).tolist())
            missing |= is_sentinel
        return missing

    def hides(self, values: Array) -> Mask:
        """Which real values the layer's properties make nodata."""
        hidden = np.zeros(values.shape, bool)
        for least, most in self.hidden:
            hidden |= ~((values < least) | (values > most))
        return hidden

    def _sentinels(self, raw: Array, surroundings: Callable[[], Array]) -> Mask:
        is_sentinel = np.isin(raw, _SENTINELS) | (np.abs(raw) >= LARGEST_NUMBER)
        if self.declared != -9999 and (raw == -9999).any():
            around = surroundings()
            if ((around > _TRENCHES[0]) & (around < _TRENCHES[1]) & (around != -9999)).any():
                is_sentinel &= raw != -9999
        if self._restored is not None and abs(self._restored) < LARGEST_NUMBER:
            is_sentinel &= raw != self._restored
        return is_sentinel


def storable(value: float, dtype: Any) -> Any:
    """The nearest number of a floating type."""
    limit = float(np.finfo(dtype).max)
    return np.array(np.clip(value, -limit, limit) if np.isfinite(value) else value, dtype)[()]
