import numpy as np
import pytest

from geostatistics import krige, simulate
from gridwright.core import Covariate, Grid, GridwrightError, Kriging, Metric, Points, Swath, Variogram, regrid
from helpers import UTM, Log, centres, scan, scatter, scene, transformed

GRID = Grid.from_extent((-10, -10, 110, 110), 9.7)
CELLS = (lambda x, y: (x + 1j * y).ravel())(*centres(GRID))
MODEL = Variogram(2, 40, 2, 0.3)
AT, VALUES = simulate(MODEL)
MODELS = [
    Variogram(1, 35, 2, 0),
    Variogram(2, 60, 2, 0.3, 70, 2.5),
    Variogram(3, 25, 2, 0.1),
    Variogram(4, 30, 2, 0.2, smoothness=1.3),
    Variogram(5, 50, 2, 0.1, 160, 1.5),
]


def kriged(at=AT, values=VALUES, grid=GRID, log=None, **settings):
    points = Points(values, at.real, at.imag)
    raster = regrid(points, Kriging(**settings), grid, standard_error=True, dtype="float64", feedback=log)
    return raster.values.ravel(), raster.standard_error.ravel().astype(float) ** 2


def assert_agree(found, expected):
    np.testing.assert_allclose(found[0], expected[0], atol=1e-6)
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-6)


def polynomial(degree):
    return lambda at: [(at.real / 50) ** a * (at.imag / 50) ** b for a in range(3) for b in range(degree - a + 1)]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.model.name)
@pytest.mark.parametrize("degree", [0, 1, 2])
def test_one_system_is_universal_kriging(model, degree):
    assert_agree(kriged(variogram=model, drift=degree), krige(model, AT, VALUES, CELLS, polynomial(degree)))


def test_simple_kriging():
    estimates, variances, _ = krige(MODEL, AT, VALUES - 4, CELLS, lambda at: [])
    assert_agree(kriged(variogram=MODEL, mean=4), (estimates + 4, variances))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.model.name)
@pytest.mark.parametrize("mean", [None, 1.5])
def test_neighbourhoods(model, mean):
    if mean and model.model == 5:
        with pytest.raises(GridwrightError, match="no mean to return to"):
            Kriging(variogram=model, mean=mean)
        return
    expected = []
    for cell in CELLS:
        turned = (AT - cell) * np.exp(1j * np.radians(model.azimuth or 0))
        near = np.argsort(np.hypot(turned.imag, turned.real * (model.ratio or 1)))[:13]
        found = krige(model, AT[near], VALUES[near] - (mean or 0), np.array([cell]), polynomial(-1 if mean else 0))
        expected.append([found[0][0] + (mean or 0), found[1][0]])
    assert_agree(kriged(variogram=model, neighbours=13, mean=mean), np.transpose(expected))


def height(at):
    return at.real * at.imag / 2000  # bilinear, so that sampling its raster is exact


def height_raster(west=-20):
    grid = Grid.from_extent((west, -20, 120, 120), 4)
    x, y = centres(grid)
    return Covariate(height(x + 1j * y), grid, "height")


def test_external_drift():
    values = VALUES + 5 * height(AT)
    expected = krige(MODEL, AT, values, CELLS, lambda at: [np.ones(at.size), height(at)])
    assert_agree(kriged(values=values, variogram=MODEL, covariates=[height_raster()]), expected)
    local = kriged(values=values, variogram=MODEL, covariates=[height_raster()], neighbours=100)
    np.testing.assert_allclose(local[0], expected[0], atol=0.5)
    np.testing.assert_allclose(local[1], expected[1], rtol=0.2)


@pytest.mark.parametrize("neighbours", [None, 20])
def test_where_a_covariate_is_missing(neighbours):
    log, settings = Log(), {"variogram": MODEL, "covariates": [height_raster(40)] * 2, "neighbours": neighbours}
    estimates, variances = kriged(values=np.where(AT.real < 40, 1e6, VALUES), log=log, **settings)
    assert np.array_equal(np.isnan(estimates), CELLS.real < 40)
    assert np.array_equal(np.isnan(variances), CELLS.real < 40)
    assert np.nanmax(abs(estimates)) < 10
    assert f"Skipped {np.sum(AT.real < 40)} samples" in log.text
    assert "repeats another" in log.text


def test_a_covariate_in_another_crs():
    x, y = (axis * 1000 + start for axis, start in zip(scatter(), (500e3, 6e6)))
    grid = Grid.from_extent((8.5, 53.5, 10, 55), 0.01, "EPSG:4326")
    latitude = Covariate(centres(grid)[1], grid)
    raster = regrid(Points(transformed(x, y, UTM, "EPSG:4326")[1], x, y, UTM), Kriging(covariates=[latitude]))
    np.testing.assert_allclose(raster.values[0], transformed(*centres(raster.grid), UTM, "EPSG:4326")[1], atol=1e-5)


@pytest.mark.parametrize(("degree", "mean"), [(0, None), (2, None), (-1, 0.0)])
def test_the_log_transform_is_undone_with_the_lagrange_term(degree, mean):
    logs, variances, multipliers = krige(MODEL, AT, VALUES, CELLS, polynomial(degree))
    found = kriged(values=np.exp(VALUES), variogram=MODEL, drift=max(degree, 0), mean=mean, logarithmic=True)
    np.testing.assert_allclose(found[0], np.exp(logs + variances / 2 - multipliers), rtol=1e-6)
    np.testing.assert_allclose(found[1], found[0] ** 2 * np.expm1(variances), rtol=1e-5)


def test_the_back_transform_is_unbiased():
    at, logs = simulate(Variogram(2, 30, 0.5, 0.1), 1500, side=300)
    estimates, _ = kriged(at, np.exp(logs), Grid.from_extent((0, 0, 300, 300), 5), logarithmic=True, neighbours=16)
    assert estimates.mean() == pytest.approx(np.exp(logs).mean(), rel=0.04)
    assert np.exp(kriged(at, logs, Grid.from_extent((0, 0, 300, 300), 5))[0]).mean() < (0.95 * estimates.mean())


def test_a_nugget_filters_and_none_honours_the_samples():
    on_first = Grid.from_extent((AT[0].real - 1e-3, AT[0].imag - 1, AT[0].real + 3e-3, AT[0].imag + 1e-3), 2e-3)
    exact, filtered = (kriged(grid=on_first, variogram=Variogram(2, 40, 2, nugget)) for nugget in (0, 1))
    assert (exact[0][0], exact[1][0]) == pytest.approx((VALUES[0], 0), abs=1e-6)
    assert abs(filtered[0][0] - filtered[0][1]) < 1e-3 < abs(filtered[0][0] - VALUES[0])
    assert filtered[1] - kriged(grid=on_first, variogram=Variogram(2, 40, 2, 1), with_nugget=False)[1] == pytest.approx(
        1
    )


def test_limits():
    np.testing.assert_array_equal(
        kriged(variogram=MODEL, minimum=-1, maximum=0.5)[0], kriged(variogram=MODEL)[0].clip(-1, 0.5)
    )


def test_fitted_errors_are_calibrated_and_the_outputs_repeat_a_chosen_model():
    at, values = simulate(Variogram(1, 25, 3, 0.5), 1400)
    grid, points = Grid.from_extent((0, 0, 100, 100), 0.5), Points(values[:700], at[:700].real, at[:700].imag)
    raster = regrid(points, Kriging(), grid, standard_error=True)
    cells = (0, *(axis.astype(int) for axis in grid.cell_positions(at[700:].real, at[700:].imag)))
    assert 0.92 < np.mean(abs(raster.values[cells] - values[700:]) < 1.96 * raster.standard_error[cells]) < 0.98
    chosen = regrid(points, Kriging(variogram=Variogram(1)), GRID)
    model = Variogram(**{name: chosen.fitted[name.upper()] for name in vars(Variogram())})
    np.testing.assert_array_equal(regrid(points, Kriging(variogram=model), GRID).values, chosen.values)


def test_noise_calls_for_more_neighbours():
    x, y = scatter(count=3000)
    counts = []
    for noise in (0.01, 3):
        log, values = Log(), np.sin(x / 9) + np.cos(y / 7) + np.random.default_rng(0).normal(0, noise, x.size)
        regrid(
            Points(values, x, y),
            Kriging(variogram=Variogram(2, 60, 1 + noise**2, noise**2), sectors=4),
            GRID,
            feedback=log,
        )
        counts.append(int(log.text.split("Up to ")[1].split()[0]))
    assert counts[0] == 4 < counts[1]


FEW = np.array([10 + 10j, 90 + 20j, 50 + 50j, 20 + 80j, 85 + 90j])
AWKWARD = {
    "one point": (FEW[:1], np.array([3.0])),
    "two points": (FEW[:2], np.array([3.0, 5])),
    "five points": (FEW, np.array([3.0, 5, 4, 9, 1])),
    "constant": (AT, np.full(AT.size, 7.3)),
    "a line": (np.linspace(0, 100, 60) * np.exp(0.7j), np.sin(np.arange(60) / 6)),
    "repeats": (np.tile(AT, 2), np.append(VALUES, VALUES[::-1])),
    "near repeats": (np.append(AT, AT + 0.01), np.append(VALUES, VALUES + 0.5)),
    "white noise": (AT, np.random.default_rng(0).normal(size=AT.size)),
    "one spike": (AT, 1.0 * (np.arange(AT.size) == 5)),
    "rough": (AT, VALUES),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("neighbours", [None, 12])
@pytest.mark.parametrize(
    "model", [Variogram(), Variogram(3, nugget=0), Variogram(3, 60, 2, 0)], ids=["free", "0", "60"]
)
def test_awkward_input_gives_a_sound_surface(name, neighbours, model):
    at, values = AWKWARD[name]
    estimates, variances = kriged(at, values, variogram=model, neighbours=neighbours)
    margin = 1.5 * np.ptp(values)
    assert values.min() - margin <= estimates.min() <= estimates.max() <= values.max() + margin
    assert np.isfinite(variances).all()


def test_a_wild_gaussian_model_is_explained():
    kriged(variogram=Variogram(3, 60, 2, 0), log=(log := Log()))
    assert "would swing wildly" in log.text


@pytest.mark.parametrize("count", [200, 700])
def test_the_globe_has_no_seams(count):
    def field(longitude, latitude):
        return np.cos(np.radians(latitude)) * np.cos(np.radians(longitude)) + np.sin(np.radians(2 * latitude)) ** 2

    random = np.random.default_rng(0)
    x, y = random.uniform(0, 360, count), np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    grid = Grid.from_extent((-180, -90, 180, 90), 3, "EPSG:4326")
    raster = regrid(Points(field(x, y), x, y, "EPSG:4326"), Kriging(drift=1), grid)
    assert abs(raster.values[0] - field(*centres(grid))).max() < 0.03


def test_ranges_between_degrees_are_in_metres():
    x, y = 5e5 + 100 * AT.real, 6e6 + 100 * AT.imag
    grid, method = (
        Grid.from_extent((5e5, 6e6, 5.1e5, 6.01e6), 500, UTM),
        Kriging(variogram=Variogram(2, 4e3, 2, 0.3, 40, 2)),
    )
    degrees = Points(VALUES, *transformed(x, y, UTM, "EPSG:4326"), "EPSG:4326")
    expected = regrid(Points(VALUES, x, y, UTM), method, grid).values
    np.testing.assert_allclose(regrid(degrees, method, grid).values, expected, atol=5e-3)


def test_a_variogram_denoises_a_swath_whose_bands_have_their_own_gaps():
    x, y = scan(lines=60, samples=80)
    noisy = scene(x, y) + np.random.default_rng(0).normal(0, 8, x.shape)
    holed = np.where(np.arange(60)[:, None] // 10 == 2, np.nan, 10 * noisy)
    swath = Swath([noisy, holed, 0 * noisy + 5, 3 * noisy], x, y)
    raster = regrid(swath, Kriging(variogram=Variogram(), with_nugget=False), standard_error=True)
    errors, plain = (made.values[0] - scene(*centres(raster.grid)) for made in (raster, regrid(swath)))
    assert np.nanstd(errors) < 0.7 * np.nanstd(plain)
    assert np.nanmean(raster.standard_error[0]) == pytest.approx(np.nanstd(errors), rel=0.3)
    np.testing.assert_allclose(raster.standard_error[3], 3 * raster.standard_error[0], rtol=0.01)
    assert np.array_equal(np.isnan(raster.values[1]), np.isnan(regrid(swath).values[1]))
    assert np.nanmax(abs(raster.values[1] / 10 - raster.values[0])) < 15
    assert np.nanmin(raster.values[2]) == np.nanmax(raster.values[2]) == 5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"logarithmic": True}, "needs values above zero"),
        ({"mean": 1, "drift": 1}, "MEAN says"),
        ({"minimum": 2, "maximum": 1}, "MINIMUM must be below"),
        ({"neighbours": 140}, "at most 128"),
        ({"metric": Metric(1)}, "describe a swath"),
        ({"covariates": [height_raster(110)]}, "no value at the samples"),
        ({"at": FEW, "values": VALUES[:5], "drift": 2}, "too few for this drift"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(GridwrightError, match=message):
        kriged(**settings)


def test_a_swath_with_an_anisotropic_variogram_is_kriged_as_its_points_are():
    x, y = scan()
    method = Kriging(
        variogram=Variogram(2, 20, 400, 1, azimuth=30, ratio=3), neighbours=16, sectors=1, keep_range=False
    )
    swath = regrid(Swath(scene(x, y), x, y), method)
    points = regrid(Points(scene(x, y), x, y), method, swath.grid)
    assert np.nanmax(abs(swath.values - points.values)) < 1e-3
