"""QGIS mesh layers and mesh files as meshes, and back to files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsMesh, QgsMeshLayer, QgsProviderRegistry

from ..core.arrays import Array, as_points, bounds
from ..core.errors import InputError, name_some
from ..core.geometry.faces import pad_faces
from ..core.mesh import Mesh
from ..core.meshfiles import SURFACE_FORMATS, MeshFile, SurfaceFile, read_mesh, surface_format
from ..core.meshfiles.foam import FoamCase
from ..core.meshfiles.ply import PlyFile
from ..core.meshfiles.twodm import TwoDmFile
from ..core.work import Progress
from .beds import Dataset, bed_candidates, is_blank, on_nodes
from .compat import vertical_wkt
from .crs import Crs, to_wkt
from .mesh_attributes import MeshAttributes, read_attributes
from .names import name_of
from .reference import Reference, horizontal_crs
from .writing.failures import unwritable


@dataclass(frozen=True)
class MeshSource:
    """What is needed to load a mesh on any thread."""

    name: str
    path: Path | None = None
    crs: Crs | None = None
    copy: QgsMesh | None = None
    bed_name: str = ""
    datasets: Sequence[str] = ()
    beds: Sequence[Dataset] = ()
    attributes: MeshAttributes = field(default_factory=MeshAttributes)
    vertical_wkt: str = ""

    @classmethod
    def of(cls, layer: QgsMeshLayer, bed_name: str = "") -> MeshSource:
        """Call on the main thread. Our own readers keep materials and colours, which QGIS drops."""
        name = name_of(layer)
        if layer.isModified():
            raise InputError(f"“{name}” has unsaved edits; save or discard them first.")
        path = mesh_path(layer)
        source = cls(name, path, layer.crs(), bed_name=bed_name, vertical_wkt=vertical_wkt(layer))
        is_ours = path.suffix.lower() in SURFACE_FORMATS and path.is_file()
        if is_ours and not bed_name:
            return source
        attributes = read_attributes(path)
        datasets, beds = bed_candidates(layer.dataProvider(), bed_name, attributes.bed_depths)
        source = replace(source, datasets=datasets, beds=beds, attributes=attributes)
        if is_ours:
            return source
        copy = QgsMesh()
        layer.dataProvider().populateMesh(copy)
        return replace(source, path=None, copy=copy)

    def as_terrain(self, loaded: LoadedMesh, is_depth: bool | None = None) -> LoadedMesh:
        """The loaded mesh with the heights of its bed in its vertices, or else an error.

        ``is_depth`` says whether the bed counts downwards; by default, its file does.
        """
        loaded, dataset = self._with_bed(loaded)
        reference = self._labelled(loaded.reference, dataset) if dataset else loaded.reference
        is_declared_depth = reference.is_depth
        if is_depth is None:
            is_depth = is_declared_depth
        elif is_declared_depth and not is_depth:
            loaded.progress.warn(
                f"The bed of “{self.name}” was taken as heights, as chosen, but its file says that "
                "it holds depths; check BED_IS_DEPTH."
            )
        loaded = replace(loaded, reference=replace(reference, is_depth=is_depth))
        if not is_depth:
            return loaded
        loaded.progress.info(
            f"The bed of “{self.name}” holds depths. All other heights count upwards as usual."
        )
        points, bed = _upturned(loaded.mesh.points, loaded.mesh.bed)
        return replace(loaded, mesh=replace(loaded.mesh, points=points, bed=bed), is_upturned=True)

    def _with_bed(self, loaded: LoadedMesh) -> tuple[LoadedMesh, str]:
        """The mesh with its bed in its vertices, and the dataset that came from, if any."""
        mesh, file, progress = loaded.mesh, loaded.file, loaded.progress
        if mesh.is_volume or (file and self.bed_name and file.use_bed(self.bed_name)):
            return loaded, self.bed_name
        if not self.bed_name and not is_blank(mesh.points[:, 2]):
            return loaded, ""
        usable = [bed for bed in self.beds if self.bed_name or not is_blank(bed.values)]
        others = [f"“{name}”" for name in (file.datasets if file else ()) or self.datasets]
        if (not usable and mesh.bed is None) or (self.bed_name and not usable):
            if self.bed_name or mesh.points[:, 2].any() or set(others) - {"“Bed Elevation”"}:
                raise InputError(
                    f"The bed of “{self.name}” is not in "
                    f"{f'“{self.bed_name}”' if self.bed_name else 'its vertices'}; "
                    "name the dataset that holds it (BED_DATASET): "
                    f"{name_some(others, 12) or 'it has none'}."
                )
            progress.warn(f"Every vertex of “{self.name}” is at 0, and no dataset holds a bed.")
            return loaded, ""
        found = (
            usable[0]
            if usable
            else Dataset("its elements' last column", True, np.asarray(mesh.bed))
        )
        values = found.values
        if found.is_on_faces and self.copy is not None:
            values = values[[len(self.copy.face(i)) > 2 for i in range(len(values))]]
        if gaps := int((~(np.abs(values) < 1e30) | np.isin(values, (-999, -9999))).sum()):
            raise InputError(
                f"The bed of “{self.name}” ({found.name}) lacks {gaps:,} values; fill them in."
            )
        progress.info(f"The bed of “{self.name}” is read from {found.name}.")
        heights = (
            on_nodes(values, mesh.polygons(), len(mesh.points)) if found.is_on_faces else values
        )
        points = np.column_stack([mesh.points[:, :2], heights])
        mesh = replace(mesh, points=points, bed=values if found.is_on_faces else None)
        return replace(loaded, mesh=mesh), found.name

    def load(self, progress: Progress) -> LoadedMesh:
        file = None if self.path is None else read_mesh(self.path, progress)
        mesh = self._convert(progress) if file is None else file.mesh
        crs = Crs() if self.crs is None else self.crs
        definitions = [self.vertical_wkt]
        if file is not None:
            definitions += [file.units, file.crs]
            if not crs.isValid() and file.crs:
                crs = horizontal_crs(file.crs)
        box = bounds(mesh.points[:, :2])
        reference = Reference.read(self.name, crs, box, progress, *definitions)
        if unit := self.attributes.unit:
            reference = reference.stating(unit, "as its file says")
            reference = replace(reference, local_unit=None if reference.crs.isValid() else unit)
        if not is_blank(mesh.points[:, 2]):
            reference = self._labelled(reference, "")
        return LoadedMesh(mesh, reference, file, progress)

    def _labelled(self, reference: Reference, dataset: str) -> Reference:
        """With what the file says of a dataset, or else of its vertices' heights."""
        variable = self.attributes.of_bed(dataset)
        reference = reference.stating(variable.unit, "as its file says")
        return replace(reference, is_depth=reference.is_depth or variable.is_depth)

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
        if slivers := sum(len(face) < 3 for face in faces):  # HEC-RAS closes its outline with these
            progress.info(f"“{self.name}” has {slivers:,} faces of two nodes, which are left out.")
            faces = [face for face in faces if len(face) > 2]
        polygons = pad_faces(np.array([len(face) for face in faces]), np.concatenate(faces))
        points = np.array(vertices)
        if not (np.abs(points[:, 2]) < 1e30).any():
            points = points[:, :2]
        return Mesh.from_polygons(as_points(f"The vertices of “{self.name}”", points), polygons)


@dataclass(frozen=True)
class LoadedMesh:
    """A mesh, and its file if TerrainFit can write that again.

    Attributes
    ----------
    is_upturned
        Whether its file's depths were turned into heights, and so must be turned back.
    """

    mesh: Mesh
    reference: Reference
    file: MeshFile | None
    progress: Progress
    is_upturned: bool = False

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.reference.name

    @property
    def crs(self) -> Crs:
        """Invalid if it has none."""
        return self.reference.crs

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
        bed: Array | None = None,
    ) -> None:
        """Write it with new points and, if subdivided, new faces with their parents and beds."""
        file = self.file
        progress = self.progress.quiet()
        if self.is_upturned:
            points, bed = _upturned(points, bed)
            self.progress.info(f"“{destination.name}” holds depths, like “{self.name}”.")
        if file is None or staged.suffix.lower() != self.suffix:
            self.progress.warn(
                f"“{destination.name}” holds only the geometry of “{self.name}”; its datasets, "
                "materials and boundaries are not carried into another format."
            )
            faces = self.mesh.polygons() if subdivision is None else subdivision[0]
            if bed is not None and staged.suffix.lower() == ".2dm":
                TwoDmFile.create(staged, points, faces, self.reference.wkt(), progress, bed)
                return
            if bed is not None:
                self.progress.warn(
                    f"“{destination.name}” has the bed only on its nodes, but the volumes are "
                    "those of its faces' beds; a .2dm holds those."
                )
            create_mesh(staged, points, faces, self.reference, progress)
            return
        if self.suffix == ".ply":
            file.crs = _ply_crs(self.crs)
            file.units = self.reference.wkt(with_crs=False)
        else:
            file.crs = self.reference.wkt() or file.crs
        if subdivision is not None and bed is not None and isinstance(file, TwoDmFile):
            # Nodes that had no heights get none.
            on_plan = points * (1, 1, 0) if is_blank(file.mesh.points[:, 2]) else points
            file.save_subdivided(staged, on_plan, *subdivision, bed)
        elif subdivision is not None and isinstance(file, SurfaceFile):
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
        raise unwritable(path.name, "it is incomplete")


def create_mesh(
    path: Path, points: Array, faces: Array, reference: Reference, progress: Progress
) -> None:
    """Write a new PLY, 2DM or Selafin file, which keeps its CRS and its units."""
    if path.suffix.lower() == ".ply":
        units = reference.wkt(with_crs=False)
        PlyFile.create(path, points, faces, _ply_crs(reference.crs), progress, units)
    else:
        surface_format(path).create(path, points, faces, reference.wkt(), progress)


def _ply_crs(crs: Crs) -> str:
    return crs.authid() if crs.authid().startswith("EPSG:") else to_wkt(crs)


def _upturned(points: Array, bed: Array | None) -> tuple[Array, Array | None]:
    """Depths as heights, or heights as depths; adding 0 keeps −0 out of the files."""
    return points * (1, 1, -1) + 0.0, None if bed is None else -bed + 0.0
