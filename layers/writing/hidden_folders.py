"""The hidden folders in which a run works, and the clearing of those that a killed run left."""

from __future__ import annotations

import secrets
import shutil
from pathlib import Path

from qgis.PyQt.QtCore import QLockFile

from ...core.errors import TerrainFitError
from .failures import FOLDER_REMEDY

_PREFIX = ".terrainfit-"
_TOKEN_BYTES = 6
#: Qt sees at once that a run on this computer has ended. One elsewhere is given this long.
_LONGEST_RUN_MS = 3 * 24 * 3600 * 1000


class HiddenFolders:
    """Each has a lock file beside it, which its run holds from before it is made until it goes."""

    def __init__(self) -> None:
        self._locks: dict[Path, QLockFile] = {}

    def beside(self, output: Path) -> Path:
        """A new folder. Not by ``mkdtemp``: on Windows its rights would go with the outputs."""
        if all(folder.parent != output.parent for folder in self._locks):
            _clear_abandoned(output.parent)
        folder = output.with_name(_PREFIX + secrets.token_hex(_TOKEN_BYTES))
        self._locks[folder] = _lock_of(folder)
        self._locks[folder].tryLock(0)  # where that fails, the next step says why
        try:
            folder.mkdir()
        except OSError as error:
            raise TerrainFitError(
                f"“{output}” cannot be written ({error.strerror}); {FOLDER_REMEDY}."
            ) from None
        return folder

    def remove(self) -> None:
        """Remove them all, with whatever is left in them."""
        while self._locks:
            _remove(*self._locks.popitem())


def _lock_of(folder: Path) -> QLockFile:
    lock = QLockFile(f"{folder}.lock")
    lock.setStaleLockTime(_LONGEST_RUN_MS)
    return lock


def _remove(folder: Path, lock: QLockFile) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.unlock()


def _clear_abandoned(parent: Path) -> None:
    for folder in list(parent.glob(_PREFIX + "[0-9a-f]" * 2 * _TOKEN_BYTES)):
        lock = _lock_of(folder)
        if lock.tryLock(0):
            _remove(folder, lock)
