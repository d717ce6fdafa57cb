"""Makes an image to enlarge, and repeats Simon's (1975) comparisons of kernels."""

import numpy as np
from measure import table
from osgeo import gdal
from scipy import ndimage

from gridwright.core import Convolution, Grid, Hypersurface, Image, Kernel, Optimal, regrid
from helpers import UTM, write_raster

KERNELS = {
    "nearest": Convolution(Kernel.NEAREST),
    "bilinear": Convolution(Kernel.BILINEAR),
    "Lagrange": Convolution(Kernel.LAGRANGE),
    "cubic, a = −0.5": Convolution(),
    "cubic, a = −0.75": Convolution(Kernel.CUBIC_SMOOTH),
    "cubic, a = −1": Convolution(Kernel.CUBIC_SHARP),
    "quartic": Convolution(Kernel.QUARTIC),
    "sinc, 10 x 10": Convolution(Kernel.SINC),
    "Lanczos, 6 x 6": Convolution(Kernel.LANCZOS),
    "optimal, prewhitened": Optimal(covariance=1),
    "optimal, estimated": Optimal(),
    "hypersurface": Hypersurface(),
}


def make_image(scratch):
    values = ndimage.gaussian_filter(np.random.default_rng(1).random((4000, 4000), np.float32), 1)
    plain = write_raster(scratch / "plain.tif", values, crs=UTM, geotransform=(5e5, 1, 0, 6e6, 0, -1))
    gdal.Translate(str(scratch / "image.tif"), plain, creationOptions=["TILED=YES"])
    return scratch / "image.tif"


def shifted(values, method, across=0.5):
    grid = Grid((0, 1, 0, 0, 0, -1), *values.shape[::-1])
    return regrid(Image(values, grid), method, Grid((across, 1, 0, 0, 0, -1), grid.columns, grid.rows)).values[0]


def rms(errors):
    return float(np.sqrt(np.nanmean(errors**2)))


def compare_kernels(path):
    band = gdal.Open(str(path))
    values = band.GetRasterBand(1).ReadAsArray().astype(float)
    values[values == band.GetRasterBand(1).GetNoDataValue()] = np.nan
    inner = np.where(ndimage.minimum_filter(np.isfinite(values), 33, mode="constant"), 0, np.nan)
    reference = shifted(values, Convolution(Kernel.SINC, taps=30)) + inner
    noisy = values + np.random.default_rng(1).normal(0, np.nanstd(values) / 3, values.shape)
    x = np.arange(-30, 30.0) + np.linspace(0, 1, 8, endpoint=False)[:, None, None] + np.zeros((12, 1))
    rows = []
    for name, method in KERNELS.items():
        bell = np.array([shifted(np.exp(-(own**2) / 2), method)[6] - np.exp(-((own[6] + 0.5) ** 2) / 2) for own in x])
        errors = (rms(shifted(own, method) - reference) for own in (values, noisy))
        rows.append([name, f"{np.nanmax(abs(bell)):.4f}", *errors])
    offsets = np.arange(-4.5, 5)
    raw = ndimage.correlate1d(values, np.sinc(offsets), axis=1, origin=-1)
    rows.append(["sinc, 10 x 10, not scaled to sum to one", "", rms(raw - reference), ""])
    header = ["Kernel", "Gaussian bell: largest error", "Image: RMS from a 30 x 30 sinc", "The same, from a noisy copy"]
    table("A shift of half a cell", header, rows)

    sharp, blurred = values + inner, ndimage.gaussian_filter(values, 2 / 2.355)
    methods = {"none": Convolution(), "4 x 4": Optimal(aperture=2, aperture_width=2)}
    methods["8 x 8"] = Optimal(8, aperture=2, aperture_width=2)
    rows = [[name, rms(shifted(blurred.round(), method, 0) - sharp)] for name, method in methods.items()]
    table("Undoing a Gaussian blur two cells wide", ["Aperture correction", "RMS from the sharp image"], rows)
