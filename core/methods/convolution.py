"""The methods for samples in rows and columns: regular rasters, and swaths through their inverse geolocation."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, spread_picks
from ..covariance.models import Model
from ..errors import GridwrightError, check_choice, check_range
from ..feedback import Feedback
from ..resampling.filters import SAME_SIZE, Filter
from ..resampling.hypersurface import quadratic_filter
from ..resampling.image import ImageLayout
from ..resampling.kernels import CUBIC_PARAMETERS, DEFAULT_TAPS, Kernel, interpolating_filter, rounded_off
from ..resampling.optimal import PATCH, Aperture, ImageModel, fit_model, optimal_filter
from ..samples import Layout, Samples
from ..swath.inversion import filter_weigher
from ..swath.sheet import Sheet, SwathLayout
from ..threads import Pool
from .base import Method, Weigher

MOST_TAPS, MOST_OPTIMAL_TAPS, MOST_SWATH_TAPS = 64, 12, 16
STRIPS, STRIP_SIDE = 24, 96  # the squares of an image that its covariance is estimated from


@dataclass(frozen=True, eq=False)
class Reconstruction(Method):
    """What each of these methods becomes once it has its filter."""

    filter: Filter
    wide: Filter  # for an axis along which cells are larger than samples
    is_nearest: bool = False
    means: Floats | None = None  # for each band, if known
    variances: Floats | None = None  # (phase down, phase across) of the error
    scales: Floats | None = None  # each band's multiple of those
    window: int = 0  # of a hypersurface
    numbers: dict[str, float | None] = field(default_factory=dict)
    cell_size: float = 0.0  # on the ground, for a swath

    @property
    def copies_values(self) -> bool:
        return self.is_nearest

    @property
    def findings(self) -> dict[str, float | None]:
        return self.numbers

    def prepare(self, samples: Samples, pool: Pool, feedback: Feedback) -> Weigher:
        assert isinstance(samples, Sheet)  # nosec B101 # fitting has refused points
        widest = max(MOST_SWATH_TAPS / self.wide.taps, 1)
        scales = [min(self.cell_size / step, widest) for step in samples.spacing]
        # Cells of about a pixel's area are estimated at their centres, as by every other method.
        shrinks = self.cell_size**2 > 2 * samples.spacing.along * samples.spacing.across
        along, across = (scale if shrinks and scale > SAME_SIZE else 1.0 for scale in scales)
        if max(along, across) > 1:
            feedback.info(
                f"For these cells, the kernel is {along:.3g} times as wide along lines and {across:.3g} across."
            )
        if shrinks and self.cell_size / min(samples.spacing) > SAME_SIZE * widest:
            feedback.warn("The cells are too large for the kernel to cover. Binning would use every sample.")
        tables = (self.wide if along > 1 else self.filter).across, (self.wide if across > 1 else self.filter).down
        return filter_weigher(samples, *tables, along, across)


def _check_input(layout: Layout, taps: int) -> None:
    if not isinstance(layout, (ImageLayout, SwathLayout)):
        raise GridwrightError("This method needs samples in rows and columns. For points, use kriging or another.")
    if isinstance(layout, SwathLayout):
        check_range("TAPS or WINDOW, for a swath,", taps, 1, MOST_SWATH_TAPS)


@dataclass(frozen=True)
class Convolution(Method):
    """Interpolates with a fixed `kernel`. `a` replaces a cubic's parameter; `taps` is the width of sinc or Lanczos."""

    name = "convolution"

    kernel: Kernel | int = Kernel.CUBIC
    a: float | None = None
    taps: int | None = None

    def __post_init__(self) -> None:
        check_choice("KERNEL", self.kernel, len(Kernel))
        check_range("CUBIC_A", self.a, -3, 0)
        check_range("TAPS", self.taps, 2, MOST_TAPS)
        if self.a is not None and self.kernel not in CUBIC_PARAMETERS:
            raise GridwrightError("CUBIC_A applies to cubic convolution. Change KERNEL, or leave it empty.")
        if self.taps and self.kernel not in DEFAULT_TAPS:
            raise GridwrightError("This KERNEL has a fixed width. Leave TAPS empty, or choose sinc or Lanczos.")

    @property
    def copies_values(self) -> bool:
        return self.kernel == Kernel.NEAREST

    def fit(self, layout: Layout, pool: Pool, feedback: Feedback) -> Method:
        made = interpolating_filter(Kernel(self.kernel), self.a, self.taps)
        _check_input(layout, made.taps)
        return Reconstruction(made, made, self.copies_values)


@dataclass(frozen=True)
class Hypersurface(Method):
    """Evaluates the least-squares quadratic of the `window` x `window` samples around the nearest one.

    It smooths, does not pass through the samples, and jumps where the nearest sample changes.
    """

    name = "hypersurface"

    window: int = 3

    def __post_init__(self) -> None:
        check_range("WINDOW", self.window, 3, MOST_TAPS)
        if self.window % 2 != 1:
            raise GridwrightError(
                f"WINDOW must be odd, so that it has a middle sample. Give {self.window - 1} or {self.window + 1}."
            )

    def fit(self, layout: Layout, pool: Pool, feedback: Feedback) -> Method:
        _check_input(layout, self.window)
        made = quadratic_filter(self.window)
        return Reconstruction(made, rounded_off(made), window=self.window)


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

    def fit(self, layout: Layout, pool: Pool, feedback: Feedback) -> Method:
        _check_input(layout, self.taps)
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
        feedback.info(
            f"Covariance: {kind.label if kind else 'sinc'}{order}{reach}, signal variance {model.variance:.4g}, "
            f"noise variance {model.noise:.4g}." + " These are means over the bands." * (len(patches) > 1)
        )
        made, variances = optimal_filter(model, self.taps, known)
        overall = float(np.concatenate(patches).var(axis=1).mean()) or 1.0
        scales = np.array([own.var(axis=1).mean() / overall if len(own) else 1.0 for own in patches])
        means = None if self.mean is None else np.full(len(patches), self.mean)
        numbers = {"RANGE": model.range if kind else None, "NOISE_VARIANCE": model.noise}
        return Reconstruction(made, rounded_off(made), False, means, variances, scales, numbers=numbers)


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
