"""Makes outputs appear whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from osgeo import gdal, osr

from ...core.errors import InputError, TerrainFitError
from ...core.meshfiles import selafin
from ..gdal_errors import gdal_errors
from .containers import backed_up
from .failures import require_room
from .hidden_folders import HiddenFolders

_MESHES_WITH_PRJ = (".2dm", *selafin.SUFFIXES)
#: Files beside an earlier output that would misdescribe the new one.
_STALE_ENDINGS = (".aux.xml", ".aux", ".ovr", ".msk", "-wal", "-shm")
_STALE_SUFFIXES = {
    ".shp": (".prj", ".qix", ".qpj", ".cpg", ".sbn", ".sbx", ".ind", ".idm"),
    ".dbf": (".cpg",),
    ".csv": (".csvt",),
    ".gml": (".gfs", ".xsd"),
    **dict.fromkeys(_MESHES_WITH_PRJ, (".prj",)),
    ".asc": (".prj",),
    ".bil": (".prj", ".stx"),
    ".sdat": (".prj", ".mgrd"),
}
#: The formats that keep their CRS in a .prj, which all files of one stem then share.
_WITH_PRJ = (".shp", ".asc", ".bil", ".sdat", *_MESHES_WITH_PRJ)
#: The other files of a layer that a program holds open with it.
_OPEN_SUFFIXES = {".shp": (".shx", ".dbf"), ".tab": (".dat", ".map", ".id")}
_IN_ANY_AXIS_ORDER = [
    "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS",
    "IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
]
#: An OpenFOAM mesh is a folder, replaced as a whole.
_MESH_FOLDER = "polyMesh"


class Staging:
    """Each output is written in a hidden folder beside its place, and all move in together."""

    def __init__(self) -> None:
        self._inputs: set[Path] = set()
        self._folders: dict[Path, Path] = {}
        self._hidden = HiddenFolders()
        self._updates: dict[Path, list[Callable[[], None]]] = {}

    def protect(self, inputs: Iterable[str | Path]) -> None:
        """Refuse to replace these files."""
        files = [Path(path) for path in inputs if os.path.isfile(path)]
        files += [file.with_suffix(".prj") for file in files]  # a 2DM output has one too
        self._inputs.update(file.resolve() for file in files if file.is_file())
        for destination in self._folders:
            self._refuse_input(destination)

    def reserve(self, destination: Path) -> None:
        """Check that ``destination`` can be replaced, before any work is spent on it."""
        destination = destination.resolve()
        self._refuse_input(destination)
        if destination in self._folders:
            raise _claimed_twice(destination)
        _require_writable(destination)
        parts = map(destination.with_suffix, _OPEN_SUFFIXES.get(destination.suffix.lower(), ()))
        for file in filter(Path.is_file, (destination, *parts)):
            _move(file, file)  # fails on Windows if a program has it open
        self._folders[destination] = self._hidden.beside(destination)
        (self._folders[destination] / "new").mkdir()

    def reserve_update(self, container: Path) -> Path:
        """Check that a file can be changed in place; returns a working folder beside it."""
        _require_writable(container)
        return self._hidden.beside(container)

    def path_for(self, destination: Path) -> Path:
        """Where to write a reserved output, and any files that belong beside it."""
        destination = destination.resolve()
        return self._folders[destination] / "new" / destination.name

    def scratch(self) -> Path:
        """A folder for working files."""
        return self._hidden.beside(Path(tempfile.gettempdir(), "scratch"))

    def update_on_commit(self, container: Path, write: Callable[[], None]) -> None:
        """Have ``write`` change a file in place at the very end; it is undone if anything fails."""
        self._updates.setdefault(container, []).append(write)

    def commit(self) -> None:
        """Put everything in place; if any step fails, put the earlier files back."""
        moves = self._moves()
        with ExitStack() as undo:
            for container, writes in self._updates.items():
                folder = self.reserve_update(container)
                undo.callback(backed_up(container, folder))
                for write in writes:
                    write()
                require_room(folder / "room", container.name)
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                _move(source, target)
                undo.callback(_move_back, target, source)
            undo.pop_all()

    def clean_up(self) -> None:
        """Remove the hidden folders, and whatever is left in them."""
        self._hidden.remove()

    def _moves(self) -> list[tuple[Path, Path]]:
        """The earlier files out of the way, then the new ones in."""
        away: dict[Path, Path] = {}
        incoming: dict[Path, Path] = {}
        for destination, folder in self._folders.items():
            new = folder / "new"
            files = [file for file in new.rglob("*") if file.is_file()]
            staged = {destination.parent / file.relative_to(new): file for file in files}
            for place, file in staged.items():
                require_room(file, place.name)
                if place in incoming and not _is_same_prj(file, incoming[place]):
                    raise _claimed_twice(place)
                incoming.setdefault(place, file)
            earlier = [*staged, *_stale(destination, staged)] if staged else []
            for old in filter(Path.is_file, earlier):
                away.setdefault(old, folder / f"old{len(away)}")
        for old in away:
            self._refuse_input(old)
            if old.suffix == ".prj" and not _is_same_prj(old, incoming.get(old)):
                self._refuse_shared_prj(old)
        return [*away.items(), *((file, place) for place, file in incoming.items())]

    def _refuse_shared_prj(self, prj: Path) -> None:
        """Refuse to change the CRS of a file that is no output."""
        for other in map(prj.with_suffix, _WITH_PRJ):
            if other.is_file() and other not in self._folders:
                raise InputError(
                    f"The output would change “{prj.name}”, which holds the CRS of "
                    f"“{other.name}”; choose another name."
                )

    def _refuse_input(self, path: Path) -> None:
        if path.exists() and any(path.samefile(given) for given in self._inputs):
            raise InputError(f"The output would replace the input “{path}”; choose another place.")


def _claimed_twice(path: Path) -> InputError:
    return InputError(f"Two outputs are both “{path}”; give each a name of its own.")


def _is_same_prj(first: Path, second: Path | None) -> bool:
    """Whether two files are .prj files with the same CRS in plan."""
    if second is None or first.suffix != ".prj":
        return False
    references = [osr.SpatialReference(), osr.SpatialReference()]
    with gdal_errors(ignore=True):
        for reference, file in zip(references, (first, second)):
            reference.ImportFromWkt(file.read_text("utf-8-sig", "replace"))
            reference.StripVertical()
        return bool(references[0].IsSame(references[1], _IN_ANY_AXIS_ORDER))
    return False


def _stale(destination: Path, staged: Iterable[Path]) -> list[Path]:
    stale = [Path(f"{destination}{ending}") for ending in _STALE_ENDINGS]
    stale += map(destination.with_suffix, _STALE_SUFFIXES.get(destination.suffix.lower(), ()))
    for unit in {place.parent for place in staged if place.parent.name == _MESH_FOLDER}:
        stale += unit.rglob("*")
    # Pyramids in the ERDAS style name their raster, which may be another of the same stem.
    for pyramids in filter(Path.is_file, map(destination.with_suffix, (".aux", ".rrd"))):
        owner = destination
        with gdal_errors(ignore=True):
            owner = destination.with_name(
                gdal.Open(str(pyramids)).GetMetadataItem("HFA_DEPENDENT_FILE", "HFA")
                or destination.name
            )
        if owner == destination or not owner.exists():
            stale.append(pyramids)
    return stale


def _require_writable(path: Path) -> None:
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"“{path}” is read-only or not a file; choose another name.")


def _move(source: Path, target: Path) -> None:
    try:
        os.replace(source, target)
    except OSError as error:
        raise TerrainFitError(
            f"“{source.name}” cannot be replaced ({error.strerror}); close it in QGIS and other "
            "programs, or choose another name."
        ) from None


def _move_back(source: Path, target: Path) -> None:
    with suppress(OSError):
        os.replace(source, target)
