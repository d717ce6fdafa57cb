"""The algorithm that tunes the widths of a swath's metric by cross-validation (Ringaby et al. 2014)."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..core.base.feedback import Feedback
from .auto import auto_keywords
from .compat import TABLE
from .families.analysis import Analysis
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .parameters.definitions import Parameter, basic, choice, report, sink, tr
from .parameters.validation import validation_parameters, validation_values
from .parameters.values import Values

TUNABLE_METHODS = ("kriging", "idw", "splat", "nearest")  # in the order of METHOD's choices


class TuneSwath(Analysis, SwathAlgorithm):
    method = "auto"  # for the icon; METHOD chooses the one that is tuned
    analysis = "tuneswath"
    manual_page = "choosing"
    unused_parameters = ("TUNE",)

    def displayName(self) -> str:
        return tr("Tune a swath's metric")

    def method_keywords(self) -> str:
        return auto_keywords()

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
        return [method, *metric_parameters(), *validation_parameters()]

    def output_parameters(self) -> list[Parameter]:
        table_help = tr("The relative error in % with the default, optimal and isotropic widths.")
        report_help = tr("The optimum with its 1 % brackets, the scores, and the error along each parameter.")
        return [basic(sink("OUTPUT", tr("Scores"), TABLE), table_help), basic(report(by_default=True), report_help)]

    def numeric_outputs(self) -> dict[str, str]:
        symbols = {"SIGMA_SURFACE": "σi", "SIGMA_TANGENT": "σt", "SIGMA_NORMAL": "σn"}
        width_sets = {"DEFAULT": tr("default"), "OPTIMUM": tr("optimum"), "ISOTROPIC": tr("isotropic")}
        sample_sets = {"": tr("all samples"), "_STRUCTURED": tr("most structured"), "_FLAT": tr("least structured")}
        outputs = {}
        for name, symbol in symbols.items():
            outputs[name] = tr("{} to use").format(symbol)
        for name, symbol in symbols.items():
            outputs[f"OPTIMUM_{name}"] = tr("{} at the optimum").format(symbol)
        for widths, widths_label in width_sets.items():
            for samples, samples_label in sample_sets.items():
                outputs[f"ERROR_{widths}{samples}"] = tr("Error in %: {}, {}").format(widths_label, samples_label)
        outputs["IMPROVED"] = tr("1 if the optimum is clearly better")
        return outputs

    def core_method(self, values: Values) -> str:
        return TUNABLE_METHODS[values.choice("METHOD")]

    def method_values(self, values: Values) -> dict[str, Any]:
        return metric_values(values)

    def options(self, values: Values, scratch: Path, feedback: Feedback) -> dict[str, Any]:
        return validation_values(values)
