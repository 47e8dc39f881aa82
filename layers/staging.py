"""Makes outputs appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..core.errors import InputError, TerrainFitError

WRITE_REMEDY = "choose a folder that exists, can be written to and has free space"
#: Files beside an earlier output that would misdescribe the new one.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_SUFFIXES = {".shp": (".prj", ".qix", ".qpj"), ".2dm": (".prj",), ".asc": (".prj",)}
#: An OpenFOAM mesh is a folder, replaced as a whole.
_MESH_FOLDER = "polyMesh"


class Staging:
    """Each output is written in a hidden folder beside its place, and all move in together."""

    def __init__(self) -> None:
        self._inputs: set[Path] = set()
        self._folders: dict[Path, Path] = {}
        self._scratch: list[Path] = []

    def protect(self, inputs: Iterable[str | Path]) -> None:
        """Refuse to replace these files."""
        files = [Path(path) for path in inputs if os.path.isfile(path)]
        files += [file.with_suffix(".prj") for file in files]  # a 2DM output has one too
        self._inputs.update(file.resolve() for file in files if file.is_file())
        for destination in self._folders:
            self._refuse_input(destination)

    def reserve(self, destination: Path) -> None:
        """Check that ``destination`` can be written, before any work is spent on it."""
        destination = destination.resolve()
        self._refuse_input(destination)
        if destination in self._folders:
            raise InputError(f"Two outputs are both “{destination}”; give each its own file.")
        if destination.exists() and not (destination.is_file() and os.access(destination, os.W_OK)):
            raise InputError(f"“{destination}” is read-only or not a file; choose another name.")
        try:
            folder = Path(tempfile.mkdtemp(prefix=".terrainfit-", dir=destination.parent))
        except OSError as error:
            raise write_error(destination, error) from None
        self._folders[destination] = folder
        (folder / "new").mkdir()

    def path_for(self, destination: Path) -> Path:
        """Where to write a reserved output, and any files that belong beside it."""
        destination = destination.resolve()
        return self._folders[destination] / "new" / destination.name

    def scratch(self) -> Path:
        """A folder for working files."""
        self._scratch.append(Path(tempfile.mkdtemp(prefix="terrainfit-")))
        return self._scratch[-1]

    def commit(self) -> None:
        """Move everything into place; if any move fails, put the earlier files back."""
        moves: list[tuple[Path, Path]] = []
        for destination, folder in self._folders.items():
            new = folder / "new"
            staged = {
                destination.parent / f.relative_to(new): f for f in new.rglob("*") if f.is_file()
            }
            stale = [Path(f"{destination}{ending}") for ending in _STALE_ENDINGS]
            stale += map(
                destination.with_suffix, _STALE_SUFFIXES.get(destination.suffix.lower(), ())
            )
            for unit in {place.parent for place in staged if place.parent.name == _MESH_FOLDER}:
                stale += unit.rglob("*")
            for number, old in enumerate(dict.fromkeys([*staged, *stale]) if staged else ()):
                if old.is_file():
                    self._refuse_input(old)
                    moves.append((old, folder / f"old{number}"))
            moves += [(file, place) for place, file in staged.items()]
        for done, (source, target) in enumerate(moves):
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                os.replace(source, target)
            except OSError as error:
                for earlier_source, earlier_target in reversed(moves[:done]):
                    with suppress(OSError):
                        os.replace(earlier_target, earlier_source)
                raise TerrainFitError(
                    f"“{source.name}” cannot be replaced ({error.strerror}); close it in QGIS "
                    "and other programs, or choose another name."
                ) from None

    def clean_up(self) -> None:
        for folder in [*self._folders.values(), *self._scratch]:
            shutil.rmtree(folder, ignore_errors=True)

    def _refuse_input(self, path: Path) -> None:
        if path.exists() and any(path.samefile(given) for given in self._inputs):
            raise InputError(f"The output would replace the input “{path}”; choose another place.")


def write_error(path: Path | str, error: OSError) -> TerrainFitError:
    return TerrainFitError(f"“{path}” cannot be written ({error.strerror}); {WRITE_REMEDY}.")
