"""Repeats the papers' own comparisons, on simulated data whose truth is known."""

import numpy as np
from energy import town
from measure import Scorer, best_time, grid_of, read_layer, read_truth, table
from resampling import rms

from gridwright.core import (
    Binning,
    Energy,
    Grid,
    InverseDistance,
    Kriging,
    Linear,
    Metric,
    NaturalNeighbour,
    Nearest,
    Points,
    Potential,
    Splat,
    Swath,
    Tuned,
    filter_points,
    read_swath,
    regrid,
)


def ringaby(folder, repeats):
    swath, grid, rows = read_swath(folder / "cube.img"), grid_of(folder), []
    score, one_band = (
        Scorer(read_truth(folder), grid, swath.x, swath.y),
        Swath(swath.bands[:1], swath.x, swath.y, swath.crs),
    )
    for method in (Nearest(), InverseDistance(), Splat(), NaturalNeighbour(), Kriging()):
        seconds, raster = best_time(lambda own=method: regrid(one_band, own, grid, dtype="float32", threads=1), repeats)
        row = [method.name, seconds, score(raster.values[0])[1], "", "", ""]
        if method.name in ("idw", "splat", "kriging"):
            tuning = Tuned(method).study(swath)
            isotropic = type(method)(Metric(2, sigma_surface=tuning.isotropic_sigma))
            row[3] = score(regrid(one_band, isotropic, grid).values[0])[1]
            row[4:] = (100 * tuning.errors[name][1] for name in ("Optimum", "Isotropic"))
        rows.append(row)
    header = ["Method", "One thread, s", "On edges, %", "If isotropic", "Left out, most structured, %", "If isotropic"]
    table("Ringaby et al. (2014): a pushbroom flight of 600 x 1600 samples", header, rows)


def zinger_town(folders):
    points, grid, truth = (
        (read_layer(folders[0] / "points.gpkg"), grid_of(folders[0]), read_truth(folders[0]))
        if folders
        else town(210, 1)
    )
    methods = {method.name: method for method in (Linear(), Nearest(), Kriging())}
    methods |= {f"energy, {kind.label}": Energy(data_potential=kind, regulariser=kind) for kind in list(Potential)[1:5]}
    surfaces = {name: regrid(points, method, grid).values[0] for name, method in methods.items()}
    inside = np.isfinite(surfaces["linear"])
    rows = [
        [name, f"{abs(own - truth)[inside].mean():.3f}", f"{np.corrcoef(own[inside], truth[inside])[0, 1]:.4f}"]
        for name, own in surfaces.items()
    ]
    table("Zinger (2004): a town", ["Method", "MAE, m", "Correlation"], rows)


def zinger_sky(folder):
    clean, noisy = (read_layer(folder / f"{name}.gpkg") for name in ("clean", "noisy"))
    grid, truth = grid_of(folder), read_truth(folder)
    rows = [
        [own.name, f"{rms(regrid(noisy, own, grid).values[0] - truth):.3f}"] for own in (Nearest(), Linear(), Kriging())
    ]
    table("Zinger (2004): a noisy sky", ["Method", "RMSE"], rows)
    sides, rows = (1, 2, 4, 8, 16, 32), []
    for level in (0.1, 0.3, 1, 3):
        points = Points(clean.values + level * (noisy.values - clean.values), clean.x, clean.y)
        kriged, row = regrid(points, Kriging(), Grid(grid.geotransform, grid.columns, grid.rows)).values[0], [level]
        for side in sides:
            coarse, blocks = Grid.from_extent(grid.bounds, side), (len(truth) // side, side, -1, side)
            binned, means = regrid(points, Binning(), coarse).values[0], truth.reshape(blocks).mean(axis=(1, 3))
            centred = regrid(points, Kriging(), coarse).values[0] if side > 1 else kriged
            errors = (own - means + 0 * binned for own in (binned, centred, kriged.reshape(blocks).mean(axis=(1, 3))))
            row.append(" / ".join(f"{rms(own):.2f}" for own in errors))
        rows.append(row)
    title = "RMSE from the true cell means: binning / kriging at the centre / kriging averaged over the cell"
    table(title, ["Noise", *(f"Cell {side}" for side in sides)], rows)


def kraus_mikhail():
    """Filter Gaussian fields with a known share of noise. Eq. 24 leaves less than all of it in the residuals."""
    rows = []
    for count in (50, 400):
        shares = []
        for seed in range(10):
            random = np.random.default_rng(seed)
            x, y = random.uniform(0, 100, (2, count))
            covariance = np.exp(-(np.hypot(x - x[:, None], y - y[:, None]) ** 2) / 30**2) + 0.2 * np.eye(count)
            found = filter_points(Points(np.linalg.cholesky(covariance) @ random.normal(size=count), x, y))
            shares.append(found.fitted["VR_POSTERIOR"] / found.fitted["VR_PRIOR"])
        rows.append([count, f"{np.median(shares):.0%}"])
    table("Kraus and Mikhail (1972): variance filtered out, over the fitted V_r", ["Points", "Median of ten"], rows)
