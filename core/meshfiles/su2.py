"""SU2's native ASCII mesh."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..arrays import Array, groups
from ..errors import InputError
from ..geometry.faces import stack_faces
from ..mesh import Mesh
from .base import MeshFile, read_bytes
from .text import Lines, write_lines

#: By VTK code: name, number of nodes and dimension.
_ELEMENTS = {
    3: ("line", 2, 1),
    5: ("triangle", 3, 2),
    9: ("quad", 4, 2),
    10: ("tetra", 4, 3),
    12: ("hexahedron", 8, 3),
    13: ("wedge", 6, 3),
    14: ("pyramid", 5, 3),
}
_TABLES = ("NELEM", "NPOIN", "MARKER_ELEMS")


class Su2File(MeshFile):
    """One zone, whose markers are the boundaries."""

    def _read(self) -> None:
        self._lines = lines = Lines(self.path, read_bytes(self.path), self.progress)
        tables, markers = self._sections()
        self._point_lines = tables["NPOIN"]
        points = lines.numbers(self._point_lines, range(self._dimension))
        cells = self._elements(tables["NELEM"], self._dimension, len(points))
        if self._dimension == 3:
            self.mesh = Mesh.from_solids(points, cells)
        else:
            _, blocks, numbers = zip(*cells)
            order = np.argsort(np.concatenate(numbers))
            self.mesh = Mesh.from_polygons(points, stack_faces(blocks)[order])
        for name, rows in markers:
            facets = self._elements(rows, self._dimension - 1, len(points))
            self.mesh.boundaries.setdefault(name, []).extend(nodes for _, nodes, _ in facets)

    def _sections(self) -> tuple[dict[str, Array], list[tuple[str, Array]]]:
        """The lines of the node and element tables, and of each marker."""
        lines, rest = self._lines, self._lines.meaningful("%")
        tables: dict[str, Array] = {}
        markers: list[tuple[str, Array]] = []
        self._dimension, tag, promised = 0, "", 0
        while len(rest):
            line, rest = int(rest[0]), rest[1:]
            key, equals, value = (part.strip() for part in lines.text[line].partition("="))
            key, word = key.upper(), [*value.replace("%", " ").split(), ""][0]
            if key == "NDIME":
                if word not in ("2", "3"):
                    raise lines.error(line, "NDIME must be 2 or 3")
                self._dimension = int(word)
            elif key in tables or (key == "NZONE" and word != "1"):
                raise lines.error(line, "the file has several zones", "write each to its own file")
            elif key == "NMARK":
                promised = lines.count(line, word, len(rest))
            elif key == "MARKER_TAG":
                tag = value
            elif key in _TABLES:
                count = lines.count(line, word, len(rest))
                if key == "MARKER_ELEMS":
                    markers.append((tag, rest[:count]))
                else:
                    tables[key] = rest[:count]
                rest = rest[count:]
            elif key.startswith(("FFD_", "NPERIODIC")) and len(tables) == 2:
                if any(own.lstrip().upper().startswith("FFD_") for own in lines.text[line:]):
                    self.progress.warn(
                        f"The FFD boxes in “{self.path.name}” are kept, but not moved."
                    )
                break
            elif not equals:
                raise lines.error(line, "expected a keyword; the count above may be too small")
        missing = [key for key in _TABLES[:2] if not len(tables.get(key, ()))]
        missing += ["NDIME"] * (not self._dimension) + ["a marker"] * (len(markers) < promised)
        if missing:
            raise lines.error(len(lines.text) - 1, f"the file ends without {missing[0]}")
        return tables, markers

    def _elements(
        self, rows: Array, dimension: int, node_count: int
    ) -> list[tuple[str, Array, Array]]:
        lines, blocks = self._lines, []
        codes = lines.numbers(rows, [0], np.int64)[:, 0]
        allowed = [code for code, element in _ELEMENTS.items() if element[2] == dimension]
        lines.require(rows, np.isin(codes, allowed), f"the element type must be one of {allowed}")
        for members in groups(codes):
            name, size, _ = _ELEMENTS[codes[members[0]]]
            nodes = lines.numbers(rows[members], range(1, size + 1), np.int64)
            lines.require(rows[members], (nodes >= 0) & (nodes < node_count), "no such node")
            blocks.append((name, nodes, members))
        return blocks

    def save(self, path: Path, points: Array) -> None:
        old, new = (p[:, : self._dimension] for p in (self.mesh.points, points))
        if (points[:, self._dimension :] != 0).any():
            raise InputError(
                f"“{self.path.name}” is a plane mesh, which cannot move in z; leave z at 0."
            )
        text = self._lines.with_points(self._point_lines, 0, old, new)
        write_lines(path, text, self.progress, self._lines.newline)
