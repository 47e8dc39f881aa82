"""The node table of a Gmsh file, format 2 or 4.1, for checking and for replacing coordinates."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from .base import MeshFileError


class GmshNodes:
    def __init__(self, path: Path, content: bytes) -> None:
        header = re.search(rb"\$MeshFormat\s+(2\S*|4\.1)\s+([01])\s+8", content)
        section = re.search(rb"^\$Nodes\r?\n", content, re.MULTILINE)
        if header is None or section is None:
            raise MeshFileError(
                path,
                "in its header",
                "it has no nodes in format 2.2 or 4.1",
                "save it as one of those",
            )
        self._head, self._rest = content[: section.end()], bytearray(content[section.end() :])
        self._has_blocks, self._is_binary = header[1] == b"4.1", header[2] == b"1"
        self._views: list[Array] = []
        self._rows: list[int] = []
        try:
            tags = self._scan_binary() if self._is_binary else self._scan_text()
        except (ValueError, IndexError, OverflowError):
            raise MeshFileError(path, "in its nodes", "the table is cut short or damaged") from None
        # meshio allocates an array as long as the largest tag.
        if len(tags) == 0 or not 0 < tags.min() <= tags.max() < 100 * len(tags) + 2_000_000:
            raise MeshFileError(path, "in its nodes", "a tag is out of range", "renumber the nodes")

    def _scan_text(self) -> Array:
        self._end = self._rest.index(b"$EndNodes")
        lines = self._lines = [
            line for line in bytes(self._rest[: self._end]).splitlines() if line.strip()
        ]
        if not self._has_blocks:
            self._rows = list(range(1, len(lines)))
            if int(lines[0]) != len(self._rows):
                raise ValueError
            return np.array([int(line.split()[0]) for line in lines[1:]], np.int64)
        tags: list[int] = []
        at = 1
        while at < len(lines):  # a header, the tags, then the coordinates
            count = int(lines[at].split()[3])
            if not 0 <= 2 * count < len(lines) - at:
                raise ValueError
            tags += map(int, lines[at + 1 : at + 1 + count])
            self._rows += range(at + 1 + count, at + 1 + 2 * count)
            at += 1 + 2 * count
        if int(lines[0].split()[1]) != len(tags):
            raise ValueError
        return np.array(tags, np.int64)

    def _scan_binary(self) -> Array:
        rest = self._rest
        if not self._has_blocks:
            start = rest.index(b"\n") + 1
            records = np.frombuffer(
                rest, [("tag", "i4"), ("place", "f8", 3)], int(rest[:start]), start
            )
            self._views = [records["place"]]
            return records["tag"]
        tags, at = [], 32
        blocks, total = np.frombuffer(rest, "u8", 2).tolist()
        for _ in range(blocks):
            count = int(np.frombuffer(rest, "u8", 1, at + 12)[0])
            tags.append(np.frombuffer(rest, "u8", count, at + 20))
            self._views.append(
                np.frombuffer(rest, "f8", 3 * count, at + 20 + 8 * count).reshape(-1, 3)
            )
            at += 20 + 32 * count
        if total != sum(map(len, tags)):
            raise ValueError
        return np.concatenate(tags)

    def with_points(self, points: Array) -> bytes:
        """The file with ``points``, in the order of its nodes, and nothing else changed."""
        if self._is_binary:
            for view, own in zip(
                self._views, np.split(points, np.cumsum([len(v) for v in self._views]))
            ):
                view[:] = own
            return self._head + self._rest
        lines, first = list(self._lines), 0 if self._has_blocks else 1
        for row, point in zip(self._rows, points.tolist()):
            words = lines[row].split()
            words[first : first + 3] = (repr(value).encode() for value in point)
            lines[row] = b" ".join(words)
        newline = b"\r\n" if self._head.endswith(b"\r\n") else b"\n"
        return self._head + newline.join([*lines, bytes(self._rest[self._end :])])
