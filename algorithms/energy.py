"""The algorithms that make edge-preserving surfaces by energy minimisation (Zinger 2004)."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm
from .families.swath import SwathAlgorithm
from .parameters.definitions import Parameter, advanced, basic, choice, count, number, tr
from .parameters.footprint import beta_help, potential_names
from .parameters.values import Values

CHOICES = ("PRESET", "DATA_POTENTIAL", "REGULARISER", "NEIGHBOURHOOD", "START")
REPORTED_NUMBERS = ("ALPHA", "BETA", "DATA_BETA", "RADIUS", "OFFSET")  # parameters that are outputs too
NUMBERS = (*REPORTED_NUMBERS, "HEIGHT_STEP")
ICM_SOLVER = 1  # its position among SOLVER's choices


class _Energy(GridwrightAlgorithm):
    method = "energy"
    manual_page = "energy"

    def method_keywords(self) -> str:
        return tr("buildings,urban,city,edges,walls,huber,total variation,tikhonov")

    def summary(self) -> str:
        return tr(
            "For towns and other surfaces with steps (Zinger 2004). Walls stay vertical, roofs keep their slope and "
            "lone outliers vanish, where linear interpolation smears every edge. So do objects that only one sample "
            "hit, such as poles. Cells of a half to a third of the sample spacing show it best. For smooth "
            "terrain, natural neighbour is faster and more accurate."
        )

    def method_parameters(self) -> list[Parameter]:
        preset = tr("As in the preset")
        units = tr("In the input's units; metres if those are degrees.")
        potentials = [preset, *potential_names()]
        return [
            basic(
                choice("PRESET", tr("Surface"), [tr("Buildings"), tr("Flat roofs"), tr("Smooth and noisy")]),
                tr("Buildings keeps walls and slopes. Flat roofs makes level patches. Smooth and noisy has no edges."),
            ),
            advanced(
                choice("DATA_POTENTIAL", tr("Penalty for missing the samples (ψ)"), potentials),
                tr("The data potential, of the slopes from a cell to its samples."),
            ),
            advanced(
                choice("REGULARISER", tr("Penalty for roughness (φ)"), potentials),
                tr("The regulariser, of the slopes between cells."),
            ),
            advanced(
                number("ALPHA", tr("Strength of the smoothing (α)")),
                tr("More gives straighter walls and fewer small objects. Empty: from the preset and the data."),
            ),
            advanced(number("BETA", tr("Shape of the penalties (β)")), beta_help()),
            advanced(
                number("DATA_BETA", tr("Separate β for missing the samples")),
                tr("Empty: β, unless the regulariser is of another kind and has one. Otherwise from the data."),
            ),
            advanced(
                choice("NEIGHBOURHOOD", tr("Samples for each cell"), [preset, tr("Natural neighbours"), tr("Radius")]),
                tr("Natural neighbours adapt to scan lines and gaps. A radius averages more noise away."),
            ),
            advanced(
                number("RADIUS", tr("Search radius")), units + " " + tr("Empty: from the gaps between the samples.")
            ),
            advanced(
                number("OFFSET", tr("Added to each sample's distance")),
                tr("Keeps a sample at a cell's centre from ruling it.") + f" {units} " + tr("Empty: from the spacing."),
            ),
            advanced(
                choice("START", tr("Starting surface"), [tr("Linear"), tr("Nearest"), tr("Kriging")]),
                tr("Matters for ICM, and hardly for the continuous solver."),
            ),
            advanced(
                choice("SOLVER", tr("Solver"), [tr("Continuous"), tr("Iterated conditional modes (ICM)")]),
                tr("ICM tries heights in steps, cell by cell, and can stall short of the minimum."),
            ),
            advanced(number("HEIGHT_STEP", tr("Height step of the ICM solver")), tr("Empty: from the data.")),
            advanced(count("MAX_ITERATIONS", tr("Most iterations")), tr("Empty: 2000.")),
        ]

    def numeric_outputs(self) -> dict[str, str]:
        derived = {
            parameter.name(): parameter.description()
            for parameter in self.method_parameters()
            if parameter.name() in REPORTED_NUMBERS
        }
        return {**derived, "COST": tr("Cost of the surface"), "CONVERGED": tr("1 if the solver converged")}

    def method_values(self, values: Values) -> dict[str, Any]:
        return {
            **{name.lower(): values.choice(name) for name in CHOICES},
            **{name.lower(): values.number(name) for name in NUMBERS},
            "icm": values.choice("SOLVER") == ICM_SOLVER,
            "max_iterations": values.integer("MAX_ITERATIONS"),
        }


class PointsEnergy(_Energy, PointAlgorithm):
    def displayName(self) -> str:
        return tr("Grid points by energy minimisation (sharp edges)")


class SwathEnergy(_Energy, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by energy minimisation (sharp edges)")
