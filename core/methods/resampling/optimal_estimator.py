"""The linear estimator of least error variance, for regular rasters and swaths."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, spread_picks
from ...base.errors import GridwrightError, check_choice, check_range
from ...base.run import Run
from ...geometry.grid import Grid
from ...gridding.contract import Fitted, Method
from ...gridding.tiles import Extra
from ...samples.image import ImageLayout
from ...samples.layout import Layout
from ...samples.swath.projected import SwathLayout
from ..kriging.covariance.models import Model
from .fitted import ROWS_AND_COLUMNS, fitted_filter
from .kernels import rounded_off
from .optimal import PATCH, Aperture, ImageModel, fit_model, optimal_filter
from .reconstruction import Reconstruction

MOST_OPTIMAL_TAPS = 12
STRIPS, STRIP_SIDE = 24, 96  # the squares of an image that its covariance is estimated from


class ImageCovariance(enum.IntEnum):
    """The choices of COVARIANCE for the optimal estimator."""

    ESTIMATED = 0  # Matérn, of the smoothness that fits the image
    SINC = 1  # prewhitened: all frequencies up to half the sampling rate count alike
    SPHERICAL = 2
    EXPONENTIAL = 3
    GAUSSIAN = 4


@dataclass(frozen=True)
class Optimal(Method):
    """The linear estimate of least error variance from `taps` x `taps` samples. All bands share one filter.

    Args:
        covariance: the scene's. Its `range`, in samples, is fitted to the image if None.
        noise: the noise variance. None is fitted, except that it means 0 for sinc.
        mean: the mean of every band, if known; only for regular rasters.
        aperture: estimates the scene before a blur: 1 by a box, 2 by a Gaussian.
        aperture_width: in samples; the Gaussian's at half maximum.
    """

    name = "optimal"
    inputs = ROWS_AND_COLUMNS
    extras = frozenset({Extra.ERROR_VARIANCE, Extra.STANDARD_ERROR})

    taps: int = 4
    covariance: ImageCovariance | int = ImageCovariance.ESTIMATED
    range: float | None = None
    noise: float | None = None
    mean: float | None = None
    aperture: int = 0
    aperture_width: float | None = None

    def __post_init__(self) -> None:
        check_range("TAPS", self.taps, 2, MOST_OPTIMAL_TAPS)
        check_choice("COVARIANCE", self.covariance, len(ImageCovariance))
        check_choice("APERTURE", self.aperture, 3)
        check_range("RANGE", self.range, 0, 1e4, open_below=True)
        check_range("NOISE_VARIANCE", self.noise, 0)
        check_range("MEAN", self.mean, -1e300)
        check_range("APERTURE_WIDTH", self.aperture_width, 0, 6, open_below=True)
        if self.range and self.covariance == ImageCovariance.SINC:
            raise GridwrightError("The sinc covariance has no RANGE. Leave it empty, or change COVARIANCE.")
        if self.aperture_width and not self.aperture:
            raise GridwrightError("APERTURE_WIDTH is given but APERTURE is none. Choose a box or a Gaussian.")

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        if self.mean is not None and isinstance(layout, SwathLayout):
            raise GridwrightError("A known MEAN applies to regular rasters. Leave it empty.")
        kind = [Model.MATERN, None, Model.SPHERICAL, Model.EXPONENTIAL, Model.GAUSSIAN][self.covariance]
        aperture, known = Aperture.of(self.aperture, self.aperture_width or 1.0), self.mean is not None
        wanted = {"range": kind and not self.range, "noise": kind and self.noise is None}
        free = [name for name, is_free in {**wanted, "smoothness": kind == Model.MATERN}.items() if is_free]
        patches = [own - (own[:, :1] if self.mean is None else self.mean) for own in _patches(layout)]
        if not any(map(len, patches)):
            raise GridwrightError(
                f"No {PATCH} x {PATCH} samples without a gap were found to measure the image's variance on. "
                "Use convolution instead."
            )
        start = ImageModel(kind, aperture, range=self.range or 10.0, noise=self.noise or 0.0)
        model = fit_model(start, np.concatenate(patches), free, known)
        reach = f", range {model.range:.4g} samples" if kind else ""
        order = f" of smoothness {model.smoothness:.3g}" * (kind == Model.MATERN)
        run.feedback.info(
            f"Covariance: {kind.label if kind else 'sinc'}{order}{reach}, signal variance {model.variance:.4g}, "
            f"noise variance {model.noise:.4g}." + " These are means over the bands." * (len(patches) > 1)
        )
        made, variances = optimal_filter(model, self.taps, known)
        overall = float(np.concatenate(patches).var(axis=1).mean()) or 1.0
        scales = np.array([own.var(axis=1).mean() / overall if len(own) else 1.0 for own in patches])
        means = None if self.mean is None else np.full(len(patches), self.mean)
        numbers = {"RANGE": model.range if kind else None, "NOISE_VARIANCE": model.noise}
        reconstruction = Reconstruction(
            made, rounded_off(made), means=means, variances=variances, scales=scales, summary=numbers
        )
        return fitted_filter(reconstruction, layout, grid)


def _patches(layout: Layout) -> list[Floats]:
    """Return, for each band, (patches, PATCH²) of the patches without a gap in some squares from all over."""
    read: Callable[[int, int, int, int], list[Floats]]
    if isinstance(layout, ImageLayout):
        shape, read = (layout.image.grid.rows, layout.image.grid.columns), layout.image.planes
    else:
        shape, numbers = (layout.x.shape[0], layout.x.shape[1]), np.arange(layout.x.size).reshape(layout.x.shape)

        def read(row: int, column: int, rows: int, columns: int) -> list[Floats]:
            return [band.unpack(numbers[row : row + rows, column : column + columns]) for band in layout.bands]

    rows, columns = (min(STRIP_SIDE, size // PATCH * PATCH) for size in shape)
    across = shape[1] // max(columns, 1)
    found: list[list[Floats]] = [[np.empty((0, PATCH * PATCH))] for _ in layout.bands]
    count = shape[0] // rows * across if rows and columns else 0
    # A few squares do, unless they fall in gaps.
    for tries in (STRIPS * 3 // (2 + len(found)) + 2, 20 * STRIPS):
        for square in map(int, spread_picks(count, tries)):
            for own, plane in zip(found, read(square // across * rows, square % across * columns, rows, columns)):
                cut = plane.reshape(rows // PATCH, PATCH, -1, PATCH).swapaxes(1, 2).reshape(-1, PATCH * PATCH)
                own.append(cut[np.isfinite(cut).all(axis=1)])
            if tries > STRIPS + 2 and sum(map(len, found[0])) > 1000:
                break
        if sum(len(part) for own in found for part in own) > 300 or count <= tries:
            break
    return [np.concatenate(own) for own in found]
