"""An OpenFOAM case's newest polyMesh, named by a .foam file in the case's folder."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh import Faces, Mesh, split_by_size
from .base import MeshFile, MeshFileError
from .foamlists import FoamFile

_MESH = Path("constant", "polyMesh")
_TIME = re.compile(r"-?\d+\.?\d*(e[+-]?\d+)?")
_COMMENT = re.compile(rb"//[^\n]*|/\*.*?\*/", re.DOTALL)


class FoamCase(MeshFile):
    """Patches are the boundaries. The mesh is always written to constant/polyMesh."""

    def _read(self) -> None:
        folders = mesh_folders(self.path.parent)
        if not folders:
            raise InputError(
                f"There is no {_MESH.as_posix()} beside “{self.path}”; put the .foam file in the "
                "case's folder, and run reconstructParMesh if the case is decomposed."
            )
        # As in OpenFOAM, a time that holds only points takes its faces from an earlier one.
        folder, newest = (
            next((own for own in folders if any(own.glob(f"{name}*"))), folders[-1])
            for name in ("faces", "points")
        )
        if newest.parent.name != "constant":
            self.progress.info(f"The mesh is read from the time folder “{newest.parent.name}”.")
        self._folder = folder
        self.files += [
            file for own in {folder, newest} for file in own.rglob("*") if file.is_file()
        ]
        self._points_file = FoamFile(newest / "points", self.progress)
        points = self._points_file.points()
        self.progress.advance(0.2)

        file = FoamFile(folder / "faces", self.progress)
        sizes, starts, nodes = file.faces()
        if len(sizes) == 0:
            raise file.error(file.offset, "there are no faces")
        self.progress.advance(0.7)
        owner, neighbour = (
            self._cells(folder / name, len(sizes)) for name in ("owner", "neighbour")
        )
        blocks = []
        for members, rows in split_by_size(sizes, starts, nodes):
            if rows.min() < 0 or rows.max() >= len(points):
                face = members[((rows < 0) | (rows >= len(points))).any(axis=1)][0]
                raise MeshFileError(file.path, f"entry {face:,}", "no such point")
            blocks.append(Faces(rows, owner[members], neighbour[members]))
        self.mesh = Mesh(points, blocks, int(max(owner.max(), neighbour.max())) + 1, is_volume=True)
        for name, kind, patch in self._patches(
            FoamFile(folder / "boundary", self.progress), len(sizes)
        ):
            found = (
                split_by_size(sizes[patch], starts[patch], nodes)
                if patch.stop > patch.start
                else ()
            )
            self.mesh.boundaries[name] = [rows for _, rows in found]
            self.mesh.boundary_types[name] = kind

    def _cells(self, path: Path, face_count: int) -> Array:
        """A cell for each face; -1 for the neighbour of a boundary face."""
        file = FoamFile(path, self.progress)
        cells, is_owner = file.labels(face_count), path.name == "owner"
        if len(cells) > face_count or (is_owner and len(cells) < face_count):
            raise file.error(
                file.offset, f"there are {len(cells):,} entries for {face_count:,} faces"
            )
        file.require((cells >= (0 if is_owner else -1)) & (cells < face_count), "no such cell")
        return np.pad(cells.astype(np.int64), (0, face_count - len(cells)), constant_values=-1)

    @staticmethod
    def _patches(file: FoamFile, face_count: int) -> list[tuple[str, str, slice]]:
        file.is_binary = False  # a dictionary is text in either format
        text = _COMMENT.sub(lambda comment: b" " * len(comment[0]), file.content)
        promised = re.compile(rb"\s*(\d{1,9})\s*\(").match(text, file.offset)
        patches, depth, name, opened = [], 0, "", 0
        for token in re.compile(rb"([^\s(){};]+)\s*\{|\}").finditer(text, file.offset):
            depth += 1 if token[1] else -1
            if token[1] and depth == 1:
                name, opened = token[1].decode(errors="replace").strip('"'), token.end()
            elif not token[1] and depth == 0:
                body = text[opened : token.start()]
                found = [
                    re.search(rb"\b%s\s+(\d{1,18})\s*;" % key, body)
                    for key in (b"startFace", b"nFaces")
                ]
                numbers = [int(match[1]) for match in found if match]
                if len(numbers) < 2 or sum(numbers) > face_count:
                    raise file.error(opened, f"the patch “{name[:40]}” has no valid range of faces")
                kind = re.search(rb"\btype\s+(\w+)", body)
                patches.append(
                    (name, kind[1].decode() if kind else "", slice(numbers[0], sum(numbers)))
                )
        if (
            promised is None
            or int(promised[1]) != len(patches)
            or not text.rstrip(b" \t\r\n;\x1a").endswith(b")")
        ):
            raise file.error(len(text), "the list of patches is incomplete, or lacks a bracket")
        return patches

    def save(self, path: Path, points: Array) -> None:
        source, folder = self._folder, path.parent / _MESH
        if path.parent.resolve() == self.path.parent.resolve():
            raise InputError(f"“{path}” is in the input case's own folder; choose another folder.")
        for file in self.files[1:]:
            if file.name not in ("points", "points.gz") and source in file.parents:
                self.progress.check()
                _copy(file, folder / file.relative_to(source))
        content = self._points_file.with_points(points, self.mesh.points)
        (folder / self._points_file.path.name).write_bytes(content)
        path.touch()

    def copy_setup(self, folder: Path, existing: Path) -> None:
        """Copy the case's dictionaries and initial fields, except those that ``existing`` has."""
        case = self.path.parent
        if later := [own.parent.name for own in mesh_folders(existing) if own != existing / _MESH]:
            self.progress.warn(
                f"The output case's time folder “{later[0]}” has a mesh that OpenFOAM would use "
                "instead of the new one; delete that polyMesh."
            )
        for file in (f for name in ("system", "constant", "0") for f in (case / name).rglob("*")):
            place = file.relative_to(case)
            if file.is_file() and _MESH.name not in place.parts and not (existing / place).exists():
                self.progress.check()
                _copy(file, folder / place)


def mesh_folders(case: Path) -> list[Path]:
    """A case's polyMesh folders, from the latest time back to constant."""
    times = [own for own in case.glob("*/polyMesh") if _TIME.fullmatch(own.parent.name)]
    times.sort(key=lambda own: -float(own.parent.name))
    return [own for own in (*times, case / _MESH) if own.is_dir()]


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
