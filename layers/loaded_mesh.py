"""A mesh that has been read, and how it is written again."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProviderRegistry

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.mesh import Mesh
from ..core.meshfiles import SURFACE_FORMATS, MeshFile, SurfaceFile, surface_format
from ..core.meshfiles.foam import FoamCase
from ..core.meshfiles.ply import PlyFile
from ..core.meshfiles.selafin import SelafinFile
from ..core.meshfiles.twodm import TwoDmFile
from ..core.meshfiles.ugrid import Labels, write_ugrid
from ..core.work import Progress
from .beds import Gaps, is_blank
from .crs import Crs
from .reference import Reference, code_or_wkt
from .writing.failures import unwritable

UGRID = ".nc"


@dataclass(frozen=True)
class LoadedMesh:
    """A mesh, and its file if TerrainFit can write that again.

    Attributes
    ----------
    is_upturned
        Whether its file's depths were turned into heights, and so must be turned back.
    gaps
        Where it has no bed, if it was read with stand-ins for those.
    """

    mesh: Mesh
    reference: Reference
    file: MeshFile | None
    progress: Progress
    is_upturned: bool = False
    gaps: Gaps | None = None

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
        if self.file is not None:
            return self.file.path.suffix.lower()
        return ".ply" if self.mesh.bed is None else UGRID

    def _is_own_format(self, path: Path) -> bool:
        suffix = path.suffix.lower()
        is_alike = suffix == self.suffix or SURFACE_FORMATS.get(suffix) is type(self.file)
        return self.file is not None and is_alike

    def check_destination(self, path: Path) -> None:
        """Refuse, before any work, a file that this mesh cannot be written to."""
        if self._is_own_format(path):
            if (
                isinstance(self.file, FoamCase)
                and path.resolve().parent == self.file.path.resolve().parent
            ):
                raise InputError(
                    f"“{path}” would replace the input case's mesh; choose another folder."
                )
            return
        others = () if self.mesh.is_volume else (*SURFACE_FORMATS, UGRID)
        if path.suffix.lower() not in others:
            raise InputError(
                f"“{self.name}” cannot be written as “{path.name}”; name the output "
                f"{' or '.join(dict.fromkeys([self.suffix, *others]))}."
            )
        sides = max(faces.nodes.shape[1] for faces in self.mesh.faces)
        if sides > 4 and path.suffix.lower() == ".2dm":
            raise InputError(
                f"“{self.name}” has cells of up to {sides} sides, and a 2DM holds only four; name "
                f"the output {UGRID}, for UGRID."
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
        if self.is_upturned:
            points, bed = upturned(points, bed)
            self.progress.info(f"“{destination.name}” holds depths, like “{self.name}”.")
        if self.gaps is not None:
            points, bed = self._with_gaps(self.gaps, points, bed, subdivision)
        if file is None or not self._is_own_format(staged):
            faces = self.mesh.polygons() if subdivision is None else subdivision[0]
            self._convert(staged, destination.name, points, faces, bed)
            return
        if self.suffix == ".ply":
            file.crs = code_or_wkt(self.crs)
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

    def _labels(self) -> Labels:
        reference = self.reference
        code = code_or_wkt(self.crs)
        return Labels(
            reference.wkt(),
            int(code[5:]) if code.startswith("EPSG:") else None,
            self.crs.isGeographic(),
            reference.plan_unit,
            reference.known_unit,
            self.is_upturned,
        )

    def _with_gaps(
        self, gaps: Gaps, points: Array, bed: Array | None, subdivision: tuple[Array, Array] | None
    ) -> tuple[Array, Array | None]:
        """The points and beds, missing again wherever the targets have left a stand-in."""
        if gaps.is_on_faces and bed is not None:
            parent = np.arange(len(bed)) if subdivision is None else subdivision[1]
            bed, filled = gaps.reopened(bed, parent)
        else:
            heights, filled = gaps.reopened(points[:, 2], np.arange(len(points)))
            points = np.column_stack([points[:, :2], heights])
        lacking = f"The bed of “{self.name}” lacks {len(gaps.rows):,} values"
        if filled:
            self.progress.warn(
                f"{lacking}, and the targets change {filled:,} of them. The nearest bed stood in "
                "for those, so the volumes there are a guess; fill them in."
            )
        else:
            self.progress.warn(f"{lacking}, which stay missing.")
        return points, bed

    def _convert(
        self, path: Path, name: str, points: Array, faces: Array, bed: Array | None
    ) -> None:
        """Write it in another format than its own, to a file that users know by ``name``."""
        progress = self.progress.quiet()
        suffix = path.suffix.lower()
        self.progress.warn(
            f"“{name}” holds only the geometry of “{self.name}”; its datasets, materials and "
            "boundaries are not carried over."
        )
        if suffix == UGRID:
            write_ugrid(path, points, faces, bed, self._labels())
        elif bed is not None and suffix == ".2dm":
            TwoDmFile.create(path, points, faces, self.reference.wkt(), progress, bed)
        else:
            create_mesh(path, points, faces, self.reference, progress)
            if bed is not None:
                self.progress.warn(
                    f"“{name}” has no bed on its faces, only their means at its nodes, which "
                    f"smooths the whole mesh. The volumes are those of the faces; a {UGRID} holds "
                    "those."
                )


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
        PlyFile.create(path, points, faces, code_or_wkt(reference.crs), progress, units)
    elif surface_format(path) is SelafinFile:
        SelafinFile.create(path, points, faces, reference.wkt(), progress, reference.unit)
    else:
        surface_format(path).create(path, points, faces, reference.wkt(), progress)


def upturned(points: Array, bed: Array | None) -> tuple[Array, Array | None]:
    """Depths as heights, or heights as depths; adding 0 keeps −0 out of the files."""
    return points * (1, 1, -1) + 0.0, None if bed is None else -bed + 0.0
