"""The plot of a variogram and its covariance."""

import numpy as np
import pytest

from gridwright.core import Model
from gridwright.core.jobs.reports import variogram
from gridwright.core.jobs.reports.page import Page
from gridwright.core.methods.kriging.covariance.experimental import Lags
from gridwright.core.methods.kriging.covariance.models import Covariance


def panels_of(model, monkeypatch):
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr(Page, "plot", lambda page, figure, description: figures.append(figure))
    lags = Lags(None, np.array([5.0, 30.0]), np.array([9, 9]), np.array([2.0, 3.0]), np.array([1.0, 0.0]))
    variogram._plot(Page(""), [lags], Covariance(model, range=10, sill=8, nugget=1), variance=3)
    return figures[0].axes


def test_the_models_covariance_falls_from_its_signal_to_zero_whatever_the_samples_variance(monkeypatch):
    _, covariance = panels_of(Model.SPHERICAL, monkeypatch)
    assert covariance.lines[0].get_ydata()[[0, -1]] == pytest.approx([7, 0])


def test_a_linear_model_has_no_covariance_to_plot(monkeypatch):
    assert len(panels_of(Model.LINEAR, monkeypatch)) == 1
