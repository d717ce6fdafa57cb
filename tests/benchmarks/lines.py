"""The spline beside GMT, and the errors and times with contours, breaklines and faults."""

import shutil

import numpy as np
from measure import QGIS, THREADS, best_time, grid_of, read_layer, read_truth, run_command, table, whole_run
from osgeo import gdal, ogr
from points import GRID, height

from gridwright.core import (
    Grid,
    InverseDistance,
    Kriging,
    Linear,
    Lines,
    NaturalNeighbour,
    Nearest,
    Points,
    Spline,
    read_lines,
    regrid,
)
from gridwright.core.jobs.simulation import valley
from helpers import centres

VALLEY_GRID = Grid.from_extent((0, 0, valley.SIDE, valley.SIDE), 5)
LEVELS = 20
RIM = 40  # cells at the edge that are left out of the error with breaklines


def gridded(data, method, grid):
    return regrid(data, method, grid, threads=THREADS).values[0]


def rmse(errors):
    return float(np.sqrt(np.nanmean(np.square(errors, dtype=float))))


def by_gmt(points, grid, scratch, tension=0):
    """Return the seconds of blockmean and surface, from binary input, and their raster."""
    np.column_stack([points.x, points.y, points.bands[0].values]).tofile(scratch / "points.bin")
    west, south, east, north = np.add(grid.bounds, np.array([1, 1, -1, -1]) * grid.geotransform[1] / 2)
    region = f"-R{west}/{east}/{south}/{north} -I{grid.geotransform[1]} -bi3d"
    means = f"gmt blockmean points.bin {region} -bo3d >means.bin"
    surface = f"gmt surface means.bin {region} -T{tension} -Ggmt.nc"
    seconds, *_ = run_command(["sh", "-c", f"cd '{scratch}' && {means} && {surface}"])
    return seconds, gdal.Open(str(scratch / "gmt.nc")).ReadAsArray()


def spline_speed(folder, scratch, repeats):
    data, grid, truth = read_layer(folder / "points.gpkg"), grid_of(folder), read_truth(folder)
    rough = Points(data.bands[0].values + np.random.default_rng(1).normal(0, 1, data.x.size), data.x, data.y, data.crs)
    rows = []
    if shutil.which("gmt"):
        runs = [by_gmt(data, grid, scratch) for _ in range(min(repeats, 3))]
        rows.append(["gmt blockmean and surface", min(run[0] for run in runs), f"{rmse(runs[0][1] - truth):.4f}"])
    seconds, values = best_time(lambda: gridded(data, Spline(), grid), repeats)
    rows.append(["**Gridwright**, on arrays", seconds, f"{rmse(values - truth):.4f}"])
    files = [f"INPUT={folder}/points.gpkg", f"TEMPLATE={folder}/truth.tif", f"OUTPUT={scratch}/out.tif"]
    seconds, _ = whole_run([QGIS, "run", "gridwright:pointsspline", "--", *files], scratch / "out.tif", repeats)
    rows.append(["**Gridwright**, through qgis_process", seconds, ""])
    seconds, _ = best_time(lambda: gridded(rough, Spline(0, 0), grid), 1)
    rows.append(["**Gridwright**, on arrays, honouring a noise of 1 m", seconds, ""])
    table(f"A spline through {data.x.size:,} points", ["Method", "Time, s", "RMSE"], rows)


def spline_growth(repeats):
    rows = []
    for side in (1000, 2000, 4000):
        x, y = np.random.default_rng(1).uniform(0, side, (2, side**2 // 4))
        points, grid = Points(height(x, y), x, y), Grid.from_extent((0, 0, side, side), 1)
        seconds, _ = best_time(lambda points=points, grid=grid: gridded(points, Spline(), grid), min(repeats, 2))
        rows.append([f"{side} x {side}", seconds, 1e6 * seconds / side**2])
    table("The spline, with a point to four cells", ["Cells", "Time, s", "µs a cell"], rows)


def contour_case(folder):
    return folder.name, read_lines(folder / "contours.gpkg", field="height"), grid_of(folder), read_truth(folder)


def valley_contours():
    truth = valley.height(*centres(VALLEY_GRID))
    raster = gdal.GetDriverByName("MEM").Create("", *truth.shape, 1, gdal.GDT_Float64)
    raster.SetGeoTransform(VALLEY_GRID.geotransform)
    raster.WriteArray(truth)
    source = gdal.GetDriverByName("Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = source.CreateLayer("contours", geom_type=ogr.wkbLineString25D)
    gdal.ContourGenerateEx(raster.GetRasterBand(1), layer, [f"LEVEL_INTERVAL={round(np.ptp(truth) / LEVELS)}"])
    return "simulated valley", Lines([line.GetGeometryRef().GetPoints() for line in layer]), VALLEY_GRID, truth


def contours(folders, scratch):
    rows = []
    for name, lines, grid, truth in [valley_contours(), *map(contour_case, folders)]:
        interval = np.diff(np.unique(lines.segments[:, 0, 2])).min()
        points = Points.along(lines)
        peers = [by_gmt(points, grid, scratch, tension)[1] if shutil.which("gmt") else None for tension in (0, 0.25)]
        spline = gridded(points, Spline(), grid)
        maps = [gridded(points, Linear(), grid), *peers, spline]
        errors = ["" if own is None else f"{rmse(own - truth) / interval:.3f}" for own in maps]
        near_levels = [f"{np.mean(abs((own / interval + 0.5) % 1 - 0.5) < 0.1):.0%}" for own in (spline, truth)]
        rows.append([name, *errors, *near_levels])
    header = ["Terrain", "Linear", "GMT, no tension", "GMT, 0.25", "**Spline**", "Near a level", "In truth"]
    table("Contours: RMSE in intervals", header, rows)


def with_and_without(title, parameter, methods, points, lines, grid, truth, rim=0):
    rows = []
    inner = np.s_[rim : grid.rows - rim, rim : grid.columns - rim]
    for method in methods:
        plain, with_lines = (gridded(points, method(**given), grid) - truth for given in ({}, {parameter: lines}))
        plain_error, error = rmse(plain[inner]), rmse(with_lines[inner])
        rows.append([method.name, f"{plain_error:.4f}", f"{error:.4f}", f"{error / plain_error:.3f}"])
    table(title, ["Method", "Without", "With", "Ratio"], rows)


def stored_case(folder, name):
    return read_layer(folder / "points.gpkg"), read_lines(folder / name), grid_of(folder), read_truth(folder)


def simulated_case(field, line):
    x, y = np.random.default_rng(1).uniform(0, valley.SIDE, (2, 1500))
    return Points(field(x, y), x, y), Lines([line]), VALLEY_GRID, field(*centres(VALLEY_GRID))


def breaklines(folder):
    case = stored_case(folder, "breaklines.gpkg") if folder else simulated_case(valley.height, valley.stream(400))
    with_and_without("Breaklines: RMSE", "breaklines", (Linear, NaturalNeighbour, Spline), *case, rim=RIM)


def faulted(x, y):
    """Return a dome that a fault from x = 400 to 1600 along y = 1000 has torn."""
    throw = 30 * np.maximum(1 - ((x - 1000) / 600) ** 2, 0) ** 2
    return 50 * np.exp(-((x - 900) ** 2 + (y - 1100) ** 2) / 800**2) + throw * np.sign(y - 1000)


def faults(folder):
    case = stored_case(folder, "faults.gpkg") if folder else simulated_case(faulted, [(400, 1000), (1600, 1000)])
    methods = Nearest, InverseDistance, Linear, NaturalNeighbour, Kriging, Spline
    with_and_without("Faults: RMSE", "faults", methods, *case)


def many_breaklines(repeats):
    """Time a million points with 1000 winding lines, which often cross, of 100 segments 3 m long."""
    random = np.random.default_rng(1)
    x, y = random.uniform(GRID.bounds[:2], GRID.bounds[2:], (1_000_000, 2)).T
    points = Points(height(x, y), x, y, GRID.crs)
    headings = random.uniform(0, 7, (1000, 1)) + np.cumsum(random.normal(0, 0.1, (1000, 101)), axis=1)
    paths = (x + 1j * y)[:1000, None] + 3 * np.cumsum(np.exp(1j * headings), axis=1)
    lines = Lines(np.dstack([paths.real, paths.imag, height(paths.real, paths.imag)]), GRID.crs)
    rows = []
    for method in (Linear, NaturalNeighbour, Spline):
        plain, constrained = (
            best_time(lambda own=own: gridded(points, own, GRID), repeats)[0]
            for own in (method(), method(breaklines=lines))
        )
        rows.append([method.name, plain, constrained, constrained / plain])
    table("100,000 segments among a million points", ["Method", "Without, s", "With, s", "Ratio"], rows)
