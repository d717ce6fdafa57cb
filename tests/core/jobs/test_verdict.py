"""The words for a map's scores."""

import numpy as np

from gridwright.core.jobs.reports.verdict import judge_classes


def test_classes_are_judged_against_guessing_the_commonest():
    observed = np.repeat([1, 2], [92, 8])
    assert judge_classes(observed, np.ones(100)).grade == "poor"
    assert judge_classes(observed, np.repeat([1, 2], [93, 7])).grade == "good"
