"""Sets energy minimisation against linear interpolation on towns, and draws the picture for the manual."""

import numpy as np
from measure import QGIS, THREADS, best_time, grid_of, read_layer, read_truth, table, whole_run, write_workload

from gridwright.core import Energy, Grid, Kriging, Linear, Nearest, Points, read_points, regrid
from gridwright.core.jobs.simulation.town import simulate_town
from helpers import centres

METHODS = {
    "linear": Linear(),
    "nearest": Nearest(),
    "kriging": Kriging(),
    "**energy**": Energy(),
    "flat roofs": Energy(1),
    "radius": Energy(neighbourhood=2),
    "ICM": Energy(icm=True),
}


def town(side, seed):
    x, y, values, height = simulate_town(side, seed)
    grid = Grid.from_extent((0, 0, side, side), 0.5)
    return Points(values, x, y), grid, height(*centres(grid))


def make_town(scratch):
    points, grid, truth = town(210, 1)
    grid = Grid(grid.geotransform, grid.columns, grid.rows, "EPSG:32632")
    return write_workload(scratch / "town", grid, truth, points.x, points.y, {"points": points.values})


def mean_errors(points, grid, truth, cells=np.s_[:]):
    errors = np.array([abs(regrid(points, method, grid).values[0][cells] - truth) for method in METHODS.values()])
    return [f"{error:.3f}" for error in errors[:, np.isfinite(errors[0])].mean(axis=1)]


def accuracy(folders, lidar):
    towns = {
        folder.parent.name: (read_layer(folder / "points.gpkg"), grid_of(folder), read_truth(folder))
        for folder in folders
    }
    towns = towns or {f"town, seed {seed}": town(210, seed) for seed in (1, 2, 3)}
    rows = [[name, *mean_errors(*workload)] for name, workload in towns.items()]
    if lidar:
        every = read_points(lidar, classes=[2, 6])
        grid = Grid.around((every.x.min() - 1, every.y.min() - 1, every.x.max() + 1, every.y.max() + 1), 0.5)
        thinnings = {
            "a tenth": np.random.default_rng(1).random(every.x.size) < 0.1,
            "lines 2 m apart": every.y % 2 < 0.2,
        }
        for name, kept in thinnings.items():
            cells = tuple(axis.astype(int) for axis in grid.cell_positions(every.x[~kept], every.y[~kept]))
            rows.append([f"lidar, {name}", *mean_errors(every.take(kept), grid, every.values[~kept], cells)])
    table("Mean absolute error in metres, at 0.5 m cells", ["Samples", *METHODS], rows)


def speed(lidar, scratch, repeats):
    sets = {f"town of {side} m": town(side, 1)[:2] for side in (400, 1265)}
    if lidar:
        every = read_points(lidar)
        sets["lidar at 0.25 m"] = every, regrid(every, Linear(), cell_size=0.25).grid
    rows = []
    for name, (points, grid) in sets.items():
        (plain, _), (seconds, raster) = (
            best_time(lambda how=how, at=(points, grid): regrid(at[0], how, at[1], threads=THREADS), repeats)
            for how in (Linear(), Energy())
        )
        cells = grid.rows * grid.columns
        seams = ""
        if cells < 1e6:
            differences = abs(raster.values - regrid(points, Energy(), grid, tile_size=2048).values)
            seams = "{:.4f}, {:.3f}, {:.2f}".format(*np.percentile(differences, [99, 99.9, 100]))
        rows.append([name, f"{cells:,}", plain, seconds, 1e6 * seconds / cells, seams])
    header = ["Points", "Cells", "Linear, s", "Energy, s", "µs a cell", "Against one tile, m: 99 %, 99.9 %, all within"]
    table("Time on arrays", header, rows)
    if lidar:
        files, rows = [f"POINT_FILE={lidar.absolute()}", "CELL_SIZE=0.25", f"OUTPUT={scratch}/out.tif"], []
        for name in ("pointslinear", "pointsenergy"):
            rows.append(
                [name, *whole_run([QGIS, "run", f"gridwright:{name}", "--", *files], scratch / "out.tif", repeats)]
            )
        table("The lidar, file to file", ["Algorithm", "Time, s", "Peak memory, MB"], rows)
