"""TELEMAC's Selafin format, whose bed is a variable on the nodes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..arrays import Floats, Indices, dot
from ..geometry.chains import join_segments
from ..geometry.faces import split_faces
from ..geometry.triangles import Triangles, signed_areas, turned_anticlockwise
from ..mesh import Mesh
from ..units import METRE, Unit
from ..work import Progress
from .base import MeshFileError, SurfaceFile, read_bytes, read_prj, write_prj

SUFFIXES = (".slf", ".ser", ".srf", ".res")
_BED_NAMES = ("BOTTOM", "FOND")


class SelafinFile(SurfaceFile):
    """A 2D geometry or results file. The mesh's heights are the bed in its first frame."""

    def _read(self) -> None:
        content = read_bytes(self.path)
        self._order = "<" if content[:1] == b"P" else ">"
        records, integer = self._records(content), f"{self._order}i4"
        try:
            count = int(np.frombuffer(records[1], integer).sum())
            self._flags = np.frombuffer(records[2 + count], integer)
            start = 3 + count + (self._flags[9] == 1)  # a date follows
            _, nodes, corners, _ = np.frombuffer(records[start], integer).tolist()
            faces = np.frombuffer(records[start + 1], integer).reshape(-1, corners) - 1
            self._boundary = np.frombuffer(records[start + 2], integer)
            self._real = f"{self._order}f{len(records[start + 3]) // nodes}"
            x, y, *rest = (np.frombuffer(own, self._real) for own in records[start + 3 :])
            self._times = rest[:: count + 1]
            del rest[:: count + 1]
            self._values = np.array(rest, float).reshape(len(self._times), count, nodes)
            if corners != 3 or faces.min() < 0 or faces.max() >= nodes:
                raise ValueError
        except (ValueError, IndexError, TypeError, ZeroDivisionError):
            raise MeshFileError(
                self.path, "in its records", "they are not a whole 2D mesh"
            ) from None
        self._head = records[:start]
        self.datasets = [own[:16].decode("latin-1").strip() for own in records[2 : 2 + count]]
        plan = np.column_stack([x, y]).astype(float) + self._flags[2:4]
        self.mesh, self._bed = Mesh.from_polygons(plan, faces.astype(np.int64)), -1
        for name in _BED_NAMES:
            self.use_bed(name)
        read_prj(self)

    def use_bed(self, name: str) -> bool:
        names = [own.lower() for own in self.datasets]
        if name.lower() not in names or not self._times:
            return False
        self._bed = names.index(name.lower())
        self.mesh.points[:, 2] = self._values[0, self._bed]
        return True

    def _records(self, content: bytes) -> list[bytes]:
        records, offset = [], 0
        while offset < len(content):
            mark = content[offset : offset + 4]
            end = offset + 4 + int.from_bytes(mark, "big" if self._order == ">" else "little")
            if content[end : end + 4] != mark:
                raise MeshFileError(
                    self.path, f"byte {offset:,}", "the data are cut short or damaged"
                )
            records.append(content[offset + 4 : end])
            offset = end + 4
        return records

    @classmethod
    def create(
        cls,
        path: Path,
        points: Floats,
        faces: Indices,
        crs: str,
        progress: Progress,
        unit: Unit = METRE,
    ) -> None:
        """The bed is labelled with the ``unit`` of the heights."""
        triangles = split_faces(points, faces)[0]
        triangles = turned_anticlockwise(triangles, signed_areas(points[triangles, :2]))
        counts, flags = (np.eye(size, dtype=">i4")[0].tobytes() for size in (2, 10))
        bed = f"{'BOTTOM':16}{unit.name.upper():16.16}".encode()
        head = [b"SERAFIND".rjust(80), counts, bed, flags]
        boundary = _boundary_numbers(points, triangles)
        _write(path, head, triangles, boundary, [*points.T[:2], np.zeros(1), points[:, 2]], ">f8")
        write_prj(path, crs)

    def save(self, path: Path, points: Floats) -> None:
        faces = self.mesh.polygons()
        self.save_subdivided(path, points, faces, np.arange(len(faces)))

    def save_subdivided(self, path: Path, points: Floats, faces: Indices, parent: Indices) -> None:
        old, triangles, head, real = self.mesh.points, self.mesh.polygons(), self._head, self._real
        values = np.pad(self._values, ((0, 0), (0, 0), (0, len(points) - len(old))))
        before = np.pad(old, ((0, len(points) - len(old)), (0, 0)), constant_values=np.nan)
        new = np.flatnonzero((points[:, :2] != before[:, :2]).any(axis=1))
        boundary = np.pad(self._boundary, (0, len(points) - len(old)))
        if len(new):
            # Single precision would round map coordinates to decimetres.
            head, real = [head[0][:72] + b"SERAFIND", *head[1:]], f"{self._order}f8"
        if len(points) > len(old):
            holder, weights = Triangles(old[triangles, :2]).locate(points[new, :2], 1e-6)
            values[..., new] = self._at_places(triangles[holder], weights)
            if (numbers := _boundary_numbers(points, faces))[len(old) :].any():
                boundary = numbers
                self.progress.warn(
                    "The boundary has new nodes, so its .cli file must be made again."
                )
        if self._bed >= 0:
            values[:, self._bed] += points[:, 2] - values[0, self._bed]
        frames = [row for time, own in zip(self._times, values) for row in (time, *own)]
        _write(path, head, faces, boundary, [*(points[:, :2] - self._flags[2:4]).T, *frames], real)
        write_prj(path, self.crs)

    def _at_places(self, corners: Indices, weights: Floats) -> Floats:
        """Every variable in every frame, at places within triangles.

        One of whole numbers, such as a friction zone, is that of the nearest corner.
        """
        values = dot(self._values[..., corners], weights)
        is_whole = (self._values == np.round(self._values)).all(axis=(0, 2))
        if self._bed >= 0:
            is_whole[self._bed] = False
        nearest = corners[np.arange(len(corners)), weights.argmax(axis=1)]
        values[:, is_whole] = self._values[:, is_whole][..., nearest]
        return values


def _boundary_numbers(points: Floats, triangles: Indices) -> Indices:
    """Each node's place along the outline, from the south-west, and 0 inside."""
    start, end = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    is_free = ~np.isin(start * len(points) + end, end * len(points) + start)
    start, end = start[is_free], end[is_free]
    paths = join_segments(start[:, None], end[:, None])
    rings = paths.chains(start[:, None] * 1.0, end[:, None] * 1.0, 0 * start).split()
    reach = points[:, :2].sum(axis=1)
    nodes = sorted(
        (ring[:-1, 0].astype(np.int64) for ring in rings), key=lambda own: reach[own].min()
    )
    order = np.concatenate([np.roll(own, -reach[own].argmin()) for own in nodes])
    numbers = np.zeros(len(points), np.int64)
    numbers[order] = np.arange(1, len(order) + 1)
    return numbers


def _write(
    path: Path, head: list[bytes], faces: Indices, boundary: Indices, reals: list[Floats], real: str
) -> None:
    integer = f"{real[0]}i4"
    whole = (np.array([len(faces), len(boundary), 3, 1]), faces + 1, boundary)
    rows = [*(own.astype(integer) for own in whole), *(own.astype(real) for own in reals)]
    with path.open("wb") as file:
        for record in [*head, *(own.tobytes() for own in rows)]:
            mark = np.array(len(record), integer).tobytes()
            file.write(mark + record + mark)
