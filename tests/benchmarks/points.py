"""Grids a million scattered heights, and sets clustered points against uniform ones."""

from pathlib import Path

import numpy as np
from measure import (
    PEER_PYTHON,
    QGIS,
    THREADS,
    best_time,
    grid_of,
    read_layer,
    run_command,
    table,
    whole_run,
    write_workload,
)
from scipy.interpolate import griddata
from scipy.spatial import cKDTree

from gridwright.core import (
    Binning,
    Grid,
    InverseDistance,
    Linear,
    NaturalNeighbour,
    Nearest,
    Points,
    Splat,
    read_points,
    regrid,
)
from helpers import centres

METHODS = {
    "nearest": Nearest(),
    "IDW, 12": InverseDistance(sectors=1),
    "IDW, 12 in 4 sectors": InverseDistance(sectors=4),
    "splat": Splat(),
    "linear": Linear(),
    "natural neighbour": NaturalNeighbour(),
    "binning": Binning(),
}
GRID = Grid.from_extent((500_000, 6_000_000, 502_000, 6_002_000), 1, "EPSG:32632")


def height(x, y):
    return 200 + sum(
        size * np.sin(x / (9 * size) + size) * np.cos((y + x / 3) / (7 * size)) for size in (0.4, 2, 9, 40)
    )


def make_terrain(scratch):
    x, y = np.random.default_rng(1).uniform(GRID.bounds[:2], GRID.bounds[2:], (1_000_000, 2)).T
    truth = height(*centres(GRID))
    return write_workload(scratch / "terrain", GRID, truth, x, y, {"points": height(x, y)})


def ours(values, x, y, method, grid, repeats):
    seconds, raster = best_time(lambda: regrid(Points(values, x, y), method, grid, threads=THREADS), repeats)
    return seconds, raster.values[0]


def peer_results(points, values, targets, scratch):
    """Yield our method's name, the peer's, its seconds and its raster."""

    def nearest():
        return values[cKDTree(points).query(targets, workers=THREADS)[1]]

    def inverse_distance():
        distances, indices = cKDTree(points).query(targets, 12, workers=THREADS)
        weights = 1 / np.maximum(distances * distances, 1e-30)
        return (weights * values[indices]).sum(axis=-1) / weights.sum(axis=-1)

    yield "nearest", "scipy cKDTree", *best_time(nearest, 2, warm_up=False)
    yield "IDW, 12", "cKDTree and numpy", *best_time(inverse_distance, 2, warm_up=False)
    yield "linear", "scipy griddata", *best_time(lambda: griddata(points, values, targets), 1, warm_up=False)
    if PEER_PYTHON.exists():
        np.savez(scratch / "points.npz", points=np.column_stack([points, values]), targets=targets)
        script = Path(__file__).with_name("startinpy_peer.py")
        run_command([PEER_PYTHON, script, scratch / "points.npz", scratch / "peer.npz"])
        saved = np.load(scratch / "peer.npz")
        yield "natural neighbour", "startinpy", float(saved["seconds"]), saved["values"]


def on_arrays(folder, scratch, repeats):
    data = read_layer(folder / "points.gpkg")
    grid, values, rows = grid_of(folder), data.bands[0].values, {}
    origin = np.array(grid.bounds[:2])  # Qhull drops points whose coordinates are large
    peers = peer_results(np.column_stack([data.x, data.y]) - origin, values, np.dstack(centres(grid)) - origin, scratch)
    for name, peer, theirs, expected in peers:
        seconds, found = ours(values, data.x, data.y, METHODS[name], grid, repeats)
        differing = ~np.isclose(found, expected, rtol=0, atol=1e-4, equal_nan=True)
        rows[name] = [name, seconds, peer, theirs, f"{theirs / seconds:.1f}", int(differing.sum())]
    for name, method in METHODS.items():
        rows[name] = rows.get(name) or [name, ours(values, data.x, data.y, method, grid, repeats)[0], "", "", "", ""]
    header = ["Method", "Gridwright, s", "Peer", "Peer, s", "Times as fast", "Cells that differ by over 0.1 mm"]
    table(f"{values.size:,} points onto {grid.columns} x {grid.rows}", header, [rows[name] for name in METHODS])


def series(scratch, repeats):
    """Time a year of daily values at 300 stations against its first day, with none missing and with a tenth."""
    random = np.random.default_rng(1)
    x, y = random.uniform(0, [[100_000], [80_000]], (2, 300)).round()
    days = np.datetime64("2021-01-01") + np.arange(365)
    output, rows = scratch / "out.tif", []
    for name, day_count, missing in (("one day", 1, 0), ("365 days", 365, 0), ("365 days with gaps", 365, 0.1)):
        lines = ["x,y,date,rain"]
        for day in days[:day_count]:
            reported = random.random(300) >= missing
            lines += [f"{east},{north},{day},{random.gamma(1, 5):.1f}" for east, north in zip(x[reported], y[reported])]
        (scratch / "rain.csv").write_text("\n".join(lines))
        files = [f"POINT_FILE={scratch}/rain.csv", "GROUP_FIELD=date", f"OUTPUT={output}"]
        seconds, megabytes = whole_run([QGIS, "run", "gridwright:pointsidw", "--", *files], output, repeats)
        rows.append([name, seconds, seconds / (rows[0][1] if rows else seconds), megabytes])
    table("A band for each day, by IDW on 500 x 400 cells", ["Table", "Time, s", "Ratio", "Peak memory, MB"], rows)


def ship_tracks():
    random = np.random.default_rng(1)
    headings = random.uniform(0, 7, (40, 1)) + np.cumsum(random.normal(0, 0.01, (40, 2500)), axis=1)
    ground = np.cumsum(np.exp(1j * headings), axis=1).ravel()
    return Points(height(ground.real, ground.imag), ground.real, ground.imag)


def clustered(files, repeats):
    sets, rows = {"simulated tracks": ship_tracks(), **{file.name: read_points(file) for file in files}}, []
    for name, data in sets.items():
        bounds = data.x.min(), data.y.min(), data.x.max(), data.y.max()
        grid, values = Grid.from_extent(bounds, (bounds[2] - bounds[0]) / 1500), data.bands[0].values
        uniform = np.random.default_rng(1).uniform(bounds[:2], bounds[2:], (values.size, 2)).T
        times = [
            [ours(values, *at, how, grid, repeats)[0] for at in ((data.x, data.y), uniform)] for how in METHODS.values()
        ]
        rows.append([f"{name}, {values.size:,}", *(f"{own / even:.1f}" for own, even in times)])
    table("Clustered points: time over that of as many uniform ones, 1500 columns", ["Points", *METHODS], rows)
