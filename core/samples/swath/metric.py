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
EDGE_STRENGTH = 0.05  # the default λmax of eq. 11
WINDOW = 0.8  # the default sigma of the structure window, in sample spacings
LEAST_NOISE = 1e-24  # a variance, so that dividing by it is safe
ROUNDNESS = 0.002  # share of M's trace that is added in all directions, so that M has an inverse
UNKNOWN = 1e30  # the contrast where the guides say nothing

# Where each sigma stands in `Widths`, for kernels, which take them as arrays.
_TANGENT, _NORMAL, _MOTION, _SURFACE = range(4)


class Anisotropy(enum.IntEnum):
    """The choices of METRIC: by the footprint and the surface's structure, by the footprint alone, or by neither."""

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
            may_be_zero = name.startswith(("kind", "sigma"))
            check_range(name.upper(), value, 0, open_below=not may_be_zero)
        has_height = self.flying_height is not None
        has_ifov = self.ifov_across_track is not None or self.ifov_along_track is not None
        if has_height != has_ifov:
            raise GridwrightError("An IFOV and FLYING_HEIGHT give the footprint only together. Set both, or neither.")
        if all(sigma == 0 for sigma in self._sigmas()):
            raise GridwrightError("Every sigma that this METRIC uses is zero. Give one a width, or leave it empty.")

    def _sigmas(self) -> list[float | None]:
        """Return the widths in the order of `Widths`: zero if unused, None if left to the data."""

        def optics(sigma: float | None, ifov: float | None) -> float | None:
            if sigma is None and ifov is not None and self.flying_height is not None:
                return ifov / 1000 * self.flying_height / FWHM_PER_SIGMA
            return sigma

        tangent = optics(self.sigma_tangent, self.ifov_across_track)
        normal = optics(self.sigma_normal, self.ifov_along_track)
        if self.kind == Anisotropy.ISOTROPIC:
            return [0.0, 0.0, 0.0, self.sigma_surface]
        if self.kind == Anisotropy.FOOTPRINT:
            return [tangent, normal, self.sigma_motion, 0.0]
        return [tangent, normal, self.sigma_motion, self.sigma_surface]

    def field(
        self, swath: ProjectedSwath, defaults: dict[Anisotropy, Widths], pool: Pool, feedback: Feedback
    ) -> MetricField:
        """Return the metric at each sample, in chart lengths. A method's `defaults` give the sigmas that are None."""
        sigmas = self._sigmas()
        widths = defaults[Anisotropy(self.kind)]
        # Each sigma is either a multiple of the local spacing or a fixed length. It is zero in the other array.
        relative = np.array([width if sigma is None else 0.0 for sigma, width in zip(sigmas, widths)], np.float64)
        fixed = np.array([sigma or 0.0 for sigma in sigmas], np.float64)
        _report_widths(self.derived_widths(swath, widths), feedback)

        spacing = measure_spacing(swath.pixels.corners, swath.shape, pool)
        has_ground_lengths = fixed.any() or self.structure_window
        scale = swath.chart.scale(swath.x, swath.y) if has_ground_lengths else np.ones(1)
        tensors, noise = self._surface_structure(swath, spacing, scale, pool, feedback)

        size = swath.x.size
        field = MetricField(
            forms=np.empty((size, 3), np.float32),
            reach=np.empty((2, size), np.float32),
            contrast=np.empty(len(tensors), np.float32),
        )
        edge_strength = float(self.edge_strength or EDGE_STRENGTH)
        noise = max(noise, LEAST_NOISE)
        corners = swath.pixels.corners
        pool.split(_compose, size, corners, *spacing, scale, relative, fixed, tensors, edge_strength, noise, *field)
        return field

    def _surface_structure(
        self, swath: ProjectedSwath, spacing: LocalSpacing, scale: Floats, pool: Pool, feedback: Feedback
    ) -> tuple[Floats, float]:
        """Return the structure tensors as (samples, 3) and the guides' noise variance; without structure, no rows."""
        guides = swath.guides() if self.kind == Anisotropy.STRUCTURE else ()
        if not guides:
            return np.empty((0, 3), np.float32), 0.0
        window = np.sqrt(spacing.steady_along**2 + spacing.steady_across**2) * np.float32(WINDOW / math.sqrt(2))
        if self.structure_window:
            window[:] = self.structure_window * scale
        tensors = structure_tensor(swath.x, swath.y, swath.links, swath.bands, guides, window, pool)
        noise = min(guide.noise for guide in guides) ** 2  # a noisy band must not blur a clean one
        numbers = ", ".join(str(guide.number + 1) for guide in guides)
        feedback.detail(f"Surface structure from output band {numbers}; noise is {noise**0.5:.2%} of the value range.")
        return tensors, noise

    @property
    def longest(self) -> float:
        """Return the longest sigma or window that is given, on the ground; 0 if all follow the spacing."""
        return max(length or 0.0 for length in (*self._sigmas(), self.structure_window))

    def scaled(self, factor: float) -> Metric:
        """Return the same metric with each length that is given multiplied by `factor`."""
        lengths = {
            name: value * factor
            for name, value in vars(self).items()
            if value and name.startswith(("sigma", "flying", "structure"))
        }
        return replace(self, **lengths)

    def derived_widths(self, swath: ProjectedSwath, widths: Widths) -> Floats:
        """Return the four sigmas in the order of `Widths`: at the median spacing if they follow it, otherwise zero."""
        along, across = swath.spacing
        spacings = Widths(tangent=along, normal=across, motion=across, surface=math.hypot(along, across) / math.sqrt(2))
        sigmas = zip(self._sigmas(), widths, spacings)
        return np.array([width * spacing if sigma is None else 0.0 for sigma, width, spacing in sigmas])


def _report_widths(medians: Floats, feedback: Feedback) -> None:
    derived = [f"SIGMA_{name.upper()} {value:.3g}" for name, value in zip(Widths._fields, medians) if value]
    if derived:
        feedback.info(f"Widths follow the local spacing; at the median they are {', '.join(derived)}.")


@inlined
def _surface_shape(xx: float, xy: float, yy: float, edge_strength: float, noise: float) -> tuple[float, float, float]:
    """Return xx, xy and yy of S / σi² (eq. 10) from those of the structure tensor T, whose eigenvalues are λ1 ≥ λ2."""
    trace = xx + yy  # λ1 + λ2
    gap = math.sqrt((xx - yy) ** 2 + 4 * xy * xy)  # λ1 - λ2
    damping = max(1 - (trace - gap) / 2 / edge_strength, 0.0)  # 1 - λ2 / λmax
    # (λ1 - λ2) e1 e1ᵀ is T - λ2 I. Noise in the denominator turns 0/0 on flat ground into a circle.
    narrowing = damping / (trace + noise)
    shape_xx = damping - narrowing * (gap + xx - yy) / 2
    shape_xy = -narrowing * xy
    shape_yy = damping - narrowing * (gap - xx + yy) / 2
    return shape_xx, shape_xy, shape_yy


@kernel
def _compose(
    first: int, last: int, corners: Floats, along: Floats, across: Floats, steady_along: Floats, steady_across: Floats,
    scale: Floats, relative: Floats, fixed: Floats, tensors: Floats, edge_strength: float, noise: float,
    forms: Floats, reach: Floats, contrast: Floats,
) -> None:  # fmt: skip
    """Fill in a `MetricField` from M = F + S, at samples `first` to `last`.

    The footprint F has the variance `tangent` along the scan line and `normal` across it (eqs. 3 and 5).
    S is the variance `surface` times `_surface_shape`, or times the identity if there are no `tensors`.
    """
    for sample in range(unsigned(first), unsigned(last)):
        chart_scale = scale[sample] if len(scale) > 1 else scale[0]
        along_squared = (along[sample] ** 2 + steady_along[sample] ** 2) * 0.5
        spacing_squared = along_squared * 0.5 + (across[sample] ** 2 + steady_across[sample] ** 2) * 0.25
        tangent = relative[_TANGENT] ** 2 * along_squared + (fixed[_TANGENT] * chart_scale) ** 2
        normal = (relative[_NORMAL] * steady_across[sample] + fixed[_NORMAL] * chart_scale) ** 2
        normal += (relative[_MOTION] * across[sample] + fixed[_MOTION] * chart_scale) ** 2
        surface = relative[_SURFACE] ** 2 * spacing_squared + (fixed[_SURFACE] * chart_scale) ** 2

        # F = normal I + excess u uᵀ, where u runs along the scan line.
        ux, uy, _, _ = pixel_axes(corners, sample)
        excess = (tangent - normal) / max(ux * ux + uy * uy, 1e-300)

        shape_xx, shape_xy, shape_yy = 1.0, 0.0, 1.0
        if len(tensors):
            tensor_xx = tensors[sample, 0] * spacing_squared
            tensor_xy = tensors[sample, 1] * spacing_squared
            tensor_yy = tensors[sample, 2] * spacing_squared
            shape_xx, shape_xy, shape_yy = _surface_shape(tensor_xx, tensor_xy, tensor_yy, edge_strength, noise)
            # No gradient at all means that the guides say nothing here, not that the ground is flat.
            trace = tensor_xx + tensor_yy
            contrast[sample] = min(trace / noise, UNKNOWN / 2) if trace > 0 else UNKNOWN

        isotropic = normal + ROUNDNESS * (tangent + normal + 2 * surface)
        xx = isotropic + excess * ux * ux + surface * shape_xx
        xy = excess * ux * uy + surface * shape_xy
        yy = isotropic + excess * uy * uy + surface * shape_yy
        inverse_determinant = 1 / (xx * yy - xy * xy)
        if not inverse_determinant < 1e30:  # a pixel without area gets a tiny circle
            xx, xy, yy = 1e-15, 0.0, 1e-15
            inverse_determinant = 1e30
        forms[sample, 0] = yy * inverse_determinant
        forms[sample, 1] = -xy * inverse_determinant
        forms[sample, 2] = xx * inverse_determinant
        reach[0, sample] = math.sqrt(xx)
        reach[1, sample] = math.sqrt(yy)
