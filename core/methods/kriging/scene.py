"""Learns from a scene how smooth and how noisy it is, for kriging in Ringaby's metric.

Single samples are left out of a few windows before the structure is measured, and each number in turn takes the
value that predicts them best. Leaving out every other line instead would show a rougher scene than the cells see.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple, cast

import numpy as np

from ...base.arrays import Floats
from ...base.bands import Band
from ...base.dependencies import require
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.lanes import packets
from ...base.threads import Pool
from ...geometry.search import EVERY_SAMPLE, Neighbours
from ...gridding.coverage import usable_samples
from ...gridding.stencil import Stencil
from ...gridding.weights import NO_LIMITS, Targets
from ...samples.swath.metric import Anisotropy, Metric, Widths
from ...samples.swath.projected import ProjectedSwath, SwathLayout
from ...samples.swath.structure import choose_guides
from ...samples.swath.swath import Swath
from .covariance.models import Model, shape
from .swath_kriging import NEIGHBOURS, MetricCovariance, MetricKriger

STEP = 4  # between the samples that are left out together
RIM = 2  # samples at a window's edge that are not tested
FEWEST_TESTS, ENOUGH_TESTS = 60, 1500
SHORT_RANGE, LONG_RANGE = 6.0, 96.0  # squared, in the metric
MORE_NEIGHBOURS = 32
WIDTHS = Widths(tangent=0.82, normal=0.82, motion=0.47, surface=1.05)
ROUNDS = 2
NEIGHBOUR_LAG = 0.3  # in short ranges
# Smoothing pays for any samples that cannot be predicted, but must not dim fires or lights. So there is at most this
# noise beside a peak, and everywhere if peaks are many: if the errors' root mean square is so many times their median.
PEAK_NOISE, SPIKY = 0.04, 5.0
UNRESOLVED = 0.25  # of the error variance at a left-out sample, which is taken to remain between the samples
# What each number may be, and the share of the error that a change must save. Errors of whole lines, in their position
# or their calibration, make any scene look smoother along the lines than across. So only the opposite is believed.
CHOICES = {
    "noise": ((0.002, 0.01, 0.04, 0.15, 0.5, 1.5, 5.0, 15.0), 0.003),
    "is_longer_across": ((False, True), 0.15),
    "squared_range": ((SHORT_RANGE, LONG_RANGE), 0.04),
    "smoothness": ((0.5, 0.75, 1.0, 1.5, 2.5), 0.003),
    "flat_noise": ((0.0, 0.3, 1.0, 3.0), 0.003),
}


class Scene(NamedTuple):
    """A Matérn covariance in the metric. Its noise is relative to the semivariance between neighbouring samples."""

    noise: float = 0.01
    flat_noise: float = 1.0
    smoothness: float = 1.5
    squared_range: float = SHORT_RANGE
    is_longer_across: bool = False  # the footprints overlap from line to line, as a radiometer's do
    unresolved: float = 0.05  # as in `MetricCovariance`

    @property
    def covariance(self) -> MetricCovariance:
        """Return the model as the solver takes it."""
        lag = np.array([NEIGHBOUR_LAG * (SHORT_RANGE / self.squared_range) ** 0.5])
        unit = float(shape(Model.MATERN, self.smoothness, lag)[0])
        return MetricCovariance(
            noise_ratio=unit * self.noise,
            flat_noise_ratio=unit * self.flat_noise,
            model=Model.MATERN,
            smoothness=self.smoothness,
            squared_range=self.squared_range,
            unresolved=self.unresolved,
            peak_noise_ratio=unit * PEAK_NOISE if self.noise > PEAK_NOISE else None,
        )

    @property
    def widths(self) -> dict[Anisotropy, Widths]:
        """Return the metric's widths, in sample spacings."""
        tangent, normal, motion, surface = WIDTHS
        factor = 2 if self.is_longer_across else 1
        return {Anisotropy.STRUCTURE: Widths(tangent / factor, normal * factor, motion * factor, surface)}

    @property
    def neighbours(self) -> int:
        """Return how many samples a cell needs: more where noise is to be averaged, or the metric is narrow."""
        return MORE_NEIGHBOURS if self.noise > 1 or self.is_longer_across else NEIGHBOURS


class _Fold:
    """The windows without some samples. `stack` holds x, y and the guide bands, the cleanest first."""

    def __init__(self, stack: Floats, tested: Floats, layout: SwathLayout, pool: Pool) -> None:
        kept = SwathLayout(Swath(stack[2:], stack[0], stack[1], layout.crs), pool, Feedback())
        self._samples = samples = cast(ProjectedSwath, kept.largest())
        x, y = list(kept.atlas.place_samples(tested[0], tested[1]))[kept.projected.index(samples)]
        on_chart = np.isfinite(x)
        if not on_chart.any():
            raise GridwrightError("No sample can be tested.")
        self.observed = tested[2:, on_chart]  # (bands, tests)
        x, y = packets(x[on_chart]), packets(y[on_chart])
        home = samples.locate(x, y, EVERY_SAMPLE)
        self.observed[:, home.ravel()[: on_chart.sum()] < 0] = np.nan
        self._targets = Targets(x, y, np.maximum(home, 0), usable_samples(samples.bands[0]))
        self._searches: dict[bool, tuple[MetricKriger, Neighbours]] = {}
        for scene in (Scene(), Scene(is_longer_across=True)):
            kriger = MetricKriger(samples, Metric().field(samples, scene.widths, pool, Feedback()), NEIGHBOURS, pool)
            self._searches[scene.is_longer_across] = kriger, kriger.neighbours(self._targets)

    def errors(self, scene: Scene) -> Floats:
        """Return the errors as (bands, tests), with NaN where a band lacks the sample or one of its neighbours."""
        stencil = self._stencil(scene)
        estimates = np.array([stencil.evaluate(0, band, NO_LIMITS, False)[0].ravel() for band in self._samples.bands])
        errors = estimates[:, : self.observed.shape[1]] - self.observed
        return np.where(np.isfinite(errors), errors, np.nan)

    def error_ratios(self, scene: Scene) -> Floats:
        """Return the size of the first band's errors, over the scatter of the neighbours about each estimate."""
        stencil = self._stencil(scene)._replace(relative_variance=np.ones(self._targets.x.shape))
        evaluated = np.array(stencil.evaluate(0, self._samples.bands[0], NO_LIMITS, with_error=True))
        estimates, scatters = evaluated.reshape(2, -1)[:, : self.observed.shape[1]]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(abs(estimates - self.observed[0]) / scatters)

    def _stencil(self, scene: Scene) -> Stencil:
        kriger, neighbours = self._searches[scene.is_longer_across]
        return kriger.weigh(self._targets, neighbours, scene.covariance)


def learn_scene(layout: SwathLayout, pool: Pool, feedback: Feedback) -> Scene:
    """Return the scene's model, and log it. A swath with too few samples to test gets the usual one."""
    folds = _folds(layout, pool)
    best = Scene()
    test_count = _test_count(folds)
    if test_count < FEWEST_TESTS:
        return best
    rmses: dict[Scene, float] = {}

    def rmse(scene: Scene) -> float:
        """Return the geometric mean over the bands, so that a noisy one cannot have a clean one blurred."""
        if scene not in rmses:
            squares = np.nansum(np.hstack([fold.errors(scene) for fold in folds]) ** 2, axis=1)
            rmses[scene] = float(np.exp(np.mean(np.log(np.maximum(squares / test_count, 1e-300))) / 2))
        return rmses[scene]

    ratios = _error_ratios(folds, best)
    is_spiky = ratios.size and np.sqrt(np.mean(ratios**2)) > SPIKY * np.median(ratios)
    for name, (values, worthwhile) in list(CHOICES.items()) * ROUNDS:
        rivals = [best._replace(**{name: value}) for value in values]  # type: ignore[arg-type]
        rivals = [rival for rival in rivals if rival.noise <= PEAK_NOISE or not is_spiky]
        error, rival = min(zip(pool.map(rmse, rivals), rivals))
        if error < (1 - worthwhile) * rmse(best):
            best = rival
    feedback.detail(f"By {test_count:,} left-out samples, the scene's Matérn smoothness is {best.smoothness:g}.")
    ratios = _error_ratios(folds, best)
    if not ratios.size:
        return best
    return best._replace(unresolved=UNRESOLVED * float(np.quantile(ratios, 0.95) / 1.96) ** 2)


def _error_ratios(folds: list[_Fold], scene: Scene) -> Floats:
    ratios = np.concatenate([fold.error_ratios(scene) for fold in folds])
    return np.asarray(ratios[np.isfinite(ratios)])


def _test_count(folds: list[_Fold]) -> int:
    return sum(int(np.isfinite(fold.observed[0]).sum()) for fold in folds)


def _folds(layout: SwathLayout, pool: Pool) -> list[_Fold]:
    """Lay the scene's windows below each other, and leave out one lattice of samples, or a few in turn."""
    windows = layout.scene_windows()
    width = max(window.shape[2] for window in windows)
    padded = [np.pad(own, [(0, 0), (0, 1), (0, width - own.shape[2])], constant_values=np.nan) for own in windows]
    stack = np.concatenate(padded, axis=1)
    guides = choose_guides([Band(values, np.isnan(values)) for values in stack[2:]])
    if not guides:
        return []
    cleanest_first = sorted(guides, key=lambda guide: guide.noise)
    stack = stack[[0, 1, *(2 + guide.number for guide in cleanest_first)]]
    is_interior = require("scipy.ndimage").binary_erosion(np.isfinite(stack[0]), iterations=RIM)
    is_testable = is_interior & np.isfinite(stack[2])
    line, sample = np.indices(is_testable.shape)
    staggered = sample + line // STEP * (STEP // 2)
    folds: list[_Fold] = []
    for offset in (0, 2, 1, 3):
        is_left_out = (line % STEP == offset) & (staggered % STEP == offset)
        kept = np.vstack([stack[:2], np.where(is_left_out, np.nan, stack[2:])])
        with contextlib.suppress(GridwrightError):  # a sliver may be left without any area
            folds.append(_Fold(kept, stack[:, is_left_out & is_testable], layout, pool))
        if _test_count(folds) >= ENOUGH_TESTS:
            break
    return folds
