"""The automatic choice of method, and the tuning of a swath's metric."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputString, QgsProcessingParameterFeatureSink

from ..core.base.feedback import Feedback
from ..core.jobs.job import Job, Outcome
from .compat import POINTS, TABLE
from .families.analysis import Analysis, protect_inputs, sink
from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .layers.tables import read_tables, write_table
from .parameters.values import Parameter, Values, advanced, basic, choice, count, number, report, tr, without_none

TUNABLE = ("kriging", "idw", "splat", "nearest")


def _validation_parameters() -> list[Parameter]:
    schemes = [tr("As far from the samples as cells are"), tr("Leave one out"), tr("K-fold"), tr("Spatial blocks")]
    return [
        advanced(
            choice("VALIDATION", tr("Samples to leave out"), schemes),
            tr("The first keeps tracks, clusters and scan lines from flattering a method."),
        ),
        advanced(count("FOLDS", tr("Folds"), lowest=2), tr("For k-fold and blocks. Empty: 10.")),
        advanced(
            number("BLOCK_SIZE", tr("Side of a block")),
            tr("In the input's units; metres if those are degrees. Empty: five sample spacings."),
        ),
        advanced(count("SEED", tr("Random seed"), lowest=0), tr("The same seed gives the same result. Empty: 0.")),
    ]


def _validation_values(values: Values) -> dict[str, Any]:
    numbers = {
        "folds": values.integer("FOLDS"),
        "block_size": values.number("BLOCK_SIZE"),
        "seed": values.integer("SEED"),
    }
    return {"validation": {"scheme": values.choice("VALIDATION"), **without_none(numbers)}}


class _Auto(GridwrightAlgorithm):
    method = "auto"

    def summary(self) -> str:
        return tr(
            "Tries the methods that suit the data on samples that it leaves out, tunes them, and writes the best "
            "raster. Where scores differ only by chance, it takes the safer method. The log and the report rank "
            "them, and give the algorithm and parameters that repeat the result. It takes up to five times as long "
            "as kriging, so for a series of like inputs run it once and use the winner."
        )

    def method_parameters(self) -> list[Parameter]:
        residuals = QgsProcessingParameterFeatureSink("OUTPUT_RESIDUALS", tr("Residuals"), POINTS, None, True, False)
        return [
            basic(
                choice("CRITERION", tr("Judge by"), [tr("RMSE"), tr("MAE")]),
                tr("RMSE shuns large errors. MAE prefers most cells being right, which suits towns."),
            ),
            *_validation_parameters(),
            basic(report(by_default=True), tr("The ranking, with plots of the winner's predictions.")),
            basic(residuals, tr("The left-out samples, with the winner's prediction and its error.")),
        ]

    def initAlgorithm(self, configuration: object = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("ALGORITHM", tr("Chosen algorithm")))
        self.addOutput(QgsProcessingOutputString("PARAMETERS", tr("Its parameters")))

    def numeric_outputs(self) -> dict[str, str]:
        return {"RMSE": tr("RMSE"), "MAE": tr("MAE"), "BIAS": tr("Bias")}

    def method_values(self, values: Values) -> dict[str, Any]:
        return {"criterion": values.choice("CRITERION"), **_validation_values(values)}

    def job(self, values: Values, scratch: Path, feedback: Feedback) -> Job:
        job = super().job(values, scratch, feedback)
        if values.raw("OUTPUT_RESIDUALS") is None:
            return job
        protect_inputs(values, [*self.input_paths(values), getattr(job.source, "path", "")])
        return dataclasses.replace(job, output=dataclasses.replace(job.output, tables_path=str(scratch / "tables.npz")))

    def deliver(self, values: Values, job: Job, outcome: Outcome, feedback: Feedback) -> dict[str, Any]:
        tables = read_tables(job.output.tables_path) if job.output.tables_path else {}
        layers = {name: write_table(values, name, table, None, outcome.crs, feedback) for name, table in tables.items()}
        return super().deliver(values, job, outcome, feedback) | layers


class PointsAuto(_Auto, PointAlgorithm):
    def displayName(self) -> str:
        return tr("Grid points by the best method")


class SwathAuto(_Auto, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by the best method")


class TuneSwath(Analysis, SwathAlgorithm):
    method = "auto"
    analysis = "tuneswath"
    unused = ("TUNE",)

    def displayName(self) -> str:
        return tr("Tune a swath's metric")

    def summary(self) -> str:
        return tr(
            "Finds the widths σi, σt and σn that best predict left-out samples on edges (Ringaby et al. 2014). The "
            "outputs SIGMA_SURFACE, SIGMA_TANGENT and SIGMA_NORMAL can feed the same method's parameters. They are "
            "empty, which keeps the defaults, unless the optimum is clearly better. Widths that you give are kept. "
            "It pays on noisy or unusual sensors; the defaults suit most."
        )

    def method_parameters(self) -> list[Parameter]:
        methods = [tr("Kriging"), tr("Inverse distance"), tr("Splatting"), tr("Nearest")]
        method = basic(choice("METHOD", tr("Method"), methods), tr("Each has widths of its own."))
        return [method, *metric_parameters(), *_validation_parameters()]

    def output_parameters(self) -> list[Parameter]:
        rows = tr("The relative error in % with the default, optimal and isotropic widths.")
        plots = tr("The optimum with its 1 % brackets, the scores, and the error along each parameter.")
        return [basic(sink("OUTPUT", tr("Scores"), TABLE), rows), basic(report(by_default=True), plots)]

    def numeric_outputs(self) -> dict[str, str]:
        widths = {"SIGMA_SURFACE": "σi", "SIGMA_TANGENT": "σt", "SIGMA_NORMAL": "σn"}
        sets = {"DEFAULT": tr("default"), "OPTIMUM": tr("optimum"), "ISOTROPIC": tr("isotropic")}
        parts = {"": tr("all samples"), "_STRUCTURED": tr("most structured"), "_FLAT": tr("least structured")}
        return {
            **{name: tr("{} to use").format(symbol) for name, symbol in widths.items()},
            **{f"OPTIMUM_{name}": tr("{} at the optimum").format(symbol) for name, symbol in widths.items()},
            **{f"ERROR_{a}{b}": tr("Error in %: {}, {}").format(sets[a], parts[b]) for a in sets for b in parts},
            "IMPROVED": tr("1 if the optimum is clearly better"),
        }

    def core_method(self, values: Values) -> str:
        return TUNABLE[values.choice("METHOD")]

    def method_values(self, values: Values) -> dict[str, Any]:
        return metric_values(values)

    def options(self, values: Values, scratch: Path, feedback: Feedback) -> dict[str, Any]:
        return _validation_values(values)
