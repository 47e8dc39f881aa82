"""What all mesh file formats share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from ..arrays import Array
from ..errors import InputError
from ..mesh import Mesh
from ..work import Progress


class MeshFileError(InputError):
    """A mesh file is damaged, or uses something that is not supported."""

    def __init__(
        self, path: Path, place: str, problem: str, remedy: str = "export the mesh again"
    ) -> None:
        super().__init__(f"“{path}”, {place}: {problem}; {remedy}.")


def read_bytes(path: Path) -> bytes:
    """A whole file, or an error that names it."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"“{path}” cannot be read ({error.strerror}); check the path.") from None


class MeshFile(ABC):
    """A mesh, with all that is needed to write its file again."""

    mesh: Mesh
    crs = ""  #: as WKT or an authority code, if the format holds one
    units = ""  #: WKT for the units of a format whose ``crs`` must stay a plain code
    datasets: Sequence[str] = ()  #: the names of those that could hold its bed

    def __init__(self, path: Path, progress: Progress) -> None:
        self.path, self.progress = path, progress
        #: Every file that was read.
        self.files = [path]
        self._read()
        progress.advance(1.0)

    def use_bed(self, name: str) -> bool:
        """Take the mesh's heights from a dataset, if there is one of this name."""
        return False

    @abstractmethod
    def _read(self) -> None: ...

    @abstractmethod
    def save(self, path: Path, points: Array) -> None:
        """Write the mesh with these (n, 3) points and nothing else changed."""


class SurfaceFile(MeshFile):
    """A format in which new and subdivided surface meshes can be written too."""

    @classmethod
    @abstractmethod
    def create(cls, path: Path, points: Array, faces: Array, crs: str, progress: Progress) -> None:
        """Write a new mesh; faces are padded with -1."""

    @abstractmethod
    def save_subdivided(self, path: Path, points: Array, faces: Array, parent: Array) -> None:
        """Write the old points followed by new ones; each face inherits from its ``parent``."""


def read_prj(file: MeshFile) -> None:
    """Take the CRS of a format that has no place for one from the .prj beside it."""
    if file.path.with_suffix(".prj").is_file():
        file.files.append(file.path.with_suffix(".prj"))
        file.crs = read_bytes(file.files[-1]).decode("utf-8-sig", "replace").strip()


def write_prj(path: Path, crs: str) -> None:
    """Write the .prj beside a mesh, if it has a CRS."""
    if crs:
        path.with_suffix(".prj").write_text(crs, encoding="utf-8")
