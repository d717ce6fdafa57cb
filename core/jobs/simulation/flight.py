"""A pushbroom flight over a painted town or a photograph."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from scipy import ndimage

from ...base.arrays import Array, Floats
from ...base.gdal_setup import gdal_errors
from ...geometry.crs import parse_crs, to_wkt
from ...geometry.grid import Grid, box_around
from .scene import paint_town, tile_photograph

CRS = "EPSG:32632"
ORIGIN = (500_100.0, 6_000_000.0)
# The survey of Ringaby et al. (2014), roughly. Lengths in metres, angles in radians.
ALTITUDE = 1300.0
IFOV = 0.18e-3  # the angle between neighbouring samples
LINE_STEP = 0.5
COURSE = np.radians(14)  # clockwise from north
GRID_CELL = 0.3
SCENE_CELL = 0.1
BLUR = (0.26, 0.13)  # the footprint's sigma along and across track
NOISE = 0.002  # standard deviation, in reflectance
GAIN = 10_000  # stored counts for a reflectance of 1
COLOUR_WAVELENGTHS = (460.0, 550.0, 650.0)  # of the scene's three planes, in nanometres
SWAY_WAVES = 5
SIDE_OVERLAP = 0.4  # of the width of neighbouring lines
LINE_BRIGHTNESS = (1.0, 0.82, 1.06)


class Flight(NamedTuple):
    """A simulated swath, with the raster that a perfect method would make of it."""

    cube: Array  # (bands, lines, samples) UInt16
    wavelengths: Floats  # of the bands, in nanometres
    x: Floats  # (lines, samples), in `CRS`
    y: Floats
    grid: Grid
    truth: Floats  # what band 1 would be without noise at the grid's cell centres

    def save(self, folder: Path) -> None:
        """Write the ENVI files cube.img and cube_igm.img, and truth.tif."""
        _save_swath(folder / "cube.img", self.cube, self.wavelengths, self.x, self.y)
        with gdal_errors():
            truth = _create(folder / "truth.tif", "GTiff", self.truth[None], [])
            truth.SetGeoTransform(self.grid.geotransform)
            truth.SetSpatialRef(self.grid.crs)


def simulate_flight(
    lines: int = 600, samples: int = 1600, bands: int = 3, seed: int = 1, photograph: Array | None = None
) -> Flight:
    """Fly over a painted town, or over a (3, rows, columns) RGB photograph whose pixels are taken as 0.1 m."""
    generator = np.random.default_rng(seed)
    x, y = ground_track(lines, samples, generator)
    camera = _Camera(x, y, generator, photograph)
    wavelengths = np.linspace(COLOUR_WAVELENGTHS[0], COLOUR_WAVELENGTHS[-1], bands)
    cube = camera.record(x, y, wavelengths)
    grid = camera.grid
    cell_x, cell_y = grid.position(np.arange(grid.rows)[:, None] + 0.5, np.arange(grid.columns) + 0.5)
    truth = GAIN * camera.observe(0, cell_x, cell_y)
    return Flight(cube=cube, wavelengths=wavelengths, x=x, y=y, grid=grid, truth=truth)


def save_flight_lines(folder: Path, lines: int, samples: int) -> None:
    """Write line_1.img and so on, each with its _igm.img: overlapping lines over one town, in changing light."""
    generator = np.random.default_rng(2)
    sidestep = (1 - SIDE_OVERLAP) * samples * IFOV * ALTITUDE * np.array([np.cos(COURSE), -np.sin(COURSE)])
    tracks = [
        np.array(ground_track(lines, samples, generator)) + number * sidestep[:, None, None]
        for number in range(len(LINE_BRIGHTNESS))
    ]
    all_x, all_y = np.concatenate(tracks, axis=1)
    camera = _Camera(all_x, all_y, generator)
    wavelengths = np.array(COLOUR_WAVELENGTHS)
    for number, ((x, y), brightness) in enumerate(zip(tracks, LINE_BRIGHTNESS), 1):
        _save_swath(folder / f"line_{number}.img", camera.record(x, y, wavelengths, brightness), wavelengths, x, y)


class _Camera:
    """Sees a scene, which lies under a `grid` around the positions x and y, through the sensor's blur."""

    def __init__(self, x: Floats, y: Floats, generator: np.random.Generator, photograph: Array | None = None) -> None:
        self.grid = grid = Grid.around(box_around(x, y), GRID_CELL, CRS)
        self._generator = generator
        shape = (round(grid.rows * GRID_CELL / SCENE_CELL), round(grid.columns * GRID_CELL / SCENE_CELL))
        scene = paint_town(shape, generator) if photograph is None else tile_photograph(photograph, shape)
        blur_in_pixels = np.divide(BLUR, SCENE_CELL)
        self._splines = [ndimage.spline_filter(ndimage.gaussian_filter(plane, blur_in_pixels)) for plane in scene]

    def observe(self, plane: int, x: Floats, y: Floats) -> Floats:
        """Return the blurred reflectance of one of the scene's three planes at these positions."""
        west, _, _, north = self.grid.bounds
        positions = [(north - y) / SCENE_CELL - 0.5, (x - west) / SCENE_CELL - 0.5]
        seen = ndimage.map_coordinates(self._splines[plane], positions, mode="mirror", prefilter=False)
        return np.asarray(seen, np.float32)

    def record(self, x: Floats, y: Floats, wavelengths: Floats, brightness: float = 1.0) -> Array:
        """Return the noisy counts at (lines, samples) positions, as (bands, lines, samples)."""
        colours = np.stack([self.observe(plane, x, y) for plane in range(len(self._splines))])
        cube = np.empty((len(wavelengths), *x.shape), np.uint16)
        for band, wavelength in zip(cube, wavelengths):
            # Each band is a linear mixture of the two colours on either side of its wavelength.
            mixture = [np.interp(wavelength, COLOUR_WAVELENGTHS, pure_colour) for pure_colour in np.eye(3)]
            reflectance = np.tensordot(mixture, colours, 1) + self._generator.normal(0, NOISE, x.shape)
            band[:] = np.clip(np.rint(GAIN * brightness * reflectance), 1, None)
        return cube


def _save_swath(path: Path, cube: Array, wavelengths: Floats, x: Floats, y: Floats) -> None:
    """Write an ENVI image, and its coordinates beside it."""
    with gdal_errors():
        image = _create(path, "ENVI", cube, ["INTERLEAVE=BIL"])
        listed = ", ".join(f"{wavelength:.1f}" for wavelength in wavelengths)
        image.SetMetadata({"wavelength": f"{{{listed}}}", "wavelength_units": "Nanometers"}, "ENVI")
        igm = _create(path.with_name(f"{path.stem}_igm.img"), "ENVI", np.stack([x, y]), [])
        igm.SetProjection(to_wkt(parse_crs(CRS)))
        igm.GetRasterBand(1).SetDescription("Easting")
        igm.GetRasterBand(2).SetDescription("Northing")


def ground_track(lines: int, samples: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Return x and y in `CRS`, each as (lines, samples), of the samples of a swaying aircraft.

    Pitch bunches the lines and at times reverses them; yaw makes them cross.
    """
    pitch = 2.8e-3 * _sway(lines, (55, 220), generator)
    roll = 4e-3 * _sway(lines, (90, 400), generator)
    yaw = 0.01 * _sway(lines, (150, 700), generator)
    forward = np.arange(lines) * LINE_STEP + ALTITUDE * np.tan(pitch)
    relief_shift = 0.3 * np.outer(_sway(lines, (80, 300), generator), _sway(samples, (120, 600), generator))
    look_angles = IFOV * (np.arange(samples) - samples / 2)
    sideways = ALTITUDE * np.tan(roll[:, None] + look_angles) + relief_shift
    # Positions are complex numbers, east + i north, so that a product turns them.
    ground = (1j * forward[:, None] + sideways * np.exp(-1j * yaw)[:, None]) * np.exp(-1j * COURSE)
    return ORIGIN[0] + ground.real, ORIGIN[1] + ground.imag


def _sway(count: int, periods: tuple[float, float], generator: np.random.Generator) -> Floats:
    """Return `count` steps of a smooth wobble of unit standard deviation: a sum of sines within a range of periods."""
    shortest, longest = periods
    frequencies = 2 * np.pi / np.geomspace(shortest, longest, SWAY_WAVES)
    phases = generator.uniform(0, 7, SWAY_WAVES)
    waves = np.sin(np.arange(count)[:, None] * frequencies + phases)
    return np.asarray(waves.sum(axis=1) / (SWAY_WAVES / 2) ** 0.5)  # each sine has a variance of one half


def _create(path: Path, driver: str, cube: Array, options: list[str]) -> gdal.Dataset:
    """Write (bands, rows, columns) into a new raster, and return it while it is still open."""
    bands, rows, columns = cube.shape
    data_type = gdal.GetDataTypeByName(cube.dtype.name)
    dataset = gdal.GetDriverByName(driver).Create(str(path), columns, rows, bands, data_type, options)
    for number, plane in enumerate(cube, 1):
        dataset.GetRasterBand(number).WriteArray(plane)
    return dataset
