"""Area weighting beside HARP, mosaics of many granules, and deconvolution on simulated and real passes."""

import functools
import shutil

import numpy as np
from footprints import FWHM_PER_SIGMA, covariance, gaussian, scan_lines, waves
from lines import rmse
from measure import QGIS, THREADS, best_time, grid_of, read_truth, table, whole_run
from orbits import RADIUS, degrees, orbit, unit_vectors, weather, write_granule
from osgeo import gdal

from gridwright.core import (
    AreaOrKriging,
    AreaWeighting,
    Deconvolution,
    Feedback,
    Grid,
    Kriging,
    MosaicInput,
    Points,
    Potential,
    RasterSpec,
    Swath,
    SwathInput,
    read_swath,
    regrid,
    regrid_file,
)
from gridwright.core.base.run import Run
from gridwright.core.base.threads import Pool
from gridwright.core.samples.swath.projected import SwathLayout
from helpers import centres, read_raster

TROPOMI = 4172, 450  # lines and samples of an orbit's day side
SSMIS_FOOTPRINT = 44_000, 28_000  # metres, at 37 GHz


def write_for_harp(path, values, corners):
    """Write a list of pixels in HARP's own format, which is netCDF-3 with one dimension of time."""
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path), [], ["FORMAT=NC2", "CONVENTIONS="])
    root = dataset.GetRootGroup()
    text = gdal.ExtendedDataType.CreateString()
    root.CreateAttribute("Conventions", [], text).Write("HARP-1.0")
    time = root.CreateDimension("time", None, None, values.size)
    corner = root.CreateDimension("independent_4", None, None, 4)
    longitudes, latitudes = np.moveaxis(corners.reshape(2, 4, -1), 1, 2)
    for name, array, unit in [
        ("longitude_bounds", longitudes, "degree_east"),
        ("latitude_bounds", latitudes, "degree_north"),
        ("no2", values.ravel(), "mol/m2"),
    ]:
        stored = root.CreateMDArray(name, [time, corner][: array.ndim], gdal.ExtendedDataType.Create(gdal.GDT_Float32))
        stored.CreateAttribute("units", [], text).Write(unit)
        stored.Write(np.ascontiguousarray(array, np.float32).tobytes())


def area_beside_harp(scratch, repeats):
    longitude, latitude, corners = (array.astype(np.float32) for array in orbit(*TROPOMI))
    noise = np.random.default_rng(1).normal(0, 0.3, longitude.shape)
    values = (weather(longitude, latitude) + noise).astype(np.float32)
    path = write_granule(scratch / "orbit.nc", values, longitude, latitude, corners)
    write_for_harp(scratch / "pixels.nc", values, corners)
    rows = []
    for cell in (0.5, 0.1, 0.05):
        ours, theirs = scratch / f"area_{cell}.tif", scratch / f"harp_{cell}.nc"
        grid = Grid.from_extent((-180, -90, 180, 90), cell, "EPSG:4326")
        spec = RasterSpec(grid)
        in_python, _ = best_time(functools.partial(regrid_file, SwathInput(path), AreaWeighting(), ours, spec), repeats)
        arguments = [f"INPUT={path}", "EXTENT=-180,180,-90,90", f"CELL_SIZE={cell}", f"OUTPUT={ours}"]
        in_qgis, _ = whole_run([QGIS, "run", "gridwright:swatharea", "--", *arguments], ours, repeats)
        rows.append([cell, in_python, in_qgis])
        if shutil.which("harpconvert"):
            operation = f"bin_spatial({grid.rows + 1},-90,{cell},{grid.columns + 1},-180,{cell})"
            seconds, _ = whole_run(["harpconvert", "-a", operation, scratch / "pixels.nc", theirs], theirs, repeats)
            dataset = gdal.OpenEx(str(theirs), gdal.OF_MULTIDIM_RASTER)
            differences = abs(
                read_raster(ours)[0][0] - dataset.GetRootGroup().OpenMDArray("no2").ReadAsArray()[0, ::-1]
            )
            rows[-1] += [seconds, *(f"{np.nanpercentile(differences, share):.1e}" for share in (50, 99))]
    header = ["Cell, degrees", "`regrid_file`, s", "qgis_process, s", "harpconvert, s", "Median difference", "99 %"]
    table(f"Area weighting of an orbit of {values.size:,} pixels, file to file", header, rows)


def many_granules(scratch):
    """Time 10 and 100 granules of consecutive orbits, on the same grid of the world."""
    folder = scratch / "granules"
    folder.mkdir()
    for number in range(100):
        orbit_number, part = divmod(number, 10)
        arc = 36 * part - 180, 36 * part - 144
        longitude, latitude, _ = orbit(400, 250, arc=arc, node=170 - 25.2 * orbit_number)
        values = weather(longitude, latitude) + np.random.default_rng(number).normal(0, 0.05, longitude.shape)
        write_granule(
            folder / f"{number:03}.nc", *(plane.astype(np.float32) for plane in (values, longitude, latitude))
        )
    rows = []
    for label, cell in (("area weighting", 0.25), ("kriging", 0.08)):
        runs = []
        for pattern in ("00?.nc", "*.nc"):
            arguments = [f"FILES={folder / pattern}", f"CELL_SIZE={cell}", "MEMORY=500", f"OUTPUT={scratch}/out.tif"]
            command = [QGIS, "run", "gridwright:mosaicswaths", "--", "EXTENT=-180,180,-90,90", *arguments]
            runs.append(whole_run(command, scratch / "out.tif", 1))
        (few, few_memory), (many, many_memory) = runs
        rows.append([f"{label}, {cell} degrees", few, many, many / few, few_memory, many_memory])
    header = ["Method", "10, s", "100, s", "Ratio", "10, MB", "100, MB"]
    table("Mosaics of granules of 100,000 samples, through qgis_process with MEMORY=500", header, rows)


def passes(folders, scratch):
    """Score folders of pass_N.tif, truth.tif and average.tif. The footprints are 1600 along and 1000 across."""
    rows = []
    for folder in folders:
        truth = read_truth(folder)
        baseline = rmse(gdal.Open(str(folder / "average.tif")).ReadAsArray() - truth)
        rows.append([folder.parent.name])
        for pattern, method in [
            ("pass_*.tif", AreaOrKriging()),
            ("pass_1.tif", Deconvolution(1600, 1000)),
            ("pass_*.tif", Deconvolution(1600, 1000)),
        ]:
            regrid_file(MosaicInput(str(folder / pattern)), method, scratch / "out.tif", RasterSpec(grid_of(folder)))
            rows[-1].append(f"{rmse(read_raster(scratch / 'out.tif')[0][0] - truth) / baseline:.3f}")
    header = ["Scene", "Default mosaic", "One pass deconvolved", "All passes deconvolved"]
    table("RMSE over that of the response-weighted average", header, rows)


def deconvolution_growth():
    rows = []
    for side in (500, 1000, 2000):
        x, y = scan_lines(side, 4, 0)
        noise = np.random.default_rng(1).normal(0, 0.05, x.shape)
        swath = Swath(waves(x, y, np.geomspace(10, 200, 20), covariance(8, 5, 0)) + noise, x, y)
        work = functools.partial(regrid, swath, Deconvolution(8, 5), cell_size=1, threads=THREADS)
        seconds, _ = best_time(work, 1, warm_up=side == 500)
        rows.append([f"{side} x {side}", seconds, 1e6 * seconds / side**2])
    table("Deconvolution, with a sample to 16 cells", ["Cells", "Time, s", "µs a cell"], rows)


def source_fluxes():
    """Recover sources of many strengths from a noisy sky."""
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 500, (2, 60_000))
    spread = covariance(7, 5, 30)
    source_x, source_y = np.mgrid[:10, :10].reshape(2, -1) * 48 + random.uniform(20, 45, (2, 100))
    peaks = random.permutation(np.geomspace(2, 500, 100))  # in standard deviations of the noise and of the sky
    flux = peaks / gaussian(0, 0, spread)
    sky = waves(x, y, np.geomspace(20, 200, 40), spread) + random.normal(0, 1, x.size)
    sky += sum(own * gaussian(x - east, y - north, spread) for east, north, own in zip(source_x, source_y, flux))
    grid = Grid.from_extent((0, 0, 500, 500), 1)
    (found,) = regrid(Points(sky, x, y), Deconvolution(7, 5, 30, point_sources=True), grid).sources
    cell_x, cell_y = centres(grid)
    near = [np.hypot(cell_x - east, cell_y - north) < 5 for east, north in zip(source_x, source_y)]
    errors = 100 * abs(np.array([found[own].sum() for own in near]) / flux - 1)
    rows = []
    for low, high in ((2, 5), (5, 10), (10, 30), (30, 501)):
        own = errors[(peaks >= low) & (peaks < high)]
        rows.append([f"{low} to {high}", f"{(own < 99).sum()} of {own.size}", np.median(own), own.max()])
    rows.append(["none", np.count_nonzero(found[~np.any(near, axis=0)]), "", ""])
    table("Point sources", ["Peak over noise", "Found", "Median error of flux, %", "Largest, %"], rows)


def left_out_scans(path):
    """Grid an SSMIS orbit without some scans, and see each map through the footprints of those."""
    swath = read_swath(path)
    x, y, values = swath.x, swath.y, swath.bands[0].unpack().reshape(swath.x.shape)
    line = np.arange(len(x))
    is_left_out = np.isin(line % 16, (7, 8))  # two in a row, since the scans overlap closely
    kept = Swath(values[~is_left_out], x[~is_left_out], y[~is_left_out], swath.crs)
    tested = np.s_[is_left_out & (line > 40) & (line < len(x) - 40), 8:-8]
    centre = unit_vectors(x, y)
    across = np.gradient(centre, axis=2)
    across /= np.linalg.norm(across, axis=0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    along_sigma, across_sigma = np.divide(SSMIS_FOOTPRINT, FWHM_PER_SIGMA * RADIUS)
    centre, across = centre[:, tested[0], tested[1], None, None], across[:, tested[0], tested[1], None, None]
    along = np.cross(centre, across, axis=0)
    seen_x, seen_y = degrees(centre + along * along_sigma * nodes[:, None] + across * across_sigma * nodes)
    rows = []
    for label, method in {
        "kriging": Kriging(),
        "deconvolution, Tikhonov": Deconvolution(*SSMIS_FOOTPRINT, regulariser=Potential.QUADRATIC),
        "deconvolution, default": Deconvolution(*SSMIS_FOOTPRINT),
    }.items():
        with Pool(THREADS) as pool:
            run = Run(pool, Feedback())
            layout = SwathLayout(kept, pool, run.feedback)
            estimates, _ = method.fit(layout, None, run).values_at(
                layout, [0], seen_x.ravel(), seen_y.ravel(), run, False
            )
        estimates = estimates.reshape(seen_x.shape)
        errors = estimates @ weights @ weights / weights.sum() ** 2 - values[tested]
        steepness = np.hypot(*np.gradient(values))[tested]
        at_coasts = steepness > np.nanpercentile(steepness, 98)
        rows.append([label, rmse(errors), rmse(errors[at_coasts])])
    table("Left-out SSMIS scans, seen through their footprints", ["Map", "RMSE, K", "On the steepest 2 %"], rows)
