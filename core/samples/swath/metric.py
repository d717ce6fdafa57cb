"""The metric M = F + S of Ringaby et al. (2014): pixel footprint plus surface structure."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback
from ...base.jit import inlined, kernel
from ...base.lanes import unsigned
from ...base.threads import Pool
from .pixels import pixel_axes
from .projected import ProjectedSwath
from .spacing import LocalSpacing, measure_spacing
from .structure import structure_tensor

FWHM_PER_SIGMA = 2.3548
EDGE_STRENGTH = 0.05
WINDOW = 0.8  # sample spacings
ROUNDNESS = 0.002  # share of M's trace that is added in all directions, so that M has an inverse
UNKNOWN = 1e30  # as a contrast


class Anisotropy(enum.IntEnum):
    """The choices of METRIC."""

    STRUCTURE = 0
    FOOTPRINT = 1
    ISOTROPIC = 2


class Widths(NamedTuple):
    """A method's default sigmas, each as a multiple of the spacing that it follows."""

    tangent: float = 0.0  # between samples
    normal: float = 0.0  # between lines, averaged over many
    motion: float = 0.0  # between this line and its neighbours
    surface: float = 0.0  # the two directions' root mean square


class MetricField(NamedTuple):
    """The metric at each sample."""

    forms: Floats  # (samples, 3): xx, xy, yy of M⁻¹
    reach: Floats  # (2, samples): half width and height of the ellipse at distance 1
    contrast: Floats  # squared change of the guides over that distance, in noise variances; empty without structure


@dataclass(frozen=True)
class Metric:
    """How distance is measured. What is left as None follows the local sample spacing.

    Lengths are on the ground: metres for longitude and latitude, otherwise the source's unit.

    Args:
        kind: an `Anisotropy`, or its number.
        sigma_tangent, sigma_normal: the optics' footprint along and across the scan line (eq. 3).
        sigma_motion: motion blur, across the line (eq. 5).
        sigma_surface: the surface's correlation length (eq. 10), and the isotropic metric's width (eq. 12).
        ifov_across_track, ifov_along_track, flying_height: give the optics' footprint as a full
            width at half maximum, from milliradians and the height above ground.
        edge_strength: λmax of eq. 11, for values scaled to [0, 1] and unit sample spacing.
        structure_window: sigma of the window that averages gradients (eq. 9).
    """

    kind: Anisotropy | int = Anisotropy.STRUCTURE
    sigma_tangent: float | None = None
    sigma_normal: float | None = None
    sigma_motion: float | None = None
    sigma_surface: float | None = None
    ifov_across_track: float | None = None
    ifov_along_track: float | None = None
    flying_height: float | None = None
    edge_strength: float | None = None
    structure_window: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in list(Anisotropy):
            raise GridwrightError(f"METRIC must be 0, 1 or 2, not {self.kind}.")
        for name, value in vars(self).items():
            check_range(name.upper(), value, 0, open_below=not name.startswith(("kind", "sigma")))
        if (self.flying_height is None) != (self.ifov_across_track is None and self.ifov_along_track is None):
            raise GridwrightError("An IFOV and FLYING_HEIGHT give the footprint only together. Set both, or neither.")
        if all(sigma == 0 for sigma in self._sigmas()):
            raise GridwrightError("Every sigma that this METRIC uses is zero. Give one a width, or leave it empty.")

    def _sigmas(self) -> list[float | None]:
        """Return the widths in the order of `Widths`: zero if unused, None if left to the data."""

        def optics(sigma: float | None, ifov: float | None) -> float | None:
            if sigma is None and ifov is not None and self.flying_height is not None:
                return ifov / 1000 * self.flying_height / FWHM_PER_SIGMA
            return sigma

        footprint = [
            optics(self.sigma_tangent, self.ifov_across_track),
            optics(self.sigma_normal, self.ifov_along_track),
            self.sigma_motion,
        ]
        return [
            *(footprint if self.kind != Anisotropy.ISOTROPIC else [0.0] * 3),
            self.sigma_surface if self.kind != Anisotropy.FOOTPRINT else 0.0,
        ]

    def field(
        self, sheet: ProjectedSwath, defaults: dict[Anisotropy, Widths], pool: Pool, feedback: Feedback
    ) -> MetricField:
        sigmas, widths = self._sigmas(), defaults[Anisotropy(self.kind)]
        relative = np.array([width if sigma is None else 0.0 for sigma, width in zip(sigmas, widths)], np.float64)
        fixed = np.array([sigma or 0.0 for sigma in sigmas], np.float64)
        self._report(self.derived_widths(sheet, widths), feedback)
        spacing = LocalSpacing(*(part.reshape(-1) for part in measure_spacing(sheet.pixels.corners, sheet.shape, pool)))
        scale = sheet.chart.scale(sheet.x, sheet.y) if fixed.any() or self.structure_window else np.ones(1)
        tensors: Floats = np.empty((0, 3), np.float32)
        noise = 0.0
        if self.kind == Anisotropy.STRUCTURE and (guides := sheet.guides()):
            window = np.sqrt(spacing.steady_along**2 + spacing.steady_across**2) * np.float32(WINDOW / math.sqrt(2))
            if self.structure_window:
                window[:] = self.structure_window * scale
            tensors = structure_tensor(sheet.x, sheet.y, sheet.links, sheet.bands, guides, window, pool)
            noise = min(guide.noise for guide in guides) ** 2  # a noisy band must not blur a clean one
            numbers = ", ".join(str(guide.number + 1) for guide in guides)
            feedback.info(
                f"Surface structure from output band {numbers}; noise is {noise**0.5:.2%} of the value range."
            )
        size = sheet.x.size
        field = MetricField(*(np.empty(shape, np.float32) for shape in [[size, 3], [2, size], [len(tensors)]]))
        limits = float(self.edge_strength or EDGE_STRENGTH), max(noise, 1e-24)
        pool.split(_compose, size, sheet.pixels.corners, *spacing, scale, relative, fixed, tensors, *limits, *field)
        return field

    @property
    def longest(self) -> float:
        """Return the longest length that is given."""
        return max(own or 0.0 for own in (*self._sigmas(), self.structure_window))

    def scaled(self, factor: float) -> Metric:
        """Multiply the lengths that are given."""
        lengths = (name for name in vars(self) if name.startswith(("sigma", "flying", "structure")))
        return replace(self, **{name: own * factor for name in lengths if (own := getattr(self, name))})

    def derived_widths(self, sheet: ProjectedSwath, widths: Widths) -> Floats:
        """Return the sigmas that follow the spacing, at its median; zero for the others."""
        along, across = sheet.spacing
        steps = along, across, across, math.hypot(along, across) / math.sqrt(2)
        return np.array([width * step * (sigma is None) for sigma, width, step in zip(self._sigmas(), widths, steps)])

    def _report(self, medians: Floats, feedback: Feedback) -> None:
        derived = [f"SIGMA_{name.upper()} {value:.3g}" for name, value in zip(Widths._fields, medians) if value]
        if derived:
            feedback.info(f"Widths follow the local spacing; at the median they are {', '.join(derived)}.")


@inlined
def _surface_shape(xx: float, xy: float, yy: float, edge_strength: float, noise: float) -> tuple[float, float, float]:
    """Return S / σi² (eq. 10) from the structure tensor."""
    trace, gap = xx + yy, math.sqrt((xx - yy) ** 2 + 4 * xy * xy)
    damping = max(1 - (trace - gap) / 2 / edge_strength, 0.0)
    # (λ1 - λ2) e1 e1ᵀ is T - λ2 I. Noise below the line turns 0/0 on flat ground into a circle.
    share = damping / (trace + noise)
    return damping - share * (gap + xx - yy) / 2, -share * xy, damping - share * (gap - xx + yy) / 2


@kernel
def _compose(
    first: int, last: int, corners: Floats, along: Floats, across: Floats, steady_along: Floats, steady_across: Floats,
    scale: Floats, relative: Floats, fixed: Floats, tensors: Floats, edge_strength: float, noise: float,
    forms: Floats, reach: Floats, contrast: Floats,
) -> None:  # fmt: skip
    for at in range(unsigned(first), unsigned(last)):
        stretch = scale[at] if len(scale) > 1 else scale[0]
        sample_step = (along[at] ** 2 + steady_along[at] ** 2) * 0.5
        area = sample_step * 0.5 + (across[at] ** 2 + steady_across[at] ** 2) * 0.25
        tangent = relative[0] ** 2 * sample_step + (fixed[0] * stretch) ** 2
        normal = (relative[1] * steady_across[at] + fixed[1] * stretch) ** 2
        normal += (relative[2] * across[at] + fixed[2] * stretch) ** 2
        surface = relative[3] ** 2 * area + (fixed[3] * stretch) ** 2

        ux, uy, _, _ = pixel_axes(corners, at)
        excess = (tangent - normal) / max(ux * ux + uy * uy, 1e-300)
        sxx, sxy, syy = 1.0, 0.0, 1.0
        if len(tensors):
            txx, txy, tyy = tensors[at, 0] * area, tensors[at, 1] * area, tensors[at, 2] * area
            sxx, sxy, syy = _surface_shape(txx, txy, tyy, edge_strength, noise)
            # No gradient at all means that the guides say nothing here, not that the ground is flat.
            contrast[at] = min((txx + tyy) / noise, UNKNOWN / 2) if txx + tyy > 0 else UNKNOWN
        ridge = normal + ROUNDNESS * (tangent + normal + 2 * surface)
        xx, xy = ridge + excess * ux * ux + surface * sxx, excess * ux * uy + surface * sxy
        yy = ridge + excess * uy * uy + surface * syy
        inverse = 1 / (xx * yy - xy * xy)
        if not inverse < 1e30:  # a pixel without area
            xx, xy, yy, inverse = 1e-15, 0.0, 1e-15, 1e30
        forms[at, 0], forms[at, 1], forms[at, 2] = yy * inverse, -xy * inverse, xx * inverse
        reach[0, at], reach[1, at] = math.sqrt(xx), math.sqrt(yy)
