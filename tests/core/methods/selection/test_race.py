import numpy as np

from gridwright.core import Feedback, Linear, NaturalNeighbour, Nearest, Points, Validation
from gridwright.core.base.run import Run
from gridwright.core.base.threads import Pool
from gridwright.core.gridding.contract import Candidate
from gridwright.core.methods.selection.cross_validation import make_folds, validate
from gridwright.core.methods.selection.race import race
from gridwright.core.samples.kinds import lay_out
from helpers import scatter


def test_the_hopeless_are_dropped_and_the_others_take_every_test():
    x, y = scatter(count=2000)
    candidates = [Candidate(method, {}, 0) for method in (Linear(), NaturalNeighbour(), Nearest())]
    with Pool(2) as pool:
        folds = make_folds(lay_out(Points(x * y, x, y), pool, Feedback()), Validation(), pool)
        linear, natural, nearest = race(candidates, folds, 1, Run(pool, Feedback()))
        np.testing.assert_array_equal(natural.validated.predicted, validate(NaturalNeighbour(), folds, pool).predicted)
    assert [trial.is_dropped for trial in (linear, natural, nearest)] == [False, False, True]
    assert nearest.validated.x.size < linear.validated.x.size / 4
