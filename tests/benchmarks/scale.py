"""Runs jobs that are larger than the memory budget, and sets two threads against one."""

import sqlite3
import time

import numpy as np
from measure import QGIS, best_time, run_command, table
from osgeo import ogr
from points import GRID, METHODS, height

from gridwright.core import Convolution, Energy, Feedback, Grid, Kriging, Points, Swath, Variogram
from gridwright.core.base.run import Run
from gridwright.core.base.threads import Pool
from gridwright.core.gridding.tiles import ThreadedTiles, TileSpec
from gridwright.core.io.readers.points.lidar import import_laspy
from gridwright.core.jobs.simulation.files import write_lidar
from gridwright.core.jobs.simulation.flight import ground_track
from gridwright.core.samples.kinds import lay_out
from helpers import EAST, NORTH, UTM, spatial_reference, write_raster


def make_flight(folder, lines, bands=160):
    random = np.random.default_rng(1)
    x, y = ground_track(lines, 1600, random)
    write_raster(folder / "cube_igm.tif", [x, y], ["Easting", "Northing"], crs=UTM)
    header = f"samples = 1600\nlines = {lines}\nbands = {bands}\ndata type = 12\ninterleave = bil\nbyte order = 0\n"
    (folder / "cube.hdr").write_text(f"ENVI\n{header}")
    noise, gains = random.integers(0, 40, (bands + 50, 1600)), np.linspace(1, 0.6, bands)[:, None]
    with (folder / "cube.img").open("wb") as file:
        for line, seen in enumerate(3000 + 900 * np.sign(np.sin(x / 3) * np.cos(y / 4)) + 500 * np.sin(x + y)):
            (gains * seen + noise[line % 50 :][:bands]).astype("<u2").tofile(file)


def make_terrain(folder, count):
    """OGR makes the layer, and SQLite fills it many times as fast."""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(folder / "points.gpkg"))
    layer = dataset.CreateLayer("points", spatial_reference(UTM), ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    layer.CreateField(ogr.FieldDefn("z", ogr.OFTReal))
    layer = dataset = None
    x, y = np.random.default_rng(1).uniform(0, 2 * count**0.5, (2, count))
    blobs = np.empty(count, [("header", "V13"), ("x", "<f8"), ("y", "<f8")])
    blobs["header"], blobs["x"], blobs["y"] = (
        np.void(b"GP\0\1" + (32632).to_bytes(4, "little") + b"\1\1\0\0\0"),
        x + EAST,
        y + NORTH,
    )
    with sqlite3.connect(folder / "points.gpkg") as database:
        database.executemany(
            "INSERT INTO points (geom, z) VALUES (?, ?)", zip(blobs.view("V29").tolist(), height(x, y).tolist())
        )
        database.execute(
            "UPDATE gpkg_contents SET min_x=?, min_y=?, max_x=?, max_y=?",
            [EAST, NORTH, EAST + x.max(), NORTH + y.max()],
        )


def make_city(folder):
    """Seventy tiles of 500 m, each with a million points on zigzag scan lines."""
    random, time_along = np.random.default_rng(1), np.linspace(0, 1, 1_000_000)
    for column, row in np.ndindex(10, 7):
        x = 500 * (column + abs(2 * (500 * time_along % 1) - 1)) + random.normal(0, 0.05, time_along.size)
        y = 500 * (row + time_along) + random.normal(0, 0.05, x.size)
        z = 30 + 9 * np.sin(x / 300) + 12 * ((x % 40 < 22) & (y % 30 < 14)) + random.normal(0, 0.04, x.size)
        write_lidar(folder / f"{column}_{row}.laz", x + EAST, y + NORTH, z)


def made(folder, make, *arguments):
    if not folder.exists():
        folder.mkdir(parents=True)
        make(folder, *arguments)
    return folder


def decompress(folder):
    start = time.perf_counter()
    for path in folder.glob("*.laz"):
        with import_laspy().open(path) as reader:
            reader.read_points(-1)
    return time.perf_counter() - start


def large_jobs(scratch):
    output, rows = scratch / "out.tif", []

    def run(label, name, *parameters, against=None, warm_up=False):
        command = [QGIS, "run", f"gridwright:{name}", "--", *parameters, f"OUTPUT={output}"]
        for _ in range(1 + warm_up):
            seconds, memory, _ = run_command(command, watch_memory=True)
            size = output.stat().st_size
            output.unlink()
        rows.append([label, name, seconds, seconds / against if against else "", round(memory), round(size / 1e6)])
        return seconds

    flights = [f"INPUT={made(scratch / f'flight{n}', make_flight, 600 * n)}/cube.img" for n in (1, 10)]
    layers = [f"INPUT={made(scratch / f'terrain{n}', make_terrain, 10**6 * n)}/points.gpkg" for n in (1, 10)]
    city = made(scratch / "city", make_city)
    for label, name, (small, large), cell in (
        ("600 lines x 160 bands", "swathidw", flights, "CELL_SIZE=0.3"),
        ("600 lines x 160 bands", "swathkriging", flights, "CELL_SIZE=0.3"),
        ("a million points", "pointslinear", layers, "CELL_SIZE=1"),
    ):
        run("ten times that", name, large, cell, against=run(label, name, small, cell, warm_up=True))
    run("a million points onto 20,000 x 20,000", "pointslinear", layers[0], "CELL_SIZE=0.1")
    run_command(
        [QGIS, "run", "gridwright:pointsbinning", "--", layers[0], "MEMORY=400", f"OUTPUT={output}"]
    )  # compiles
    rows.append(["70 million points in LAZ tiles", "decompressing alone", bare := decompress(city), "", "", ""])
    for name in ("pointsbinning", "pointslinear"):
        run("the same, onto 0.5 m cells", name, f"POINT_FILE={city}", "CELL_SIZE=0.5", against=bare)
    table("Large jobs, file to file", ["Input", "Algorithm", "Time, s", "Ratio", "Peak memory, MB", "Output, MB"], rows)


def threads(repeats):
    """Time the tiles alone: the layout, the fit and the triangulation come before them."""
    random = np.random.default_rng(1)
    (x, y), track = random.uniform(0, 2000, (2, 500_000)), ground_track(600, 1600, random)
    points, swath = Points(height(x, y), x + EAST, y + NORTH), Swath(height(*track), *track)
    flown = Grid.around((*(axis.min() for axis in track), *(axis.max() for axis in track)), 0.3)
    cases = [(name, points, GRID, method) for name, method in METHODS.items() if "sectors" not in name]
    cases += [("kriging", points, GRID, Kriging(variogram=Variogram(2, 300, 50, 0), neighbours=16, sectors=1))]
    cases += [("energy", points, Grid.from_extent(GRID.bounds, 2), Energy())]
    cases += [("swath kriging", swath, flown, Kriging()), ("swath convolution", swath, flown, Convolution())]
    rows = []
    for name, data, grid, method in cases:
        seconds = []
        for count in (1, 2):
            with Pool(count) as pool:
                layout = lay_out(data, pool, Feedback())
                run = Run(pool, Feedback())
                gridder = method.fit(layout, grid, run).tiles(layout, TileSpec(grid), run)
                gridder._prepare(Feedback())
                gridder._prepare = lambda _: None
                seconds.append(
                    best_time(lambda own=gridder: sum(1 for _ in ThreadedTiles.blocks(own, Feedback())), repeats)[0]
                )
        rows.append([name, *seconds, seconds[0] / seconds[1]])
    table("Two threads against one", ["Method", "One, s", "Two, s", "Times as fast"], rows)
