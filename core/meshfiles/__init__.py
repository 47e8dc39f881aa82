"""Reads mesh files, and writes them back with only their coordinates changed."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..work import SILENT, Progress
from .base import MeshFile, MeshFileError, SurfaceFile
from .foam import FoamCase
from .ply import PlyFile
from .selafin import SUFFIXES as SELAFIN_SUFFIXES
from .selafin import SelafinFile
from .su2 import Su2File
from .twodm import TwoDmFile
from .viameshio import MeshioFile

__all__ = [
    "SURFACE_FORMATS",
    "MeshFile",
    "MeshFileError",
    "SurfaceFile",
    "read_mesh",
    "surface_format",
]

SURFACE_FORMATS: dict[str, type[SurfaceFile]] = {
    ".ply": PlyFile,
    ".2dm": TwoDmFile,
    **dict.fromkeys(SELAFIN_SUFFIXES, SelafinFile),
}
_READERS: dict[str, type[MeshFile]] = {**SURFACE_FORMATS, ".su2": Su2File, ".foam": FoamCase}


def read_mesh(path: str | Path, progress: Progress = SILENT) -> MeshFile:
    """SU2, 2DM, PLY, Selafin, an OpenFOAM case by its ``.foam`` file, or whatever meshio reads."""
    path = Path(path)
    return _READERS.get(path.suffix.lower(), MeshioFile)(path, progress)


def surface_format(path: Path) -> type[SurfaceFile]:
    """The format in which to write a new surface mesh."""
    if path.suffix.lower() not in SURFACE_FORMATS:
        raise InputError(
            f"“{path.name}” is not a format for this mesh; name it .ply, .2dm or .slf."
        )
    return SURFACE_FORMATS[path.suffix.lower()]
