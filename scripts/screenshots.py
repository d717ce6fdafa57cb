"""Runs inside the QGIS desktop: installs the ZIP, follows the three tutorials, and takes their screenshots."""

import os
import sys
import tempfile
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from processing.core.ProcessingResults import resultsList
from qgis.core import QgsApplication, QgsProcessingOutputLayerDefinition, QgsProject
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer, QUrl
from qgis.PyQt.QtWebKitWidgets import QWebView
from qgis.PyQt.QtWidgets import QCheckBox, QDockWidget, QListWidget, QTextEdit, QToolBar
from qgis.utils import iface, plugins

DOCS = Path(os.environ["GRIDWRIGHT_DOCS"])


def pause(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def shoot(widget, name: str) -> None:
    pause(1)
    widget.grab().save(str(DOCS / f"{name}.png"))


def layer(name: str):
    (found,) = QgsProject.instance().mapLayersByName(name)
    return found


class Tool:
    """A dialog that is opened as from the toolbox. Its fields are found by the labels that the tutorials give."""

    def __init__(self, title: str) -> None:
        provider = QgsApplication.processingRegistry().providerById("gridwright")
        (algorithm,) = (own for own in provider.algorithms() if own.displayName() == title)
        self.dialog = processing.createAlgorithmDialog(algorithm)
        self.dialog.resize(900, 900)
        self.dialog.show()

    def field(self, label: str):
        wrappers = self.dialog.mainWidget().wrappers.values()
        (wrapper,) = (own for own in wrappers if own.parameterDefinition().description() == label)
        return wrapper

    def set(self, label: str, value: object) -> None:
        self.field(label).setParameterValue(value, self.dialog.mainWidget().processing_context)

    def ask_for(self, label: str) -> None:
        """Save an output to a temporary file, and have it opened."""
        self.set(label, QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT"))
        for box in self.field(label).wrappedWidget().findChildren(QCheckBox):
            box.setChecked(True)

    def tick_all(self, label: str, screenshot: str) -> None:
        """Press the button in a field, and tick all that its list offers."""
        self.field(label).wrappedWidget().actions()[-1].trigger()
        window = QgsApplication.activeModalWidget()
        listing = window.findChild(QListWidget)
        for row in range(listing.count()):
            listing.item(row).setCheckState(Qt.CheckState.Checked)
        window.resize(520, 170)
        shoot(window, screenshot)
        window.accept()

    def run(self) -> None:
        self.dialog.runButton().click()
        while self.dialog.cancelButton().isEnabled():
            pause(0.1)
        pause(0.5)
        log = self.dialog.findChild(QTextEdit, "txtLog").toPlainText()
        print(log)
        if "Execution completed" not in log:
            raise RuntimeError("The run failed.")
        self.dialog.close()


def zoom_to(name: str) -> None:
    iface.messageBar().clearWidgets()
    plugins["processing"].resultsDock.hide()
    pause(0.2)
    iface.setActiveLayer(layer(name))
    iface.zoomToActiveLayer()


def start() -> None:
    pyplugin_installer.instance().installFromZipFile(os.environ["GRIDWRIGHT_ZIP"])
    window = iface.mainWindow()
    window.resize(1000, 680)
    for bar in window.findChildren(QToolBar):
        bar.setVisible(bar.objectName() == "mMapNavToolBar")
    for panel in window.findChildren(QDockWidget):
        panel.setVisible(panel.objectName() == "Layers")
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [300], Qt.Orientation.Horizontal)
    Tool("Check set-up").run()


def make_sample_data(folder: Path) -> None:
    QgsProject.instance().clear()
    iface.messageBar().clearWidgets()
    tool = Tool("Make sample data")
    tool.set("Folder", str(folder))
    tool.run()


def survey(folder: Path) -> None:
    shoot(iface.mainWindow(), "tutorial_samples")
    tool = Tool("Grid points by kriging")
    shoot(tool.dialog, "tutorial_survey_dialog")
    tool.ask_for("Standard error")
    tool.ask_for("Report")
    tool.run()
    zoom_to("rain, kriging")
    shoot(iface.mainWindow(), "tutorial_survey_map")
    browser = QWebView()
    browser.resize(1000, 1000)
    browser.load(QUrl.fromLocalFile(resultsList.getResults()[-1].filename))
    browser.show()
    shoot(browser, "tutorial_survey_report")
    browser.close()
    Tool("Grid points by the best method").run()


def lidar(folder: Path) -> None:
    tool = Tool("Grid points by energy minimisation (sharp edges)")
    tool.set("File of lidar or with a table", str(folder / "town.las"))
    tool.tick_all("Lidar classes", "tutorial_lidar_classes")
    tool.set("Cell size", 0.5)
    tool.run()
    zoom_to("height, energy minimisation")
    shoot(iface.mainWindow(), "tutorial_lidar_map")
    tool = Tool("Grid points by linear interpolation (TIN)")
    tool.set("File of lidar or with a table", str(folder / "town.las"))
    tool.set("Lidar classes", "2")
    tool.run()
    layer("height, linear interpolation")


def swath(folder: Path) -> None:
    iface.setActiveLayer(layer("Sample flight"))
    tool = Tool("Rectify swath by kriging")
    tool.dialog.resize(900, 640)
    shoot(tool.dialog, "tutorial_swath_dialog")
    tool.run()
    zoom_to("cube, kriging")
    shoot(iface.mainWindow(), "tutorial_swath_map")
    tool = Tool("Compare a surface with a reference")
    tool.set("Surface", layer("cube, kriging"))
    tool.set("Reference raster", str(folder / "truth.tif"))
    tool.run()


def follow_tutorials() -> None:
    status = 0
    try:
        start()
        for tutorial in (survey, lidar, swath):
            with tempfile.TemporaryDirectory() as folder:
                make_sample_data(Path(folder))
                tutorial(Path(folder))
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
        status = 1
    sys.stdout.flush()
    os._exit(status)


QTimer.singleShot(500, follow_tutorials)
