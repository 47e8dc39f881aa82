"""A real QGIS with the provider registered."""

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


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().clear()
