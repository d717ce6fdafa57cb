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
from ...geometry.grid import Grid

CRS, ORIGIN = "EPSG:32632", (500_100.0, 6_000_000.0)
# The survey of Ringaby et al. (2014), roughly. Lengths in metres, angles in radians.
HEIGHT, IFOV, LINE_STEP, CELL = 1300.0, 0.18e-3, 0.5, 0.3
COURSE = np.radians(14)
SCENE_CELL = 0.1
BLUR = (0.26, 0.13)  # the footprint's sigma along and across track
NOISE, GAIN = 0.002, 10_000
COLOUR_WAVELENGTHS = (460.0, 550.0, 650.0)  # of the scene's three planes


class Flight(NamedTuple):
    cube: Array  # (bands, lines, samples) UInt16
    wavelengths: Floats
    x: Floats
    y: Floats
    grid: Grid
    truth: Floats  # what band 1 would be without noise at the grid's cell centres

    def save(self, folder: Path) -> None:
        """Write the ENVI files cube.img and cube_igm.img, and truth.tif."""
        with gdal_errors():
            cube = _create(folder / "cube.img", "ENVI", self.cube, ["INTERLEAVE=BIL"])
            listed = ", ".join(f"{wavelength:.1f}" for wavelength in self.wavelengths)
            cube.SetMetadata({"wavelength": f"{{{listed}}}", "wavelength_units": "Nanometers"}, "ENVI")
            igm = _create(folder / "cube_igm.img", "ENVI", np.stack([self.x, self.y]), [])
            igm.SetProjection(to_wkt(parse_crs(CRS)))
            igm.GetRasterBand(1).SetDescription("Easting")
            igm.GetRasterBand(2).SetDescription("Northing")
            truth = _create(folder / "truth.tif", "GTiff", self.truth[None], [])
            truth.SetGeoTransform(self.grid.geotransform)
            truth.SetSpatialRef(self.grid.crs)


def simulate_flight(
    lines: int = 600, samples: int = 1600, bands: int = 3, seed: int = 1, photograph: Array | None = None
) -> Flight:
    """Fly over a painted town, or over a (3, rows, columns) RGB photograph whose pixels are taken as 0.1 m."""
    generator = np.random.default_rng(seed)
    x, y = ground_track(lines, samples, generator)
    grid = Grid.around((x.min(), y.min(), x.max(), y.max()), CELL, CRS)
    west, _, _, north = grid.bounds
    shape = (round(grid.rows * CELL / SCENE_CELL), round(grid.columns * CELL / SCENE_CELL))
    scene = _paint_town(shape, generator) if photograph is None else _tile_photograph(photograph, shape)
    splines = [ndimage.spline_filter(ndimage.gaussian_filter(plane, np.divide(BLUR, SCENE_CELL))) for plane in scene]

    def observe(plane: int, east: Floats, northing: Floats) -> Floats:
        at = [(north - northing) / SCENE_CELL - 0.5, (east - west) / SCENE_CELL - 0.5]
        return np.asarray(ndimage.map_coordinates(splines[plane], at, mode="mirror", prefilter=False), np.float32)

    colours = np.stack([observe(plane, x, y) for plane in range(3)])
    wavelengths = np.linspace(COLOUR_WAVELENGTHS[0], COLOUR_WAVELENGTHS[-1], bands)
    cube = np.empty((bands, lines, samples), np.uint16)
    for band, wavelength in zip(cube, wavelengths):
        mixture = [np.interp(wavelength, COLOUR_WAVELENGTHS, share) for share in np.eye(3)]
        reflectance = np.tensordot(mixture, colours, 1) + generator.normal(0, NOISE, x.shape)
        band[:] = np.clip(np.rint(GAIN * reflectance), 1, None)
    centres = grid.position(np.arange(grid.rows)[:, None] + 0.5, np.arange(grid.columns) + 0.5)
    return Flight(cube, wavelengths, x, y, grid, GAIN * observe(0, *centres))


def _sway(count: int, periods: tuple[float, float], generator: np.random.Generator) -> Floats:
    """Return a smooth wobble of unit standard deviation."""
    rates = 2 * np.pi / np.geomspace(*periods, 5)
    return np.asarray(np.sin(np.arange(count)[:, None] * rates + generator.uniform(0, 7, 5)).sum(axis=1) / 2.5**0.5)


def ground_track(lines: int, samples: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Pitch bunches the lines and at times reverses them; yaw makes them cross."""
    pitch, roll = 2.8e-3 * _sway(lines, (55, 220), generator), 4e-3 * _sway(lines, (90, 400), generator)
    yaw = 0.01 * _sway(lines, (150, 700), generator)
    forward = np.arange(lines) * LINE_STEP + HEIGHT * np.tan(pitch)
    relief = 0.3 * np.outer(_sway(lines, (80, 300), generator), _sway(samples, (120, 600), generator))
    sideways = HEIGHT * np.tan(roll[:, None] + IFOV * (np.arange(samples) - samples / 2)) + relief
    ground = (1j * forward[:, None] + sideways * np.exp(-1j * yaw)[:, None]) * np.exp(-1j * COURSE)
    return ORIGIN[0] + ground.real, ORIGIN[1] + ground.imag


def _paint_town(shape: tuple[int, int], generator: np.random.Generator) -> Floats:
    """Return blue, green and red reflectance: mottled grass, then paths, then roofs."""
    mottle = sum(
        strength
        * ndimage.zoom(generator.normal(size=np.add(shape, 2 * size) // size), size, order=1)[: shape[0], : shape[1]]
        for size, strength in ((32, 0.12), (6, 0.04))
    )
    scene = (np.array([0.2, 0.33, 0.22])[:, None, None] * (1 + mottle)).astype(np.float32)
    paints = np.array([[0.5, 0.5, 0.5], [0.2, 0.28, 0.62], [0.75, 0.78, 0.8], [0.12, 0.12, 0.13], [0.55, 0.4, 0.25]])
    for half_width in np.sort(generator.choice([1.0, 2.0, 3.5, 14, 22, 34], shape[0] * shape[1] // 12_000)):
        half_length, turn = generator.uniform(half_width, 75), np.exp(1j * generator.uniform(0, np.pi))
        row, column = (int(generator.integers(side)) for side in shape)
        top, left = max(row - 84, 0), max(column - 84, 0)
        patch = scene[:, top : row + 84, left : column + 84]
        local = turn * (
            (np.arange(patch.shape[2]) + left - column) + 1j * (np.arange(patch.shape[1]) + top - row)[:, None]
        )
        inside = (abs(local.real) < half_length) & (abs(local.imag) < half_width)
        patch[:, inside] = (generator.choice(paints) * generator.uniform(0.8, 1.1))[:, None]
    return scene


def _tile_photograph(photograph: Array, shape: tuple[int, int]) -> Floats:
    reflectance = np.interp(photograph[2::-1], [photograph.min(), photograph.max()], [0.1, 0.85]).astype(np.float32)
    return np.pad(reflectance, [(0, 0), (0, shape[0]), (0, shape[1])], "reflect")[:, : shape[0], : shape[1]]


def _create(path: Path, driver: str, cube: Array, options: list[str]) -> gdal.Dataset:
    kind = gdal.GetDataTypeByName(cube.dtype.name)
    dataset = gdal.GetDriverByName(driver).Create(str(path), *cube.shape[:0:-1], len(cube), kind, options)
    for number, plane in enumerate(cube, 1):
        dataset.GetRasterBand(number).WriteArray(plane)
    return dataset
