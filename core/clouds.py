"""Reads the returns of an uncompressed LAS file in a stream, and thins them as they come."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .arrays import Floats, Indices
from .errors import InputError
from .work import Progress

GROUND = 2  #: its class
UNCLASSIFIED = (0, 1)
MOST_POINTS = 1_500_000  #: that are kept; a surface through so many takes about a gigabyte
_CHUNK = 1_000_000
_FIRST_WIDE_FORMAT = 6  # from which the class has a byte of its own


def read_returns(path: Path, progress: Progress) -> Iterator[tuple[Floats, Indices]]:
    """Each chunk's (n, 3) points and their classes, without those that are marked as withheld."""
    with path.open("rb") as file:
        header = file.read(375).ljust(375, b"\0")
        start, _, point_format, size, count = struct.unpack_from("<IIBHI", header, 96)
        if header[25] >= 4:
            (count,) = struct.unpack_from("<Q", header, 247)
        if header[:4] != b"LASF" or point_format > 10 or start + count * size > path.stat().st_size:
            raise InputError(f"“{path.name}” is damaged, or is no point cloud; check it in QGIS.")
        scale, origin = np.frombuffer(header, "<f8", 6, 131).reshape(2, 3)
        record = np.dtype(
            {
                "names": ["xyz", "flags", "class"],
                "formats": ["3<i4", "u1", "u1"],
                "offsets": [0, 15, 16],
                "itemsize": size,
            }
        )
        file.seek(start)
        for first in range(0, count, _CHUNK):
            progress.advance(first / count)
            rows = np.frombuffer(file.read(size * min(_CHUNK, count - first)), record)
            is_wide = point_format >= _FIRST_WIDE_FORMAT
            rows = rows[rows["flags"] & (4 if is_wide else 128) == 0]
            classes = rows["class"] if is_wide else rows["flags"] & 31
            yield rows["xyz"] * scale + origin, classes.astype(np.int64)


class Thinning:
    """Keeps every point while they are few; and then their mean in each cell of a grid.

    Attributes
    ----------
    size
        Of those cells, which grow from the ``least`` until few enough are filled; 0 before that.
    count
        How many points it has been given.
    """

    def __init__(self, least: float, most: int = MOST_POINTS) -> None:
        self._least = least
        self._most = most
        self._rows = np.empty((0, 4))  # a mean place, and how many points it stands for
        self.size = 0.0
        self.count = 0

    @property
    def points(self) -> Floats:
        """(n, 3)."""
        return self._rows[:, :3]

    def add(self, points: Floats) -> None:
        """Take in (n, 3) points."""
        self.count += len(points)
        self._rows = np.vstack([self._rows, np.pad(points, ((0, 0), (0, 1)), constant_values=1)])
        if self.size and len(points):
            self._merge()
        while len(self._rows) > self._most:
            # A cloud may be a strip across its box, so this starts small.
            fine = float(np.ptp(self._rows[:, :2], axis=0).max()) / 2**15 or 1.0
            self.size = self.size * 2**0.5 or max(self._least, fine)
            self._merge()

    def _merge(self) -> None:
        column, row = np.floor(self._rows[:, :2] / self.size).astype(np.int64).T
        _, cell = np.unique((column - column.min()) << 32 | (row - row.min()), return_inverse=True)
        weight = self._rows[:, 3]
        total = np.bincount(cell, weight)
        means = [np.bincount(cell, weight * axis) / total for axis in self._rows[:, :3].T]
        self._rows = np.column_stack([*means, total])
