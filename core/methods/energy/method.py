"""Edge-preserving surfaces by energy minimisation (Zinger 2004, sections 3.6, 4 and 6.4)."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass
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
    data: Potential
    regulariser: Potential
    alpha: float  # if both potentials pull equally hard on a steep slope
    offset: float  # in spacings


RECIPES = {
    Preset.BUILDINGS: Recipe(Potential.HUBER, Potential.HUBER, 0.17, 0.2),
    Preset.FLAT_ROOFS: Recipe(Potential.TOTAL_VARIATION, Potential.TOTAL_VARIATION, 0.35, 0.1),
    Preset.SMOOTH: Recipe(Potential.QUADRATIC, Potential.QUADRATIC, 0.2, 1.0),
}
# In typical slopes. Huber's regulariser stays quadratic for longer than its data term, or roofs would be terraced.
HUBER_SLOPES, TRUNCATED_SLOPE, STEEP_SLOPE = (1.0, 4.0), 6.0, 4.0
EXPONENT = 1.2  # Zinger's choice
NATURAL, WITHIN_RADIUS = 1, 2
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
        offset: is added to each sample's distance.
        start: 0 linear, 1 nearest, 2 kriging.
        icm: uses iterated conditional modes, on multiples of `height_step`.
    """

    name = "energy"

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
        check_choice("START", self.start, 3)
        check_range("ALPHA", self.alpha, 0)
        check_range("MAX_ITERATIONS", self.max_iterations, 1)
        for name in ("beta", "data_beta", "radius", "offset", "height_step"):
            check_range(name.upper(), getattr(self, name), 0, open_below=True)
        for name, (kind, beta) in zip(("DATA_BETA" if self.data_beta else "BETA", "BETA"), self._potentials):
            if kind == Potential.GENERALISED_GAUSSIAN and beta and not 1 <= beta <= 2:
                raise GridwrightError(f"{name} is the generalised Gaussian's exponent, from 1 to 2, not {beta:g}.")
        data, regulariser = (kind.has_beta for kind, _ in self._potentials)
        if (self.data_beta and not data) or (self.beta and not (data or regulariser)):
            raise GridwrightError("Total variation and the quadratic have no β. Leave BETA and DATA_BETA empty.")
        if self.radius and self.neighbourhood == NATURAL:
            raise GridwrightError("Natural neighbours have no RADIUS. Leave it empty, or change NEIGHBOURHOOD.")
        if self.height_step and not self.icm:
            raise GridwrightError("HEIGHT_STEP applies to ICM. Set SOLVER to that, or leave it empty.")

    @classmethod
    def candidates(cls, layout: Layout, run: Run) -> Iterable[Candidate]:
        if layout.kind == Kind.POINTS and layout.x.size > FEWEST_FOR_WALLS:
            for preset in (Preset.BUILDINGS, Preset.FLAT_ROOFS):
                yield Candidate(cls(preset), {"PRESET": int(preset)}, risk=80)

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
        return FittedEnergy(settings, STARTS[self.start].fit(layout, None, run.quiet()))

    @property
    def _recipe(self) -> Recipe:
        return RECIPES[Preset.SMOOTH if self._smooths else Preset(self.preset)]

    @property
    def _smooths(self) -> bool:
        return self.preset == Preset.SMOOTH or self.data_potential == self.regulariser == Potential.QUADRATIC

    @property
    def _potentials(self) -> list[tuple[Potential, float | None]]:
        data = Potential(self.data_potential or self._recipe.data)
        regulariser = Potential(self.regulariser or self._recipe.regulariser)
        shared = self.beta if data == regulariser or not regulariser.has_beta else None
        return [(data, self.data_beta or shared), (regulariser, self.beta)]

    def radius_for(self, scales: Scales, cell_size: float) -> float | None:
        """Return None for natural neighbours. A derived radius spans the gaps, and leaves no sample unused."""
        if self.radius or self.neighbourhood == WITHIN_RADIUS or (self._smooths and not self.neighbourhood):
            return self.radius or float(f"{max(2 * scales.gap, 0.75 * cell_size):.3g}")
        return None

    def offset_for(self, scales: Scales, radius: float | None) -> float:
        return self.offset or float(f"{self._recipe.offset * max(scales.spacing, (radius or 0) / 2):.3g}")

    def terms_for(self, band: Band, scales: Scales, radius: float | None) -> Terms:
        slope, penalties = scales.slope(band), []
        for (kind, beta), huber in zip(self._potentials, HUBER_SLOPES):
            derived = {1: huber * slope, 3: EXPONENT, 4: (TRUNCATED_SLOPE * slope) ** 2}.get(kind, 0.0)
            beta = beta or float(f"{derived:g}")
            is_plain = kind == Potential.GENERALISED_GAUSSIAN and beta == 1
            penalties.append(Penalty(int(Potential.TOTAL_VARIATION if is_plain else kind), float(beta)))
        data, smoothness = penalties
        reach, alpha = 2 * scales.spacing, self._recipe.alpha
        if self._smooths:
            # The cost is then about W (u - z)² + 4α |∇u|², which smooths over a length of √(4α / W).
            length, within = scales.smoothing_length(band), radius or 1.4 * scales.spacing
            pull = math.pi * (within / scales.spacing) ** 2 / (self.offset_for(scales, radius) + 0.6 * within) ** 2
            alpha, reach = pull * length**2 / 4, max(reach, 3 * length)
        elif radius:  # the samples' pull grows with the radius
            alpha *= radius / (1.4 * scales.spacing)
        alpha *= data.force(STEEP_SLOPE * slope) / smoothness.force(STEEP_SLOPE * slope)
        reach *= max((self.alpha or 0) / alpha, 1) ** 0.5
        alpha = float(f"{alpha:g}") if self.alpha is None else self.alpha
        low, high = band.value_range()
        step = self.height_step or float(f"{max(slope * scales.spacing / 2, (high - low) / 2000):.1g}")
        if self.icm and (high - low) / step > MOST_LEVELS:
            raise GridwrightError(
                f"HEIGHT_STEP {step:g} gives over {MOST_LEVELS:,} levels between {low:g} and {high:g}. "
                "Give a larger one, or use the continuous solver."
            )
        return Terms(data, smoothness._replace(weight=2.0 * alpha), slope, step, reach)


def _announce(settings: Settings, feedback: Feedback) -> None:
    first = settings.terms[0]
    pulling = f"those within {settings.radius:g}" if settings.radius else "its natural neighbours"
    feedback.info(f"The samples are about {settings.spacing:.3g} apart. Each cell is drawn to {pulling}.")
    which = " of band 1" if len(settings.terms) > 1 else ""
    step = f" Height step {first.step:g}." if settings.icm else ""
    feedback.info(
        f"Cost{which}: data potential {first.data}, regulariser {first.smoothness}, "
        f"α {first.smoothness.weight / 2:g}, distance offset {settings.offset:g}.{step}"
    )
