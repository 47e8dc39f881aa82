"""What all mesh file formats share."""

from __future__ import annotations

from abc import ABC, abstractmethod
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
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"“{path}” cannot be read ({error.strerror}); check the path.") from None


class MeshFile(ABC):
    """A mesh, with all that is needed to write its file again."""

    mesh: Mesh
    crs = ""  #: as WKT or an authority code, if the format holds one

    def __init__(self, path: Path, progress: Progress) -> None:
        self.path, self.progress = path, progress
        #: Every file that was read.
        self.files = [path]
        self._read()
        progress.advance(1.0)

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
