"""The panel's Price tab: rates and strata, options side by side, and sheets in the project."""

import time
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsLayoutItemMap, QgsProject, QgsRasterLayer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QInputDialog
from support import run, write_raster
from test_prices import bill_in
from test_report_figures import number
from test_whole_site import design, flat, panel, settled, type_in  # noqa: F401

from terrainfit.layers.design_file import site_settings
from terrainfit.ui.panel.drawing import design_path, file_of, save_design
from terrainfit.ui.panel.keeping import save_with_project
from terrainfit.ui.panel.made import made_layers
from terrainfit.ui.panel.options import other_options


def cells(table):
    return [
        [table.item(r, c).text() for c in range(table.columnCount())]
        for r in range(table.rowCount())
    ]


def price(dock, title, text):
    row = [row[0] for row in cells(dock.prices.table)].index(title)
    dock.prices.table.item(row, 2).setText(text)
    settled(dock)


def wait_for(is_done):
    deadline = time.monotonic() + 60
    while not is_done():
        assert time.monotonic() < deadline
        QTest.qWait(10)


def built(dock):
    save_design()
    job = {"INPUT": dock.dem.currentLayer(), "DESIGN": design_path()}
    return run("builddesign", **job, BILL="TEMPORARY_OUTPUT")


@pytest.fixture
def dock(panel):  # noqa: F811
    panel.tabs.setCurrentWidget(panel.prices)
    price(panel, "Fill", "6,5")
    return panel


def copy(dock, name, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: (name, True))
    dock.prices.options.copy.click()
    settled(dock)


def test_rates_that_are_typed_faster_than_the_preview_are_all_kept(dock):
    for row, text in ((0, "3"), (1, "5")):
        dock.prices.table.item(row, 2).setText(text)
    settled(dock)
    assert dict(site_settings(design_path()).rates) == {"topsoil": "3", "cut": "5", "fill": "6,5"}


def test_the_panel_shows_the_bill_of_the_run(dock, tmp_path):
    rock = write_raster(tmp_path / "rock.tif", np.full((100, 100), 49.5))
    QgsProject.instance().addMapLayer(QgsRasterLayer(rock, "Granite"))
    menu = dock.prices.strata.menu()
    menu.aboutToShow.emit()
    (action,) = menu.actions()
    action.trigger()
    settled(dock)
    price(dock, "Granite", "80")
    result = built(dock)
    bill = bill_in(result.BILL).values()
    *rows, total = cells(dock.prices.table)
    assert [row[1] for row in rows] == [f"{row['quantity']:,.2f} {row['unit']}" for row in bill]
    amounts = [number(row[3]) for row in rows if row[2]]
    assert amounts == pytest.approx([row["amount"] for row in bill if row["rate"]], abs=1)
    assert sum(amounts) == number(total[3])
    assert [row[2] for row in rows if row[2]] == ["80", "6,5"] and total[3] == f"{result.COST:,.0f}"
    assert dock.results.totals.text().endswith(f"Cost {total[3]}, not all priced")

    price(dock, "Fill", "dear")
    assert "“dear” cannot be read" in dock.results.message.text()
    dock.design.undo.click()
    settled(dock)
    assert site_settings(design_path()).rates == (("fill", "6,5"),)


def test_options_are_copied_switched_and_compared(dock, monkeypatch):
    first, first_path = built(dock), design_path()
    copy(dock, "Higher", monkeypatch)
    dock.design.targets.setCurrentRow(0)
    settled(dock)
    type_in(dock.design.level, "53")
    price(dock, "Import", "2")
    second = built(dock)
    assert second.FILL_VOLUME > 1.3 * first.FILL_VOLUME and design_path() != first_path
    copy(dock, "option a", monkeypatch)
    assert "already" in dock.results.news.text()

    options = dock.prices.options
    options.compare.click()
    wait_for(lambda: not options.comparison.is_running)
    rows = {title: figures for title, _, *figures in cells(options.comparison.table)}
    costs = [6.5 * one.FILL_VOLUME - 2 * one.SURPLUS for one in (second, first)]
    wanted = [n * one.FILL_VOLUME for one in (second, first) for n in (1, 6.5)]
    assert [*map(number, rows["Fill"])] == pytest.approx(wanted, abs=1)
    assert rows["Total"][1::2] == [f"{cost:,.0f}" for cost in costs]
    assert rows["Over the cheapest"][1::2] == [f"{round(costs[0]) - round(costs[1]):,}", "0"]
    assert rows["Warnings"][3] == str(len(first.warnings.splitlines()))

    options.names.activated.emit(options.names.findText("Option A"))
    settled(dock)
    assert dock.overlay.shown.tally.fill == pytest.approx(first.FILL_VOLUME)
    assert [other.name() for other in other_options()] == ["Higher"] and design_path() == first_path


def test_save_as_gives_the_new_project_its_own_options(dock, monkeypatch, tmp_path):
    copy(dock, "B", monkeypatch)
    project = QgsProject.instance()
    earlier = project.fileName()
    project.setFileName(str(tmp_path / "other" / "site.qgz"))
    save_with_project(earlier)
    assert project.write() and project.read(project.fileName())
    settled(dock)
    files = [design_path(), *map(file_of, other_options())]
    assert [(file.parent.name, site_settings(file).option) for file in files] == [
        ("other", "B"),
        ("other", "Option A"),
    ]


def test_sheets_become_layers_and_a_layout_of_the_project(dock):
    made = []
    dock.made.connect(made.append)
    dock.maker.buttons["sheets"].click()
    wait_for(lambda: made)
    settled(dock)
    assert (
        Path(made[0]["SHEETS"]).stat().st_size > 10_000 and "Edit them" in dock.results.news.text()
    )
    layers = {layer.name(): layer for layer in made_layers()}
    assert layers["Wall"].featureCount() and layers["Levels"].labelsEnabled()
    assert file_of(layers["Wall"]) == Path(made[0]["SHEETS"]).with_suffix(".gpkg")
    (layout,) = QgsProject.instance().layoutManager().printLayouts()
    maps = [item for item in layout.items() if isinstance(item, QgsLayoutItemMap)]
    assert len(maps) == layout.pageCollection().pageCount() > 2
    assert sum(layers["Wall"] in item.layers() for item in maps) == 2
    type_in(dock.design.level, "53")
    settled(dock)
    assert layers["Wall"].name() == "Wall (out of date)"
