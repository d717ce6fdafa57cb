"""Names the points whose values their neighbours contradict. They stay in the map, since a hot spot is no error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.bands import Band
from ...base.dependencies import require
from ...base.feedback import Feedback, counted, first_few
from ...geometry.search import Neighbours, as_packets
from ...samples.layout import Layout
from .covariance.drift import combine
from .covariance.likelihood import in_packets
from .covariance.observations import Observations
from .fitted import FittedKriging
from .local import solve
from .snooping import worst_points

NEIGHBOURS = 16
SUSPECT = 8.0  # times the errors that are usual around the point, and over the whole survey
# For normal errors, the share whose size is below their standard deviation times the second number.
USUAL_SHARE, USUAL_SIZE = 0.8, 1.28
LEAST_USUAL = 0.25  # of the errors that the model expects, since among equal values the usual error is zero
NOTICEABLE = 0.1  # of the values' standard deviation
NAMED = 5


class Suspect(NamedTuple):
    """A sample that its neighbours contradict. Its position is in the input's CRS."""

    x: float
    y: float
    value: float
    expected: float  # by its neighbours


def report_suspects(fitted: FittedKriging, layout: Layout, feedback: Feedback) -> None:
    """Warn of the suspect samples, if there are any."""
    suspects = find_suspects(fitted, layout)
    if not suspects:
        return
    places = [f"{value:.6g} at {x:.9g}, {y:.9g} (about {expected:.4g})" for x, y, value, expected in suspects[:NAMED]]
    feedback.warn(
        f"Found {counted(len(suspects), 'suspect sample')}, far from what the neighbours predict: "
        f"{first_few(places, total=len(suspects))}. They are kept, so check them for gross errors."
    )


def find_suspects(fitted: FittedKriging, layout: Layout) -> list[Suspect]:
    """Return the samples of the first band that lie far from what their neighbours predict, the worst first."""
    field = fitted.fields[0]
    observations = fitted.drift.covered(Observations.for_fitting(layout, fitted.transform))
    if observations.count <= NEIGHBOURS or not field.covariance.sill:
        return []
    values = observations.values(0)
    residuals = values - combine(field.drift.coefficients, observations.evaluate(fitted.drift))
    positions = observations.sites.matrix()
    nearby = require("scipy.spatial").cKDTree(positions).query(positions, NEIGHBOURS + 1)[1].astype(np.int32)
    others = as_packets(nearby[:, 1:])
    neighbours = Neighbours(others, squared_distances=np.zeros(others.shape))  # any finite distance will do
    weights = solve(observations.sites, neighbours, in_packets(observations.sites), field.covariance)
    errors = residuals - weights.apply(Band(residuals), field.mean).reshape(-1)[: values.size]
    sizes = abs(errors) / np.sqrt(np.maximum(weights.variance.reshape(-1)[: values.size], 1e-300))

    # A gross error spoils the predictions of its nearest neighbours too, so only the median is safe around it.
    around = np.median(sizes[nearby[:, 1:]], axis=1)
    overall = max(np.quantile(sizes, USUAL_SHARE) / USUAL_SIZE, LEAST_USUAL * field.covariance.sill**0.5)
    scores = sizes / np.maximum(around, overall)
    scores[abs(errors) < NOTICEABLE * values.std()] = 0
    suspects = [point for point in worst_points(sizes, nearby, 0) if scores[point] > SUSPECT]
    if not suspects:
        return []
    suspects.sort(key=lambda point: -scores[point])
    x, y = observations.evaluate(lambda chart, x, y: np.array(chart.to_source(x, y)))
    pairs: Floats = np.array([values, values - errors])
    found, expected = np.exp(pairs) if fitted.logarithmic else pairs
    return [Suspect(*row) for row in np.column_stack([x, y, found, expected])[suspects].tolist()]
