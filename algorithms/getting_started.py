"""Checks the set-up, and makes sample data."""

from __future__ import annotations

import os
import platform
from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
)

from .. import __version__
from ..core.dependencies import package_of, remedy
from ..core.feedback import Feedback
from ..core.jobs import packages
from ..core.jobs.job import GridRequest, Job, NoSource, OutputRequest
from ..core.jobs.launcher import find_python, launch
from ..core.output.staging import cannot_write, destination
from .base import GridwrightAlgorithm
from .parameters import Parameter, Values, basic, tr


class _GettingStarted(GridwrightAlgorithm):
    family = "start"

    def name(self) -> str:
        return self.method

    def group(self) -> str:
        return tr("Get started")

    def shortHelpString(self) -> str:
        return self.summary()

    def input_parameters(self) -> list[Parameter]:
        return []

    def grid_parameters(self) -> list[Parameter]:
        return []

    def method_parameters(self) -> list[Parameter]:
        return []

    def output_parameters(self) -> list[Parameter]:
        return []

    def errand(self, name: str, path: str, log: Feedback, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        job = Job(NoSource(), "", {}, GridRequest(), OutputRequest(path), name)
        return launch(job, log, feedback.isCanceled).numbers


class CheckSetup(_GettingStarted):
    method = "checksetup"

    def displayName(self) -> str:
        return tr("Check set-up")

    def keywords(self) -> str:
        return tr("install,setup,dependencies,numba,laspy,versions,compile")

    def summary(self) -> str:
        return tr(
            "Lists the versions in use and what is missing, with the remedy. Run it once after installing Gridwright "
            "or upgrading QGIS. Without a box ticked it changes nothing."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            basic(
                QgsProcessingParameterBoolean("INSTALL", tr("Install numba and laspy if they are missing"), False),
                tr(
                    "Downloads them with pip into a folder that only Gridwright sees. QGIS's packages stay as they are."
                ),
            ),
            basic(
                QgsProcessingParameterBoolean("COMPILE", tr("Compile the methods now"), False),
                tr("Takes a minute or two, which otherwise is spread over the first run of each."),
            ),
        ]

    def initAlgorithm(self, configuration: object = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("MISSING", tr("Missing packages")))

    def numeric_outputs(self) -> dict[str, str]:
        return {"READY": tr("1 if all that is required loads")}

    def carry_out(self, values: Values, log: Feedback, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        log.info(f"Gridwright {__version__}, QGIS {Qgis.QGIS_VERSION}, {platform.platform()}.")
        log.info(f"Python {platform.python_version()}; the worker runs {find_python()}.")
        found = {own: packages.probe(own.module, feedback.isCanceled) for own in packages.PACKAGES}
        wanted = [own for own in found if own.requirement and not found[own].version]
        if values.flag("INSTALL") and wanted and (numpy_version := found[packages.PACKAGES[0]].version):
            requirements = sorted({own.requirement for own in wanted})
            log.info(f"Installing {' and '.join(requirements)}.")
            log.info(f"Installed into '{packages.install(requirements, numpy_version, feedback.isCanceled)}'.")
            found |= {own: packages.probe(own.module, feedback.isCanceled) for own in wanted}
        for own, (version, fault) in found.items():
            if version:
                log.info(f"{package_of(own.module)} {version}")
            else:
                say = log.info if own.module == "distributed" else log.warn
                say(
                    f"{package_of(own.module)}, needed for {own.purpose}, does not load ({fault}). {remedy(own.module)}"
                )
        missing = [own for own in found if not found[own].version]
        ready = not any(own.required for own in missing)
        if ready and values.flag("COMPILE"):
            self.errand("compile", "", log, feedback)
        log.info("Gridwright is ready." if ready else "Gridwright cannot run until that is mended.")
        return {"READY": int(ready), "MISSING": ",".join(package_of(own.module) for own in missing)}


class SampleData(_GettingStarted):
    method = "sampledata"

    def displayName(self) -> str:
        return tr("Make sample data")

    def keywords(self) -> str:
        return tr("sample,example,demo,tutorial,test,simulate")

    def summary(self) -> str:
        return tr(
            "Writes three simulated data sets to try the algorithms on: a pushbroom flight (cube.img, for 'Rectify "
            "swaths'), lidar of a town (town.las, as the point file of 'Grid points') and a survey of rain gauges "
            "(survey.gpkg, for kriging). The flight and the survey are added to the project. None of it is real."
        )

    def output_parameters(self) -> list[Parameter]:
        return [basic(QgsProcessingParameterFolderDestination("OUTPUT", tr("Folder")), tr("It gets about 6 MB."))]

    def initAlgorithm(self, configuration: object = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputRasterLayer("FLIGHT", tr("Flight")))
        self.addOutput(QgsProcessingOutputFile("TOWN", tr("Town")))
        self.addOutput(QgsProcessingOutputVectorLayer("SURVEY", tr("Survey")))

    def carry_out(self, values: Values, log: Feedback, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        folder, context = (
            destination(self.parameterAsString(values.parameters, "OUTPUT", values.context)),
            values.context,
        )
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise cannot_write(folder, error.strerror) from None
        files = self.errand("samples", str(folder / "cube.img"), log, feedback)
        for name, label in {"FLIGHT": tr("Sample flight"), "SURVEY": tr("Sample survey")}.items():
            if context.project():
                context.addLayerToLoadOnCompletion(
                    files[name], QgsProcessingContext.LayerDetails(label, context.project(), name)
                )
        log.info(f"The town is '{files['TOWN']}'.")
        return {"OUTPUT": str(folder), **files}
