"""Tests a finished map on left-out samples, for its report."""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from ...base.arrays import Floats
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.threads import Pool
from ...geometry.grid import Tile
from ...gridding.angles import AngleRange, Angles, is_direction
from ...gridding.contract import Fitted, Method
from ...gridding.weighting import AsGiven, FittedWeighting
from ...methods.area.method import AreaWeighting, FittedArea
from ...methods.binning.method import FittedBinning
from ...methods.deconvolution.fitted import FittedDeconvolution
from ...methods.kriging.fitted import FittedKriging
from ...methods.kriging.method import Kriging
from ...methods.kriging.suspects import Suspect, find_suspects
from ...methods.selection.choosing import FittedAuto
from ...methods.selection.cross_validation import (
    FEWEST_POSITIONS,
    FEWEST_TESTS,
    CrossValidation,
    make_folds,
    validate,
    validate_fitted,
)
from ...methods.selection.folds import Scheme, Validation
from ...methods.selection.point_folds import MOST_SINGLES
from ...methods.selection.swath_folds import scored_band
from ...pipeline.maps import Map
from ...samples.image import ImageLayout
from ...samples.layout import Kind, Layout
from ...samples.projected_points import PointLayout
from ...samples.statistics import Statistic
from ...samples.swath.projected import SwathLayout
from ...samples.swath.swath import Swath
from .verdict import root_mean_square

IMAGE_WINDOW = 1024  # the side of the part of an image that is tested, in cells
NO_ESTIMATES = (Statistic.MINIMUM, Statistic.MAXIMUM, Statistic.STANDARD_DEVIATION, Statistic.COUNT)


class Evidence(NamedTuple):
    """What left-out samples show of a map."""

    tests: CrossValidation | None  # None if it could not be tested
    obstacle: str = ""  # why not, as a sentence
    band: int = 0  # the one that was tested, from 0
    mean: float = math.nan  # of that band's samples
    circle: AngleRange | None = None  # if they are directions
    single_rmse: float | None = None  # if each point is left out by itself
    suspects: list[Suspect] | None = None  # None if they were not looked for

    def errors_of(self, values: Floats, observed: Floats) -> Floats:
        """Return by how much values exceed the observed ones. Directions differ by the shorter way round."""
        return (self.circle.beside(values, observed) if self.circle else values) - observed

    def spread_of(self, observed: Floats) -> float:
        """Return the RMSE of taking the mean for each of the observed values."""
        return root_mean_square(self.errors_of(np.full(observed.size, self.mean), observed))


def winner_of(fitted: Fitted) -> Fitted:
    """Return the fitted method that made the cells."""
    return fitted.winner if isinstance(fitted, FittedAuto) else fitted


def gather_evidence(made: Map, method: Method, holds_angles: bool, pool: Pool) -> Evidence:
    """Cross-validate a map that was made by `method`. Tests that the run has made already are used again."""
    layout, fitted = made.layout, made.fitted
    if isinstance(fitted, FittedBinning) and fitted.statistic in NO_ESTIMATES:
        return Evidence(None, "Its cells describe their samples and estimate no value, so there is nothing to predict.")
    if method.copies_values and layout.kind != Kind.IMAGE:  # such a method has no need of ANGLES
        holds_angles = holds_angles or is_direction(layout.bands[0].info)
    try:
        evidence = _of_directions(made, method, pool) if holds_angles else _of_values(layout, fitted, method, pool)
    except GridwrightError as error:
        return Evidence(None, f"The method does not work on the samples that a test leaves it: {error}")
    if evidence.tests is None:
        area = "the middle of the raster" if layout.kind == Kind.IMAGE else "the area"
        return Evidence(None, f"A test needs {FEWEST_POSITIONS} positions or more with a value, spread over {area}.")
    if np.isfinite(evidence.tests.predicted).sum() < FEWEST_TESTS:
        return Evidence(None, "With these settings, the other samples hardly ever reach one that is left out.")
    if layout.kind != Kind.POINTS or holds_angles:
        return evidence
    winner = winner_of(fitted)
    has_faults = method.lines[1] is not None  # beside one, the nearest samples may rightly differ
    suspects = None if has_faults else _suspects(layout, winner, pool)
    return evidence._replace(single_rmse=_single_rmse(layout, winner, pool), suspects=suspects)


def _of_values(layout: Layout, fitted: Fitted, method: Method, pool: Pool) -> Evidence:
    if isinstance(layout, ImageLayout):
        layout = _middle_as_swath(layout, pool)
    band = scored_band(layout) if isinstance(layout, SwathLayout) else 0
    tests = _tests_of_run(fitted) or _new_tests(layout, band, fitted, method, pool)
    return Evidence(tests, band=band, mean=float(layout.bands[band].typical_values().mean()) if tests else math.nan)


def _of_directions(made: Map, method: Method, pool: Pool) -> Evidence:
    """Test the first band of angles as it was gridded: by its cosine and sine, unless the method only copies it."""
    layout = made.layout
    angles = made.angles or Angles(layout.bands, Feedback())
    band, circle = next(iter(angles.ranges.items()))
    tests = _new_tests(layout, band, made.fitted, method, pool)
    if tests is None:
        return Evidence(None)
    values = layout.bands[band].typical_values()
    if made.angles:
        sine_band = len(angles.infos)
        sines = cast(CrossValidation, _new_tests(layout, sine_band, made.fitted, method, pool))
        values = circle.of_vectors(values, layout.bands[sine_band].typical_values())
        tests = tests._replace(
            observed=circle.of_vectors(tests.observed, sines.observed),
            predicted=circle.of_vectors(tests.predicted, sines.predicted),
        )
    tests = tests._replace(predicted=circle.beside(tests.predicted, tests.observed))
    return Evidence(tests, band=band, mean=circle.mean(values), circle=circle)


def estimates_points(layout: Layout, fitted: Fitted) -> bool:
    """Tell whether a map's cells are meant to equal the samples in them, and not to average or sharpen those."""
    return layout.kind != Kind.IMAGE and not isinstance(fitted, (FittedBinning, FittedArea, FittedDeconvolution))


def limits_of_test(fitted: Fitted) -> list[str]:
    """Return sentences on where the test of this method differs from its map."""
    if isinstance(fitted, (FittedBinning, FittedArea)):
        return [
            "The test takes cells of about the samples' spacing, whatever the cell size of the map. A larger cell "
            "sums up its samples, and is not meant to equal any one of them."
        ]
    if isinstance(fitted, FittedDeconvolution):
        return [
            "A sample is an average over its footprint, and this map is sharper than that, so the test overstates "
            "its errors. The details below give the error as seen through the footprints."
        ]
    return []


def _tests_of_run(fitted: Fitted) -> CrossValidation | None:
    if isinstance(fitted, FittedAuto):
        return fitted.choice.entry.validated if fitted.choice.entry else None
    return fitted.left_out if isinstance(fitted, FittedKriging) else None


def _new_tests(layout: Layout, band: int, fitted: Fitted, method: Method, pool: Pool) -> CrossValidation | None:
    folds = make_folds(layout, Validation(), pool, band)
    if not folds:
        return None
    if layout.kind == Kind.POINTS:
        return validate_fitted(winner_of(fitted), folds, pool)
    # A swath's fold has other bands and another spacing, so the method that was settled on is fitted to it anew.
    if isinstance(fitted, FittedAuto):
        method = fitted.choice.winner.method
    elif isinstance(fitted, AsGiven):
        method = fitted.method
    elif isinstance(fitted, FittedArea):
        method = AreaWeighting()
    return validate(method, folds, pool)


def _single_rmse(layout: Layout, fitted: Fitted, pool: Pool) -> float | None:
    """Return the RMSE of leaving out one point at a time, where that is quick."""
    if layout.x.size > MOST_SINGLES or not isinstance(fitted, FittedWeighting):
        return None
    folds = make_folds(layout, Validation(Scheme.LEAVE_ONE_OUT), pool)
    try:
        return validate_fitted(fitted, folds, pool).scores.rmse if folds else None
    except GridwrightError:
        return None


def _suspects(layout: Layout, fitted: Fitted, pool: Pool) -> list[Suspect] | None:
    """Return the points that their neighbours contradict. Kriging judges that, whichever method made the map."""
    if cast(PointLayout, layout).contours:
        return None
    if not isinstance(fitted, FittedKriging) or fitted.mixing is not None:
        fitted = Kriging().fit_model(layout, pool, Feedback())
    return find_suspects(fitted, layout)


def _middle_as_swath(layout: ImageLayout, pool: Pool) -> SwathLayout:
    """Return the middle of an image's first band as a swath, whose lines and samples can be left out."""
    grid = layout.image.grid
    rows, columns = min(grid.rows, IMAGE_WINDOW), min(grid.columns, IMAGE_WINDOW)
    window = Tile((grid.rows - rows) // 2, (grid.columns - columns) // 2, rows, columns)
    row, column = np.indices((rows, columns)) + 0.5
    x, y = grid.position(window.row + row, window.column + column)
    return SwathLayout(Swath(layout.image.window(window, [0]), x, y), pool, Feedback())
