"""Edge-preserving surfaces by energy minimisation (Zinger 2004, sections 3.6, 4 and 6.4)."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...base.bands import Band
from ...base.errors import GridwrightError, check_choice, check_range
from ...base.feedback import Feedback
from ...base.run import Run
from ...geometry.grid import Grid
from ...gridding.contract import Candidate, Fitted, Method
from ...gridding.ground import GroundCells
from ...samples.layout import Kind, Layout
from ..kriging.method import Kriging
from ..linear import Linear
from ..nearest import Nearest
from .fitted import FittedEnergy
from .potentials import Penalty, Potential
from .scales import Scales
from .terms import Settings, Terms


class Preset(enum.IntEnum):
    """The choices of PRESET."""

    BUILDINGS = 0  # vertical walls, sloping roofs
    FLAT_ROOFS = 1  # level patches with steps between them
    SMOOTH = 2  # a smooth field under noise: Tikhonov regularisation


class Recipe(NamedTuple):
    """The defaults that a preset stands for."""

    data: Potential
    regulariser: Potential
    alpha: float  # if both potentials pull equally hard on a steep slope
    offset: float  # in sample spacings


class _Choice(NamedTuple):
    """A potential, and its β if the user gave one."""

    kind: Potential
    beta: float | None

    def penalty(self, typical_slope: float, huber_slopes: float) -> Penalty:
        """Return the penalty at weight 1. Huber's default β is `huber_slopes` times the typical slope."""
        return self.kind.penalty(self.beta, huber_slopes * typical_slope, TRUNCATED_SLOPES * typical_slope)


RECIPES = {
    Preset.BUILDINGS: Recipe(Potential.HUBER, Potential.HUBER, alpha=0.17, offset=0.2),
    Preset.FLAT_ROOFS: Recipe(Potential.TOTAL_VARIATION, Potential.TOTAL_VARIATION, alpha=0.35, offset=0.1),
    Preset.SMOOTH: Recipe(Potential.QUADRATIC, Potential.QUADRATIC, alpha=0.2, offset=1.0),
}
# Multiples of the typical slope.
HUBER_DATA_SLOPES = 1.0
HUBER_REGULARISER_SLOPES = 4.0  # it stays quadratic for longer than the data term, or roofs would be terraced
TRUNCATED_SLOPES = 6.0  # where the truncated quadratic levels off
STEEP_SLOPES = 4.0  # where the pulls of the two potentials are compared

NATURAL, WITHIN_RADIUS = 1, 2  # the choices of NEIGHBOURHOOD; 0 follows the preset
NATURAL_RADIUS = 1.4  # in sample spacings: the radius that natural neighbours count as
DEFAULT_LEVELS = 2000  # the default height step gives at most about this many
MOST_LEVELS = 100_000
STARTS = (Linear(), Nearest(), Kriging())  # the choices of START
MARGIN_REACHES = 4  # a tile's margin, in reaches of the regulariser
NARROWEST_MARGIN, WIDEST_MARGIN = 12, 96  # cells
FEWEST_FOR_WALLS = 1000  # points; with fewer, the automatic choice does not try this method


@dataclass(frozen=True)
class Energy(Method):
    """The surface that minimises, over all cells, the data potential of the slopes to nearby samples
    plus `alpha` times the regulariser of the slopes to the eight neighbouring cells.

    What is None or 0 follows the `preset` and the data.

    Args:
        beta: the regulariser's, and the data potential's if that is of the same kind or alone has one.
        data_beta: the data potential's own.
        neighbourhood: 1 for natural neighbours, 2 for the samples within `radius`. A radius implies 2.
        offset: a length on the ground, like `radius`, that is added to each sample's distance.
        start: 0 linear, 1 nearest, 2 kriging.
        icm: uses iterated conditional modes, on multiples of `height_step`, which is in the unit of the values.
    """

    name = "energy"
    label = "energy minimisation"

    preset: Preset | int = Preset.BUILDINGS
    data_potential: Potential | int = Potential.PRESET
    regulariser: Potential | int = Potential.PRESET
    alpha: float | None = None
    beta: float | None = None
    data_beta: float | None = None
    neighbourhood: int = 0
    radius: float | None = None
    offset: float | None = None
    start: int = 0
    icm: bool = False
    height_step: float | None = None
    max_iterations: int = 2000

    def __post_init__(self) -> None:
        check_choice("PRESET", self.preset, len(Preset))
        check_choice("DATA_POTENTIAL", self.data_potential, len(Potential))
        check_choice("REGULARISER", self.regulariser, len(Potential))
        check_choice("NEIGHBOURHOOD", self.neighbourhood, 3)
        check_choice("START", self.start, len(STARTS))
        check_range("ALPHA", self.alpha, 0)
        check_range("MAX_ITERATIONS", self.max_iterations, 1)
        for name in ("beta", "data_beta", "radius", "offset", "height_step"):
            check_range(name.upper(), getattr(self, name), 0, open_below=True)
        data, regulariser = self._potentials
        data.kind.check_beta(data.beta, "DATA_BETA" if self.data_beta else "BETA")
        regulariser.kind.check_beta(regulariser.beta, "BETA")
        either_has_beta = data.kind.has_beta or regulariser.kind.has_beta
        if (self.data_beta and not data.kind.has_beta) or (self.beta and not either_has_beta):
            raise GridwrightError("Total variation and the quadratic have no β. Leave BETA and DATA_BETA empty.")
        if self.radius and self.neighbourhood == NATURAL:
            raise GridwrightError("Natural neighbours have no RADIUS. Leave it empty, or change NEIGHBOURHOOD.")
        if self.height_step and not self.icm:
            raise GridwrightError("HEIGHT_STEP applies to ICM. Set SOLVER to that, or leave it empty.")

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        if layout.kind == Kind.POINTS and layout.x.size > FEWEST_FOR_WALLS:
            for preset in (Preset.BUILDINGS, Preset.FLAT_ROOFS):
                yield Candidate(replace(self, preset=preset), {"PRESET": int(preset)}, risk=80)

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        samples = layout.largest()
        scales = Scales(samples, run.pool)
        shortest_side, longest_side = GroundCells(grid or layout.default_grid(self.needs_samples), layout).sides()
        radius = self.radius_for(scales, longest_side)
        terms = [self.terms_for(band, scales, radius) for band in samples.bands]
        margin = math.ceil(MARGIN_REACHES * max(band_terms.reach for band_terms in terms) / shortest_side)
        settings = Settings(
            terms=terms,
            radius=radius,
            offset=self.offset_for(scales, radius),
            spacing=scales.spacing,
            margin=min(max(margin, NARROWEST_MARGIN), WIDEST_MARGIN),
            icm=self.icm,
            max_iterations=self.max_iterations,
        )
        _announce(settings, run.feedback)
        start = STARTS[self.start].fit(layout, None, run.quiet())
        return FittedEnergy(settings, start)

    @property
    def _recipe(self) -> Recipe:
        return RECIPES[Preset.SMOOTH if self._is_tikhonov else Preset(self.preset)]

    @property
    def _is_tikhonov(self) -> bool:
        return self.preset == Preset.SMOOTH or self.data_potential == self.regulariser == Potential.QUADRATIC

    @property
    def _potentials(self) -> tuple[_Choice, _Choice]:
        """Return the data potential and the regulariser."""
        data = Potential(self.data_potential or self._recipe.data)
        regulariser = Potential(self.regulariser or self._recipe.regulariser)
        shared_beta = self.beta if data == regulariser or not regulariser.has_beta else None
        return _Choice(data, self.data_beta or shared_beta), _Choice(regulariser, self.beta)

    def radius_for(self, scales: Scales, cell_size: float) -> float | None:
        """Return the radius on the ground within which samples pull on a cell, or None for natural neighbours.

        A derived radius spans the gaps, and leaves no sample unused.
        """
        if self.radius:
            return self.radius
        if self.neighbourhood == WITHIN_RADIUS or (self._is_tikhonov and not self.neighbourhood):
            to_corners = 0.75 * cell_size  # just over half a cell's diagonal
            return _rounded(max(2 * scales.gap, to_corners), digits=3)
        return None

    def offset_for(self, scales: Scales, radius: float | None) -> float:
        """Return the length on the ground that is added to each sample's distance, as the cost divides by that."""
        if self.offset:
            return self.offset
        return _rounded(self._recipe.offset * max(scales.spacing, (radius or 0) / 2), digits=3)

    def terms_for(self, band: Band, scales: Scales, radius: float | None) -> Terms:
        """Return the cost of one band, with defaults derived from its values."""
        slope = scales.slope(band)
        data_choice, regulariser_choice = self._potentials
        data = data_choice.penalty(slope, HUBER_DATA_SLOPES)
        smoothness = regulariser_choice.penalty(slope, HUBER_REGULARISER_SLOPES)

        default_alpha, reach = self._alpha_and_reach(band, scales, radius)
        default_alpha *= data.force(STEEP_SLOPES * slope) / smoothness.force(STEEP_SLOPES * slope)
        reach *= max((self.alpha or 0) / default_alpha, 1) ** 0.5  # a stiffer surface carries farther
        alpha = _rounded(default_alpha, digits=6) if self.alpha is None else self.alpha
        return Terms(
            data=data,
            smoothness=smoothness._replace(weight=2.0 * alpha),
            typical_slope=slope,
            height_step=self._height_step_for(band, slope, scales.spacing),
            reach=reach,
        )

    def _alpha_and_reach(self, band: Band, scales: Scales, radius: float | None) -> tuple[float, float]:
        """Return the default α for potentials that pull equally hard, and how far the regulariser then carries."""
        reach = 2 * scales.spacing
        natural_radius = NATURAL_RADIUS * scales.spacing
        if self._is_tikhonov:
            # The cost is then about W (u - z)² + 4α |∇u|², which smooths over a length of √(4α / W).
            length = scales.smoothing_length(band)
            pull_radius = radius or natural_radius
            sample_count = math.pi * (pull_radius / scales.spacing) ** 2
            typical_distance = self.offset_for(scales, radius) + 0.6 * pull_radius
            data_weight = sample_count / typical_distance**2  # W
            return data_weight * length**2 / 4, max(reach, 3 * length)
        if radius:  # the samples' pull grows with the radius
            return self._recipe.alpha * (radius / natural_radius), reach
        return self._recipe.alpha, reach

    def _height_step_for(self, band: Band, typical_slope: float, spacing: float) -> float:
        """Return the step between the levels of iterated conditional modes, and refuse one that gives too many."""
        low, high = band.value_range()
        step = self.height_step or _rounded(max(typical_slope * spacing / 2, (high - low) / DEFAULT_LEVELS), digits=1)
        if self.icm and (high - low) / step > MOST_LEVELS:
            raise GridwrightError(
                f"HEIGHT_STEP {step:g} gives over {MOST_LEVELS:,} levels between {low:g} and {high:g}. "
                "Give a larger one, or use the continuous solver."
            )
        return step


def _rounded(value: float, digits: int) -> float:
    """Round to significant digits, so that the value in the log is the one that is used."""
    return float(f"{value:.{digits}g}")


def _announce(settings: Settings, feedback: Feedback) -> None:
    """Write the derived settings to the log."""
    neighbours = f"those within {settings.radius:g}" if settings.radius else "its natural neighbours"
    feedback.info(f"The samples are about {settings.spacing:.3g} apart. Each cell is drawn to {neighbours}.")
    first_band = settings.terms[0]
    of_band = " of band 1" if len(settings.terms) > 1 else ""
    height_step = f" Height step {first_band.height_step:g}." if settings.icm else ""
    feedback.info(
        f"Cost{of_band}: data potential {first_band.data}, regulariser {first_band.smoothness}, "
        f"α {first_band.alpha:g}, distance offset {settings.offset:g}.{height_step}"
    )
