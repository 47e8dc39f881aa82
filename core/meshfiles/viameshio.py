"""VTK, Gmsh and other formats, through the optional meshio package."""

from __future__ import annotations

import copy
import re
import sys
import time
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from ..arrays import LARGEST_NUMBER, Array
from ..errors import Cancelled, InputError, TerrainFitError
from ..geometry.faces import stack_faces
from ..mesh import Mesh
from .base import MeshFile, MeshFileError, read_bytes
from .gmsh import GmshNodes

_CORNERS = {
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}
#: Counts that meshio would allocate for before it reads what they count.
_COUNTS = re.compile(
    rb"^(?:POINTS|CELLS|CELL_TYPES|DIMENSIONS|POINT_DATA|CELL_DATA) [\d ]+"
    rb"|(?<=\S) \d+ \d+(?= (?:double|float|int|long|vtk|unsigned))"
    rb'|NumberOf(?:Points|Cells)="\d+|^\$(?:Nodes|Elements)\s+[\d ]+',
    re.MULTILINE,
)


class MeshioFile(MeshFile):
    """Named sets of facets are the boundaries."""

    def _read(self) -> None:
        self._content = read_bytes(self.path)
        try:
            self._meshio = import_module("meshio")
        except ImportError:
            raise InputError(
                f"Reading “{self.path.name}” needs the Python package meshio; install it, or "
                "convert the mesh to SU2, OpenFOAM, 2DM or PLY."
            ) from None
        formats = self._meshio.extension_to_filetypes.get(self.path.suffix.lower())
        if not formats:
            raise InputError(f"“{self.path.name}” is not a known mesh format; check its extension.")
        self._format = (
            "gmsh"
            if b"$MeshFormat" in self._content[:4096] or b"$Nodes" in self._content
            else formats[0]
        )
        self._refuse_impossible_counts()
        self._gmsh = GmshNodes(self.path, self._content) if self._format == "gmsh" else None
        self._source = self._load(self.path)
        try:
            self.mesh = self._convert(self._source)
        except (IndexError, TypeError, KeyError) as error:
            raise MeshFileError(
                self.path, "in its cells", f"they do not fit together ({error})"
            ) from None

    def _refuse_impossible_counts(self) -> None:
        # Compressed XML can hold more entries than bytes.
        most = len(self._content) * (1000 if b"compressor=" in self._content[:4096] else 1)
        for match in _COUNTS.finditer(self._content):
            counts = re.findall(rb"\d{1,30}", match[0])[:2]
            if any(int(count) > most for count in counts):
                line = self._content.count(b"\n", 0, match.end()) + 1
                raise MeshFileError(
                    self.path, f"line {line:,}", "it promises more entries than the file holds"
                )

    def _load(self, path: Path) -> Any:
        # meshio.read ends the whole process on a bad file, so call the format's own reader.
        reader = import_module("meshio._helpers").reader_map[self._format]
        try:
            return self._watched(lambda: reader(str(path)), 0.5 + len(self._content) / 2e5)
        except Cancelled:
            raise
        except (Exception, SystemExit) as error:
            reason = " ".join(str(error).split())[:100] or type(error).__name__
            raise MeshFileError(
                self.path, self._stopped_at(error), f"meshio cannot read it ({reason})"
            ) from None

    def _watched(self, task: Callable[[], Any], seconds: float) -> Any:
        """Stop meshio on cancelling, or when it loops for ever at the end of a cut-off file."""
        deadline, calls = time.thread_time() + seconds, 0

        def watch(_frame: FrameType, _event: str, _argument: object) -> None:
            nonlocal calls
            calls += 1
            if calls % 20_000 == 0:
                self.progress.check()
                if time.thread_time() > deadline:
                    raise EOFError("the file ends too soon")

        previous = sys.getprofile()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sys.setprofile(watch)
            try:
                return task()
            finally:
                sys.setprofile(previous if callable(previous) else None)

    @staticmethod
    def _stopped_at(error: BaseException) -> str:
        """The place that meshio had reached, as far as its exception tells."""
        place, trace = "in its contents", error.__traceback__
        cause: Any = error
        while cause is not None:
            if hasattr(cause, "position"):  # an XML error
                return f"line {cause.position[0]:,}"
            cause = cause.__context__
        while trace is not None:
            name = trace.tb_frame.f_code.co_name
            if name.startswith(("_read_", "read_")) and name != "read_buffer":
                place = f"in its {name.split('read_', 1)[1].replace('_', ' ')}"
            trace = trace.tb_next
        return place

    def _convert(self, source: Any) -> Mesh:
        points = np.asarray(source.points)
        if (
            points.ndim != 2
            or points.shape[1] not in (2, 3)
            or not (np.abs(points) < LARGEST_NUMBER).all()
        ):
            raise MeshFileError(self.path, "in its points", "they are missing or not finite")
        points = np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))
        blocks = [self._corners(block, len(points)) for block in source.cells]
        dimension = max((block.dim for block in source.cells if len(block)), default=0)
        cells = [
            own for own, block in zip(blocks, source.cells) if block.dim == dimension and len(block)
        ]
        if dimension < 2:
            raise MeshFileError(self.path, "in its cells", "there are no faces or solids")
        if dimension == 2:
            mesh = Mesh.from_polygons(points, stack_faces([nodes for _, nodes in cells]))
        else:
            ends = np.cumsum([len(nodes) for _, nodes in cells])
            mesh = Mesh.from_solids(
                points,
                [
                    (kind, nodes, np.arange(end - len(nodes), end))
                    for (kind, nodes), end in zip(cells, ends)
                ],
            )
        for number, block in enumerate(source.cells):
            if block.dim == dimension - 1:
                for name, members in self._named_sets(source, number, block.dim).items():
                    if len(members):
                        mesh.boundaries.setdefault(name, []).append(blocks[number][1][members])
                        # Nodes along curved edges must move with their boundary too.
                        extra = block.data[members, blocks[number][1].shape[1] :].reshape(-1, 1)
                        mesh.boundaries[name] += [extra] * bool(extra.size)
        return mesh

    def _corners(self, block: Any, point_count: int) -> tuple[str, Array]:
        kind = block.type.rstrip("0123456789")
        if kind not in (*_CORNERS, "vertex", "polygon"):
            raise MeshFileError(
                self.path,
                "in its cells",
                f"the type “{block.type}” is not supported",
                "convert the mesh",
            )
        nodes = np.asarray(block.data).astype(np.int64)
        if nodes.size and not (
            0 <= nodes.min() <= nodes.max() < point_count
            and nodes.shape[1] >= _CORNERS.get(kind, 1)
        ):
            raise MeshFileError(self.path, f"in its {block.type} cells", "no such point")
        nodes = nodes[:, : _CORNERS.get(kind)]
        # meshio numbers a linear wedge as Gmsh does, which is VTK's mirror image.
        return kind, nodes[:, [0, 2, 1, 3, 5, 4]] if kind == "wedge" else nodes

    @staticmethod
    def _named_sets(source: Any, block: int, dimension: int) -> dict[str, Array]:
        found = {}
        if "gmsh:physical" in source.cell_data:
            names = {
                int(tag): name for name, (tag, dim) in source.field_data.items() if dim == dimension
            }
            tags = source.cell_data["gmsh:physical"][block]
            for tag in np.unique(tags).tolist():
                found[names.get(tag, str(tag))] = np.flatnonzero(tags == tag)
        # The tags give only the first group of an entity that is in several.
        for name, own in source.cell_sets.items():
            if not name.startswith("gmsh:") and own[block] is not None and len(own[block]):
                found[name] = np.asarray(own[block], np.int64)
        return found

    def save(self, path: Path, points: Array) -> None:
        if self._gmsh is not None:  # meshio would renumber it
            path.write_bytes(self._gmsh.with_points(points))
            return
        moved = copy.deepcopy(self._source)
        moved.points = points if points[:, 2].any() else points[:, : moved.points.shape[1]]
        head, file_format, options = self._content[:4096], self._format, {}
        if file_format == "vtk":
            options["binary"] = b"BINARY" in head
            file_format = "vtk51" if b"Version 5" in head else "vtk42"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._meshio.write(path, moved, file_format, **options)
        except OSError:
            raise
        except Exception as error:
            raise TerrainFitError(
                f"meshio cannot write “{path.name}” ({error}); convert the mesh to SU2 or Gmsh."
            ) from None
        if lost := _differences(self._source, self._load(path)):
            self.progress.warn(f"meshio did not keep these in “{path.name}”: {', '.join(lost)}.")


def _differences(before: Any, after: Any) -> list[str]:
    lost = [
        f"“{name}”"
        for table in ("point_data", "cell_data", "field_data", "point_sets", "cell_sets")
        for name in getattr(before, table)
        if name not in getattr(after, table)
    ]
    same_cells = len(before.cells) == len(after.cells) and all(
        np.array_equal(a.data, b.data) for a, b in zip(before.cells, after.cells)
    )
    return lost if same_cells else [*lost, "the numbering"]
