"""The linear estimator of least error variance, for regular rasters and swaths."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...base.errors import GridwrightError, check_choice, check_range
from ...base.run import Run
from ...geometry.grid import Grid
from ...gridding.contract import Fitted, Method
from ...gridding.tiles import Extra
from ...samples.layout import Layout
from ...samples.swath.projected import SwathLayout
from ..kriging.covariance.models import Model
from .fitted import ROWS_AND_COLUMNS, fitted_filter
from .image_covariance import Aperture, ImageModel, fit_model, optimal_filter
from .kernels import rounded_off
from .patches import PATCH, gapless_patches
from .reconstruction import Reconstruction

MOST_OPTIMAL_TAPS = 12


class ImageCovariance(enum.IntEnum):
    """The choices of COVARIANCE for the optimal estimator."""

    ESTIMATED = 0  # Matérn, of the smoothness that fits the image
    SINC = 1  # prewhitened: all frequencies up to half the sampling rate count alike
    SPHERICAL = 2
    EXPONENTIAL = 3
    GAUSSIAN = 4


MODELS = {
    ImageCovariance.ESTIMATED: Model.MATERN,
    ImageCovariance.SINC: None,
    ImageCovariance.SPHERICAL: Model.SPHERICAL,
    ImageCovariance.EXPONENTIAL: Model.EXPONENTIAL,
    ImageCovariance.GAUSSIAN: Model.GAUSSIAN,
}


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
    label = "optimal estimator"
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
        mean_known = self.mean is not None
        patches_by_band = self._centred_patches(layout)
        model = fit_model(self._starting_model(), np.concatenate(patches_by_band), self._free_fields(), mean_known)
        run.feedback.info(_describe(model, band_count=len(patches_by_band)))

        estimator, variances = optimal_filter(model, self.taps, mean_known)
        reconstruction = Reconstruction(
            filter=estimator,
            wide=rounded_off(estimator),
            band_means=None if self.mean is None else np.full(len(patches_by_band), self.mean),
            variances=variances,
            variance_scales=_variance_scales(patches_by_band),
            summary={"RANGE": model.range if model.model else None, "NOISE_VARIANCE": model.noise},
        )
        return fitted_filter(reconstruction, layout, grid)

    def _centred_patches(self, layout: Layout) -> list[Floats]:
        """Return each band's patches, less the known mean or else each patch's first sample."""
        patches_by_band: list[Floats] = [
            patches - (patches[:, :1] if self.mean is None else self.mean) for patches in gapless_patches(layout)
        ]
        if not any(len(patches) for patches in patches_by_band):
            raise GridwrightError(
                f"No {PATCH} x {PATCH} samples without a gap were found to measure the image's variance on. "
                "Use convolution instead."
            )
        return patches_by_band

    def _starting_model(self) -> ImageModel:
        """Return the model with what the user gave, and first guesses for the rest."""
        return ImageModel(
            model=MODELS[ImageCovariance(self.covariance)],
            aperture=Aperture.of(self.aperture, self.aperture_width or 1.0),
            range=self.range or 10.0,
            noise=self.noise or 0.0,
        )

    def _free_fields(self) -> list[str]:
        """Return the fields of `ImageModel` that are to be fitted beside its variance."""
        if self.covariance == ImageCovariance.SINC:
            return []
        fields = []
        if not self.range:
            fields.append("range")
        if self.noise is None:
            fields.append("noise")
        if self.covariance == ImageCovariance.ESTIMATED:
            fields.append("smoothness")
        return fields


def _describe(model: ImageModel, band_count: int) -> str:
    """Return the log's line about a fitted model."""
    name = model.model.label if model.model else "sinc"
    smoothness = f" of smoothness {model.smoothness:.3g}" if model.model == Model.MATERN else ""
    model_range = f", range {model.range:.4g} samples" if model.model else ""
    note = " These are means over the bands." if band_count > 1 else ""
    return (
        f"Covariance: {name}{smoothness}{model_range}, signal variance {model.variance:.4g}, "
        f"noise variance {model.noise:.4g}.{note}"
    )


def _variance_scales(patches_by_band: list[Floats]) -> Floats:
    """Return each band's variance within patches, as a multiple of that of all bands; 1 for a band without any."""
    overall = float(np.concatenate(patches_by_band).var(axis=1).mean()) or 1.0
    return np.array([patches.var(axis=1).mean() / overall if len(patches) else 1.0 for patches in patches_by_band])
