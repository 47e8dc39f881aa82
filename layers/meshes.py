"""QGIS mesh layers and mesh files as meshes, and back to files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsMesh, QgsMeshLayer, QgsProviderRegistry

from ..core.arrays import Array, as_points, bounds
from ..core.errors import InputError, TerrainFitError
from ..core.geometry.faces import pad_faces
from ..core.mesh import Mesh
from ..core.meshfiles import SURFACE_FORMATS, MeshFile, SurfaceFile, read_mesh, surface_format
from ..core.meshfiles.foam import FoamCase
from ..core.work import Progress
from .crs import Crs, checked_crs, to_wkt
from .writing.staging import WRITE_REMEDY


@dataclass(frozen=True)
class MeshSource:
    """What is needed to load a mesh on any thread."""

    name: str
    path: Path | None = None
    crs: Crs | None = None
    copy: QgsMesh | None = None

    @classmethod
    def of(cls, layer: QgsMeshLayer) -> MeshSource:
        """Call on the main thread. Our own readers keep materials and colours, which QGIS drops."""
        if layer.isModified():
            raise InputError(f"“{layer.name()}” has unsaved edits; save or discard them first.")
        path = mesh_path(layer)
        if path.suffix.lower() in SURFACE_FORMATS and path.is_file():
            return cls(layer.name(), path, layer.crs())
        copy = QgsMesh()
        layer.dataProvider().populateMesh(copy)
        return cls(layer.name(), None, layer.crs(), copy)

    def load(self, progress: Progress) -> LoadedMesh:
        file = None if self.path is None else read_mesh(self.path, progress)
        mesh = self._convert(progress) if file is None else file.mesh
        crs = Crs() if self.crs is None else self.crs
        if not crs.isValid() and file is not None and file.crs:
            crs = Crs()
            crs.createFromUserInput(file.crs)
        return LoadedMesh(
            self.name,
            mesh,
            checked_crs(crs, bounds(mesh.points[:, :2]), self.name, progress),
            file,
            progress,
        )

    def _convert(self, progress: Progress) -> Mesh:
        copy, vertices, faces = self.copy, [], []
        if copy is None or copy.faceCount() == 0:
            raise InputError(f"“{self.name}” has no faces; choose a mesh of triangles or polygons.")
        for index in range(max(copy.vertexCount(), copy.faceCount())):
            if index % 4096 == 0:
                progress.check()
            if index < copy.vertexCount():
                vertex = copy.vertex(index)
                vertices.append((vertex.x(), vertex.y(), vertex.z()))
            if index < copy.faceCount():
                faces.append(copy.face(index))
        polygons = pad_faces(np.array([len(face) for face in faces]), np.concatenate(faces))
        points = np.array(vertices)
        flat = np.isnan(points[:, 2]).all()
        return Mesh.from_polygons(
            as_points(f"The vertices of “{self.name}”", points[:, : 3 - flat]), polygons
        )


@dataclass(frozen=True)
class LoadedMesh:
    name: str
    mesh: Mesh
    crs: Crs
    file: MeshFile | None
    progress: Progress

    @property
    def suffix(self) -> str:
        """The format that keeps the most of it."""
        return ".ply" if self.file is None else self.file.path.suffix.lower()

    def check_destination(self, path: Path) -> None:
        """Refuse, before any work, a file that this mesh cannot be written to."""
        if self.file is not None and path.suffix.lower() == self.suffix:
            if (
                isinstance(self.file, FoamCase)
                and path.resolve().parent == self.file.path.resolve().parent
            ):
                raise InputError(
                    f"“{path}” would replace the input case's mesh; choose another folder."
                )
        elif self.mesh.is_volume or path.suffix.lower() not in SURFACE_FORMATS:
            others = dict.fromkeys([self.suffix, *(() if self.mesh.is_volume else SURFACE_FORMATS)])
            raise InputError(
                f"“{self.name}” cannot be written as “{path.name}”; name the output "
                f"{' or '.join(others)}."
            )

    def save(
        self,
        staged: Path,
        destination: Path,
        points: Array,
        subdivision: tuple[Array, Array] | None = None,
    ) -> None:
        """Write it with new points and, if subdivided, new faces and their parents."""
        file, progress = self.file, self.progress.quiet()
        if file is None or staged.suffix.lower() != self.suffix:
            self.progress.warn(
                f"“{destination.name}” holds only the geometry of “{self.name}”; its datasets, "
                "materials and boundaries are not carried into another format."
            )
            faces = self.mesh.polygons() if subdivision is None else subdivision[0]
            create_mesh(staged, points, faces, self.crs, progress)
            return
        file.crs = _crs_text(self.crs, staged) or file.crs * (self.suffix != ".ply")
        if subdivision is not None and isinstance(file, SurfaceFile):
            file.save_subdivided(staged, points, *subdivision)
        else:
            file.save(staged, points)
        if isinstance(file, FoamCase):
            file.copy_setup(staged.parent, destination.parent)


def mesh_path(layer: QgsMeshLayer) -> Path:
    """The file in a source such as ``2DM:"/a/b.2dm":name``."""
    source = layer.source()
    return Path(source.split('"')[1] if source.count('"') >= 2 else source)


def check_mesh_written(path: Path, vertex_count: int) -> None:
    """Open a mesh as QGIS would, and see that all its vertices are there."""
    provider: Any = QgsProviderRegistry.instance().createProvider("mdal", str(path))
    if provider is not None and provider.vertexCount() != vertex_count:
        raise TerrainFitError(
            f"“{path.name}” cannot be written (QGIS cannot read it back); {WRITE_REMEDY}."
        )


def create_mesh(path: Path, points: Array, faces: Array, crs: Crs, progress: Progress) -> None:
    """Write a new PLY or 2DM."""
    surface_format(path).create(path, points, faces, _crs_text(crs, path), progress)


def _crs_text(crs: Crs, path: Path) -> str:
    has_code = crs.authid().startswith("EPSG:") and path.suffix.lower() == ".ply"
    return crs.authid() if has_code else to_wkt(crs)
