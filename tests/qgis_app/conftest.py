"""A real QGIS with the provider registered."""

import gc

import pytest

pytest.importorskip("qgis.core", reason="QGIS is not installed for this Python")

from qgis.core import QgsProject


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_app, qgis_processing):
    import terrainfit

    instance = terrainfit.classFactory(None)
    instance.initProcessing()
    yield instance
    instance.unload()
    gc.collect()  # a layer that outlives QGIS crashes the interpreter as it exits


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().clear()
