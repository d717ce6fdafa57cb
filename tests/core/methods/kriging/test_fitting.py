import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize

from geostatistics import covariance_matrix, signal_covariance, simulate
from gridwright.core import GridwrightError, Kriging, LagClasses, Model, Points, Variogram, fit_variogram
from gridwright.core.methods.kriging.covariance import experimental, fitting
from gridwright.core.methods.kriging.covariance.table import look_up, tabulate
from helpers import Log


def fitted(at, values, *given, drift=0, **named):
    kriging = Kriging(variogram=Variogram(*given, **named), drift=drift)
    return fit_variogram(Points(values, at.real, at.imag), kriging).variogram


@pytest.mark.parametrize(("model", "order"), [(1, 1), (2, 1), (3, 1), (4, 0.25), (4, 1), (4, 4), (5, 1)])
def test_models_and_their_tables(model, order):
    variogram, lags = Variogram(model, 1, 1, 0, smoothness=order), np.geomspace(1e-5, 50, 5000)
    expected = (100 if model == 5 else 1) - signal_covariance(variogram, lags + 0j)
    np.testing.assert_allclose(variogram.semivariance(lags), expected, rtol=1e-9, atol=1e-13)
    np.testing.assert_allclose(look_up(tabulate(Model(model), order), lags**2), expected, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize(("count", "drift", "slack"), [(60, 0, 0.05), (60, 1, 0.05), (400, 0, 0.5)])
def test_the_fit_reaches_the_exact_restricted_likelihood(monkeypatch, count, drift, slack):
    monkeypatch.setattr(fitting, "SPREAD_WEIGHT", 0)
    at, values = simulate(Variogram(2, 40, 2, 0.4), count, seed=1)
    terms = np.column_stack([np.ones(count), at.real, at.imag][: 1 + 2 * drift])

    def deviance(reach, signal, nugget):
        inverse = np.linalg.inv(covariance_matrix(Variogram(2, reach, signal + nugget, nugget), at))
        normal = terms.T @ inverse @ terms
        residuals = values - terms @ np.linalg.solve(normal, terms.T @ inverse @ values)
        return np.linalg.slogdet(normal)[1] - np.linalg.slogdet(inverse)[1] + residuals @ inverse @ residuals

    best = minimize(lambda logs: deviance(*np.exp(logs)), np.log([40, 1.6, 0.4]), method="L-BFGS-B", tol=1e-6).fun
    found = fitted(at, values, 2, ratio=1, drift=drift)
    assert deviance(found.range, found.sill - found.nugget, found.nugget) < best + slack


def test_anisotropy_is_found_only_where_there_is_some():
    found = fitted(*simulate(Variogram(2, 60, 1, 0.05, 120, 4), 500))
    assert (found.azimuth, found.ratio) == (pytest.approx(120, abs=8), pytest.approx(4, rel=0.3))
    assert fitted(*simulate(Variogram(2, 30, 1, 0.05), 500)).ratio == 1


def test_one_bad_track_feigns_no_anisotropy():
    at, values = simulate(Variogram(2, 50, 1, 0.01), 1500)
    values[np.argsort(abs(at.imag - 50) + 9 * (abs(at.real - 50) > 10))[:6]] += 30
    assert fitted(at, values).ratio == 1


@pytest.mark.parametrize("truth", [Variogram(3, 20, 3, 0.01), Variogram(4, 50, 3, 0, smoothness=1.5)])
def test_smoothness_and_nugget_are_recovered(truth):
    found = fitted(*simulate(truth, 600))
    assert (found.model, found.smoothness) == (truth.model, truth.smoothness)
    assert found.nugget == pytest.approx(truth.nugget, abs=0.003)
    assert found.range == pytest.approx(truth.range, rel=0.25)


@pytest.mark.parametrize(
    "given",
    [
        {"range": 33},
        {"sill": 2.5},
        {"nugget": 0.3},
        {"nugget": 0},
        {"sill": 2, "nugget": 0.5},
        {"azimuth": 30},
        {"ratio": 3},
        {"range": 70, "azimuth": 30},
        {"model": 5, "sill": 4},
        {"model": 4, "smoothness": 0.8},
    ],
    ids=str,
)
def test_what_is_given_is_kept_and_the_rest_fitted(given):
    truth = Variogram(2, 70, 2, 0.3, 30, 3)
    found = fitted(*simulate(truth, 250, seed=3), **given)
    assert {name: getattr(found, name) for name in given} == given
    assert found.semivariance(6) == pytest.approx(truth.semivariance(6), rel=0.3)
    if "azimuth" in given or "ratio" in given:
        assert (found.azimuth, found.ratio) == (pytest.approx(30, abs=12), pytest.approx(3, rel=0.45))
    elif "range" in given:
        assert found.ratio == 1


def test_units_and_order_do_not_matter():
    at, values = simulate(Variogram(1, 30, 2, 0.4), 200)
    plain, other = fitted(at, values), fitted(at[::-1] * 1000 + 7e6, values[::-1] * 1e-3 + 50)
    expected = dataclasses.replace(plain, range=plain.range * 1e3, sill=plain.sill * 1e-6, nugget=plain.nugget * 1e-6)
    assert vars(other) == pytest.approx(vars(expected), rel=0.01)


def test_copied_rows_do_not_hide_the_noise():
    at, values = simulate(Variogram(2, 40, 2, 0.8), 300)
    assert fitted(np.append(at, at + 0.003), np.tile(values, 2)).nugget > 0.25


def test_the_experimental_variogram_is_its_definition():
    at, values = simulate(Variogram(2, 40, 2, 0.4), 120)
    kriging, classes = Kriging(variogram=Variogram(azimuth=20, ratio=2)), LagClasses(5, 50, directions=3, tolerance=15)
    measured = fit_variogram(Points(values, at.real, at.imag), kriging, classes).lags
    assert [lags.azimuth for lags in measured] == [None, 20, 80, 140]
    first, second = np.triu_indices(at.size, 1)
    offsets, centred = at[second] - at[first], values - values.mean()
    for lags in measured:
        along = abs((offsets * np.exp(1j * np.radians(lags.azimuth or 0))).imag / abs(offsets))
        for number in range(5):
            own = (abs(offsets) // 10 == number) & ((lags.azimuth is None) | (along > np.cos(np.radians(15))))
            a, b = centred[first[own]], centred[second[own]]
            expected = abs(offsets[own]).mean(), own.sum(), np.mean((a - b) ** 2) / 2, np.mean(a * b)
            assert [column[number] for column in lags[1:]] == pytest.approx(expected)


@pytest.mark.parametrize("longest", [None, 8])
def test_sampled_pairs_stand_for_all(monkeypatch, longest):
    random, log = np.random.default_rng(0), Log()
    x, y = random.uniform(0, 100, (2, 3000))
    points, given = (
        Points(np.sin(x / 9) + random.normal(0, 0.3, x.size), x, y),
        Kriging(variogram=Variogram(2, 30, 1, 0)),
    )
    (whole,) = fit_variogram(points, given, LagClasses(4, longest)).lags
    monkeypatch.setattr(experimental, "MAX_PAIRS", 30_000)
    (sampled,) = fit_variogram(points, given, LagClasses(4, longest), feedback=log).lags
    assert 15_000 < sampled.pairs.sum() < 45_000
    assert "drawn at random" in log.text
    np.testing.assert_allclose(sampled.semivariance, whole.semivariance, rtol=0.2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Variogram(sill=1, nugget=2), "SILL is the total sill"),
        (lambda: Variogram(range=0), "RANGE must be above 0"),
        (lambda: Variogram(6), "MODEL must be 0 to 5"),
        (lambda: Variogram(2).semivariance(1), "fit it first"),
        (lambda: fit_variogram(Points([1], [0], [0])), "two positions or more"),
        (lambda: fit_variogram(Points([1, 2], [0, 5], [0, 0]), None, LagClasses(longest=1)), "within MAX_LAG 1"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(GridwrightError, match=message):
        make()
