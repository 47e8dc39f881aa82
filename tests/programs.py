"""Starts the programs of the QGIS under test, as a user without our test tools would."""

import os
import sys
from pathlib import Path

#: /usr for Debian's QGIS, and the environment's folder for conda's.
BIN = Path(sys.base_prefix, "bin")
_CONDAS = ("PYTHONPATH", "QT_PLUGIN_PATH", "QGIS_PREFIX_PATH", "PROJ_DATA", "GDAL_DATA")
_KEPT = ("PYTHONPYCACHEPREFIX", "OPENBLAS_CORETYPE", "GDAL_DRIVER_PATH", *_CONDAS)


def program(name):
    """Debian 12's wrapper of qgis_process passes an option that the program itself rejects."""
    unwrapped = BIN / f"{name}.bin"
    return str(unwrapped if unwrapped.exists() else BIN / name)


def users_environment(home):
    kept = {name: os.environ[name] for name in _KEPT if name in os.environ}
    if "PYTHONPYCACHEPREFIX" not in kept:
        kept["PYTHONDONTWRITEBYTECODE"] = "1"
    paths = {"PATH": f"{BIN}:/usr/bin:/bin", "HOME": str(home)}
    return {**kept, **paths, "LANG": "C.UTF-8", "PROJ_NETWORK": "OFF"}
