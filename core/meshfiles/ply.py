"""The PLY format, ASCII and binary, with the CRS in a comment as QGIS expects it."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from ..arrays import LARGEST_NUMBER, Array, dot, groups
from ..geometry.faces import pad_faces, split_faces
from ..geometry.triangles import Triangles
from ..mesh import Mesh
from ..work import Progress
from .base import MeshFileError, SurfaceFile, read_bytes
from .text import Lines, faces_as_text, rows_as_text, write_lines

_NAMES = dict(
    zip("bBhHiIfd", ("char", "uchar", "short", "ushort", "int", "uint", "float", "double"))
)
_CODES = {name: code for code, name in _NAMES.items()} | {
    np.dtype(code).name: code for code in _NAMES
}
_BYTE_ORDER = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_LARGEST_FACE = 255
_CRS = re.compile(r"comment crs:? *(.*)", re.IGNORECASE)
_UNITS = re.compile(r"comment units: *(.*_CS\[.*)")


@dataclass(frozen=True)
class _Element:
    """A table. Its one possible list, a face's corners, comes first and is padded with -1."""

    columns: dict[str, Array] = field(default_factory=dict)
    corners: Array | None = None


@dataclass
class _Declared:
    line: int
    count: int
    types: dict[str, str] = field(default_factory=dict)
    list_types: tuple[str, str] | None = None


class PlyFile(SurfaceFile):
    """Keeps the properties of its vertices and faces."""

    def _read(self) -> None:
        content = read_bytes(self.path)
        header = re.search(rb"end_header[ \t]*\r?\n", content)
        is_binary = header is not None and b"format binary" in content[: header.start()]
        self._lines = Lines(
            self.path, content[: header.end()] if header and is_binary else content, self.progress
        )
        declared, row = self._read_header(len(content))
        self._elements: dict[str, _Element] = {}
        offset = header.end() if header else 0
        for name, table in declared.items():
            if self._encoding == "ascii":
                self._lines.count(table.line, str(table.count), len(self._lines.text) - row)
                self._elements[name] = self._read_text(table, np.arange(row, row + table.count))
                table.line, row = row, row + table.count
            else:
                self._elements[name], offset = self._read_binary(table, content, offset)

        vertices, faces = (
            self._elements["vertex"].columns,
            np.asarray(self._elements["face"].corners),
        )
        with np.errstate(invalid="ignore"):  # a signalling NaN is reported below
            points = np.column_stack([vertices[axis].astype(float) for axis in "xyz"])
        for name, valid, problem in (
            ("vertex", np.abs(points) < LARGEST_NUMBER, "a coordinate is not finite"),
            ("face", faces < len(points), "no such vertex"),
        ):
            if not valid.all():
                index = int(np.argwhere(~valid)[0, 0])
                if self._encoding == "ascii":
                    raise self._lines.error(declared[name].line + index, problem)
                raise MeshFileError(self.path, f"{name} {index:,}", problem)
        self.mesh = Mesh.from_polygons(points, faces)

    def _read_header(self, size: int) -> tuple[dict[str, _Declared], int]:
        lines, self._encoding = self._lines, ""
        declared: dict[str, _Declared] = {}
        self._comments: list[str] = []
        if lines.text[0].strip() != "ply":
            raise lines.error(0, "the file does not start with “ply”")
        table = name = None
        for row, line in enumerate(lines.text[1:], 1):
            keyword, *words = line.split() or ["comment"]
            if keyword == "end_header":
                break
            if found := _CRS.match(line):
                self.crs = found[1].strip()
            elif found := _UNITS.match(line):
                self.units = found[1].strip()
            elif keyword in ("comment", "obj_info"):
                self._comments.append(line)
            elif keyword == "format" and words and words[0] in _BYTE_ORDER:
                self._encoding = words[0]
            elif keyword == "element" and len(words) == 2 and words[0] not in declared:
                name = words[0]
                table = declared[name] = _Declared(row, lines.count(row, words[1], size))
            elif (
                keyword == "property"
                and table
                and len(words) == 2
                and words[0] in _CODES
                and words[1] not in table.types
            ):
                is_axis = name == "vertex" and words[1] in ("X", "Y", "Z")  # as MDAL writes them
                table.types[words[1].lower() if is_axis else words[1]] = _CODES[words[0]]
            elif keyword == "property" and table and len(words) == 4 and words[0] == "list":
                codes = _CODES.get(words[1], "f"), _CODES.get(words[2], "f")
                if name != "face" or table.types or table.list_types or set(codes) & set("fd"):
                    raise lines.error(
                        row,
                        "the only list supported is a face's vertices, as its first property",
                        "export without the others",
                    )
                table.list_types = codes
            else:
                raise lines.error(row, "this is not a PLY header line")
        else:
            raise lines.error(len(lines.text) - 1, "the header has no end")
        vertex, face = (declared.get(name, _Declared(0, 0)) for name in ("vertex", "face"))
        if not (
            self._encoding
            and vertex.count
            and set("xyz") <= set(vertex.types)
            and face.count
            and face.list_types
        ):
            raise lines.error(row, "the header lacks a format, vertices with x, y and z, or faces")
        return {
            name: table for name, table in declared.items() if table.types or table.list_types
        }, row + 1

    def _read_text(self, table: _Declared, rows: Array) -> _Element:
        lines, count = self._lines, len(table.types)
        values, corners = np.empty((len(rows), count)), None
        if table.list_types is None:
            values = lines.numbers(rows, range(count), allow_nan=True)
        else:
            sizes = lines.numbers(rows, [0], np.int64)[:, 0]
            lines.require(
                rows, (sizes >= 3) & (sizes <= _LARGEST_FACE), "a face needs 3 to 255 corners"
            )
            found = [
                (own, lines.numbers(rows[own], range(1, sizes[own[0]] + 1), np.int64))
                for own in groups(sizes)
            ]
            corners = np.full((len(rows), sizes.max()), -1)
            for own, nodes in found:
                lines.require(rows[own], nodes >= 0, "no such vertex")
                corners[own, : nodes.shape[1]], first = nodes, nodes.shape[1] + 1
                if count:
                    values[own] = lines.numbers(
                        rows[own], range(first, first + count), allow_nan=True
                    )
        columns = {}
        for (name, code), column in zip(table.types.items(), values.T):
            if code not in "fd":
                limits = np.iinfo(code)
                lines.require(
                    rows, (column >= limits.min) & (column <= limits.max), f"{name} is out of range"
                )
            columns[name] = column.astype(code.replace("f", "d"))
        return _Element(columns, corners)

    def _read_binary(self, table: _Declared, content: bytes, offset: int) -> tuple[_Element, int]:
        order = _BYTE_ORDER[self._encoding]
        scalars = np.dtype([(name, order + code) for name, code in table.types.items()])
        corners = None
        try:
            if table.list_types is None:
                records = np.frombuffer(content, scalars, table.count, offset)
                offset += records.nbytes
            else:
                counter, index = struct.Struct(order + table.list_types[0]), table.list_types[1]
                width, sizes, nodes, rest = struct.calcsize(index), [], bytearray(), bytearray()
                for number in range(table.count):
                    if number % 65536 == 0:
                        self.progress.check()
                    sizes.append(counter.unpack_from(content, offset)[0])
                    start = offset + counter.size
                    end = start + width * sizes[-1]
                    if not 3 <= sizes[-1] <= _LARGEST_FACE or end + scalars.itemsize > len(content):
                        raise ValueError
                    offset = end + scalars.itemsize
                    nodes += content[start:end]
                    rest += content[end:offset]
                flat = np.frombuffer(nodes, order + index).astype(np.int64)
                corners = pad_faces(np.array(sizes), np.where(flat < 0, 2**62, flat))
                records = np.frombuffer(rest, scalars) if table.types else np.empty(0, scalars)
        except (ValueError, struct.error):
            raise MeshFileError(
                self.path, f"byte {offset:,}", "the data are cut short or damaged"
            ) from None
        return _Element({name: records[name] for name in table.types}, corners), offset

    @classmethod
    def create(
        cls, path: Path, points: Array, faces: Array, crs: str, progress: Progress, units: str = ""
    ) -> None:
        """The header takes ``units`` too, if those are given."""
        elements = {"vertex": _Element(dict(zip("xyz", points.T))), "face": _Element({}, faces)}
        _write(path, "ascii", _units_comment(units), crs, elements, progress)

    def save(self, path: Path, points: Array) -> None:
        faces = self.mesh.polygons()
        self.save_subdivided(path, points, faces, np.arange(len(faces)))

    def save_subdivided(self, path: Path, points: Array, faces: Array, parent: Array) -> None:
        old = self.mesh.points
        columns = dict(self._elements["vertex"].columns)
        if len(points) > len(old) and len(columns) > 3:
            # New vertices take real properties linearly, and whole ones from the nearest corner.
            triangles = split_faces(
                old, self.mesh.polygons()[np.unique(parent[(faces >= len(old)).any(axis=1)])]
            )[0]
            plan = Triangles(old[triangles, :2])
            triangle, weights = plan.locate(
                points[len(old) :, :2], 1e-6 * np.ptp(plan.corners[..., 0])
            )
            corners = triangles[triangle]
            nearest = corners[np.arange(len(corners)), weights.argmax(axis=1)]
            for name, values in columns.items():
                new = dot(weights, values[corners]) if values.dtype.kind == "f" else values[nearest]
                columns[name] = np.append(values, new.astype(values.dtype))
        columns.update(zip("xyz", points.T))
        inherited = {
            name: values[parent] for name, values in self._elements["face"].columns.items()
        }
        elements = {
            **self._elements,
            "vertex": _Element(columns),
            "face": _Element(inherited, faces),
        }
        comments = [*self._comments, *_units_comment(self.units)]
        _write(path, self._encoding, comments, self.crs, elements, self.progress)


def _units_comment(units: str) -> list[str]:
    return [f"comment units: {units}"] if units else []


def _write(
    path: Path,
    encoding: str,
    comments: list[str],
    crs: str,
    elements: dict[str, _Element],
    progress: Progress,
) -> None:
    header = ["ply", f"format {encoding} 1.0", *comments]
    if crs:
        header.append(f"comment crs: {' '.join(crs.split())}")
    for name, element in elements.items():
        rows = next(iter(element.columns.values())) if element.corners is None else element.corners
        header.append(f"element {name} {len(rows)}")
        if element.corners is not None:
            header.append("property list uchar int vertex_indices")
        header += [
            f"property {_NAMES[values.dtype.char]} {key}" for key, values in element.columns.items()
        ]
    header.append("end_header")
    if encoding == "ascii":
        write_lines(path, chain(header, *map(_as_text, elements.values())), progress)
        return
    write_lines(path, header, progress)
    with path.open("ab") as file:
        for element in elements.values():
            file.write(_as_bytes(element, _BYTE_ORDER[encoding]))


def _as_text(element: _Element) -> Iterator[str]:
    if element.corners is None:
        return rows_as_text(*element.columns.values())
    faces = (f"{size} {nodes}" for size, nodes in faces_as_text(element.corners))
    return (
        map(" ".join, zip(faces, rows_as_text(*element.columns.values())))
        if element.columns
        else faces
    )


def _as_bytes(element: _Element, order: str) -> bytes:
    def raw(values: Array) -> Array:
        stored = np.ascontiguousarray(values, order + values.dtype.char)
        return stored.view(np.uint8).reshape(len(values), stored[:1].nbytes)

    blocks = [raw(values) for values in element.columns.values()]
    if element.corners is None:
        return np.hstack(blocks).tobytes()
    present = element.corners >= 0
    table = np.hstack(
        [raw(present.sum(axis=1).astype("B")), raw(element.corners.astype("i")), *blocks]
    )
    keep = np.ones(table.shape, bool)
    keep[:, 1 : 1 + 4 * present.shape[1]] = present.repeat(4, axis=1)
    return table[keep].tobytes()
