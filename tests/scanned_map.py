"""A scan with smooth distortion and noisy control points, and where GDAL's warps put its pixels."""

import numpy as np
from osgeo import gdal

from helpers import EAST, NORTH, UTM, spatial_reference

PIXEL = 2.0  # metres
GDAL_WARPS = {f"polynomial {order}": [f"MAX_GCP_ORDER={order}"] for order in (1, 2, 3)}
GDAL_WARPS["thin plate"] = ["METHOD=GCP_TPS"]


class Scan:
    """A turned sheet with a keystone, and with random waves from a third of its side to twice its side long."""

    def __init__(self, seed, count=60, distortion=4.0, noise=1.0, side=600):
        """`distortion` and `noise` are standard deviations of each coordinate, in pixels."""
        random = np.random.default_rng(seed)
        self.side = side
        self._waves = (
            2
            * np.pi
            / (side * np.exp(random.uniform(np.log(1 / 3), np.log(2), 24)))
            * np.exp(2j * np.pi * random.random(24))
        )
        self._phases = random.uniform(0, 2 * np.pi, 24)
        amplitudes = (random.normal(size=24) + 1j * random.normal(size=24)) / abs(self._waves)
        self._amplitudes = 2 * distortion * amplitudes / np.linalg.norm(amplitudes)
        self.pixels = random.uniform(0, side, (count, 2))
        self.ground = self.truth(self.pixels) + random.normal(0, noise * PIXEL, (count, 2))

    def truth(self, pixels):
        flat = pixels[:, 0] - 1j * pixels[:, 1]
        waves = np.sin((flat[:, None] * self._waves.conj()).real + self._phases) @ self._amplitudes
        ground = (flat + waves + 0.02 * flat.real * flat.imag / self.side) * PIXEL * np.exp(0.1j)
        return np.column_stack([EAST + ground.real, NORTH + ground.imag])

    def write(self, path):
        dataset = gdal.GetDriverByName("GTiff").Create(str(path), self.side, self.side)
        points = [gdal.GCP(*ground, 0, *pixel) for ground, pixel in zip(self.ground, self.pixels)]
        dataset.SetGCPs(points, spatial_reference(UTM))
        return str(path)

    def errors(self, path, swath):
        """Return the root mean square error over the whole sheet, in pixels: ours, and that of each of GDAL's warps."""
        rows, columns = (axis.ravel() for axis in np.mgrid[5 : self.side : 10, 5 : self.side : 10])
        centres = np.column_stack([columns, rows]) + 0.5
        positions = {"Gridwright": np.column_stack([swath.x[rows, columns], swath.y[rows, columns]])}
        for name, options in GDAL_WARPS.items():
            transformer = gdal.Transformer(gdal.Open(path), None, options)
            positions[name] = np.array(transformer.TransformPoints(False, centres.tolist())[0])[:, :2]
        truth = self.truth(centres)
        return {name: np.sqrt(np.mean(np.sum((own - truth) ** 2, axis=1))) / PIXEL for name, own in positions.items()}
