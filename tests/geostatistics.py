"""Textbook kriging in dense matrices, and random fields to try it on. Positions are complex numbers."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import gamma, kv


def matern(order, lag):
    lag = np.maximum(lag, 1e-30)
    return 2 ** (1 - order) / gamma(order) * lag**order * kv(order, lag)


def signal_covariance(model, offsets):
    """The linear model gets a constant so large that it acts as a covariance."""
    turned = offsets * np.exp(1j * np.radians(model.azimuth or 0))
    lag = np.hypot(turned.imag, turned.real * (model.ratio or 1)) / model.range
    correlation = {
        1: lambda: np.where(lag < 1, 1 - 1.5 * lag + 0.5 * lag**3, 0),
        2: lambda: np.exp(-3 * lag),
        3: lambda: np.exp(-3 * lag**2),
        4: lambda: matern(model.smoothness, lag * brentq(lambda h: matern(model.smoothness, h) - np.exp(-3), 0.1, 30)),
        5: lambda: 100 - lag,
    }[model.model]()
    return (model.sill - model.nugget) * correlation


def covariance_matrix(model, at):
    return signal_covariance(model, at[:, None] - at) + model.nugget * np.eye(at.size)


def krige(model, at, values, targets, terms=lambda at: [np.ones(at.size)]):
    """Return estimates, variances and Lagrange terms. Without `terms`, the mean is zero."""
    own, wanted = (np.reshape(terms(where), (-1, where.size)) for where in (at, targets))
    system = np.block([[covariance_matrix(model, at), own.T], [own, np.zeros((len(own),) * 2)]])
    right = np.vstack([signal_covariance(model, at[:, None] - targets), wanted])
    solution = np.linalg.solve(system, right)
    variance = covariance_matrix(model, at[:1])[0] - (solution * right).sum(axis=0)
    return values @ solution[: at.size], variance, -(solution[at.size :] * wanted).sum(axis=0)


def simulate(model, count=150, seed=0, side=100):
    random = np.random.default_rng(seed)
    at = random.uniform(0, side, count) + 1j * random.uniform(0, side, count)
    return at, np.linalg.cholesky(covariance_matrix(model, at) + 1e-9 * np.eye(count)) @ random.normal(size=count)
