"""A stored design, as a later release with another setting and a changed format will find it."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProject
from support import column, read_raster, run, write_raster

from terrainfit.core.errors import InputError, TerrainFitError
from terrainfit.core.options import Kind
from terrainfit.layers import design_file, design_upgrades
from terrainfit.layers.design_file import TABLES, open_design, settings_of, version_of
from terrainfit.ui.panel.drawing import upgrade_design

STORED = Path(__file__).parents[1] / "stored"
NEXT = design_file.VERSION + 1


def contents(path):
    with closing(sqlite3.connect(path)) as store:
        return [store.execute(f"select * from {name}").fetchall() for name in TABLES.values()]


@pytest.fixture
def old_design(tmp_path):
    """Version 1, as if its offsets had been in centimetres and its pads had no mode."""
    path = Path(shutil.copy(STORED / "design-1.gpkg", tmp_path / "site.gpkg"))
    store = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
    store.ExecuteSQL('update pads set "offset" = "offset" * 100')
    pads = store.GetLayerByName("pads")
    pads.DeleteField(pads.FindFieldIndex("mode", True))
    del pads, store
    return path


def release_the_next_version(monkeypatch, migration=None):
    def to_metres(store):
        store.ExecuteSQL('update pads set "offset" = "offset" / 100')

    monkeypatch.setattr(design_file, "VERSION", NEXT)
    monkeypatch.setitem(design_upgrades.MIGRATIONS, NEXT, migration or to_metres)


def add_to_project(path):
    layers = open_design(path)
    for kind, layer in layers.items():
        layer.setCustomProperty("terrainfit/design", TABLES[kind])
        QgsProject.instance().addMapLayer(layer)
    return layers


def test_each_version_is_stored_and_the_last_has_every_setting(tmp_path):
    """A new setting fails here until the version is raised, and a design of that one is stored."""
    copies = shutil.copytree(STORED, tmp_path / "stored")  # newer GDAL leaves an .aux.xml
    for version in range(1, design_file.VERSION + 1):
        assert version_of(copies / f"design-{version}.gpkg") == version
    store = ogr.Open(str(copies / f"design-{design_file.VERSION}.gpkg"))
    for kind, name in TABLES.items():
        stored = {field.GetName() for field in store.GetLayerByName(name).schema}
        settings = {setting.field for setting in settings_of(kind)}
        assert stored == {"name", "offset", "height", "rank", "corners", *settings}


def test_it_gives_the_same_ground_and_is_not_changed(old_design, tmp_path, monkeypatch):
    job = {"INPUT": write_raster(tmp_path / "dem.tif", np.full((100, 100), 50.0)), "METHOD": 2}
    first = run("correctterrain", DESIGN=shutil.copy(STORED / "design-1.gpkg", tmp_path), **job)
    release_the_next_version(monkeypatch)
    before = old_design.read_bytes()
    later = run("correctterrain", DESIGN=old_design, **job)
    assert np.array_equal(read_raster(later.OUTPUT).values, read_raster(first.OUTPUT).values)
    assert later.FILL_VOLUME > 1000 and not later.warnings
    assert old_design.read_bytes() == before


def test_the_panel_keeps_a_copy_and_the_new_setting_can_be_edited(old_design, monkeypatch):
    release_the_next_version(monkeypatch)
    before, pads = contents(old_design), add_to_project(old_design)[Kind.POLYGON]
    assert "“site.v1.gpkg” is the design as it was" in upgrade_design()
    kept = old_design.with_name("site.v1.gpkg")
    assert (version_of(kept), contents(kept)) == (1, before)
    assert version_of(old_design) == NEXT and upgrade_design() == ""
    assert column(pads, "offset") == [2]

    pads.startEditing()
    pads.changeAttributeValue(1, pads.fields().indexOf("mode"), 2)
    assert pads.commitChanges()
    assert column(f"{old_design}|layername=pads", "mode") == [2]


def test_unsaved_edits_are_not_lost_to_an_upgrade(old_design, monkeypatch):
    release_the_next_version(monkeypatch)
    pads = add_to_project(old_design)[Kind.POLYGON]
    pads.startEditing()
    pads.changeAttributeValue(1, pads.fields().indexOf("name"), "Yard")
    with pytest.raises(InputError, match="save or discard its edits"):
        upgrade_design()
    assert column(pads, "name") == ["Yard"] and version_of(old_design) == 1
    pads.rollBack()


def test_an_upgrade_that_fails_leaves_the_design_as_it_was(old_design, monkeypatch):
    def failing(store):
        store.ExecuteSQL("delete from spots")
        store.ExecuteSQL("update no_such_table set x = 1")

    release_the_next_version(monkeypatch, failing)
    before = contents(old_design)
    with pytest.raises(TerrainFitError, match="cannot be upgraded"):
        design_upgrades.upgrade_in_place(old_design)
    assert (version_of(old_design), contents(old_design)) == (1, before)
    assert not old_design.with_name("site.v1.gpkg").exists()


def test_an_earlier_copy_is_not_overwritten(old_design, monkeypatch):
    release_the_next_version(monkeypatch)
    earlier = old_design.with_name("site.v1.gpkg")
    earlier.write_text("mine")
    assert design_upgrades.upgrade_in_place(old_design).name == "site.v1-2.gpkg"
    assert earlier.read_text() == "mine"
