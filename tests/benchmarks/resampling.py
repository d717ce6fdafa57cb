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


def bell_error(method, phase):
    """Return the largest error in reconstructing exp(-x² / 2), from samples at whole numbers plus `phase`."""
    x = np.arange(-30, 30.0) + phase
    image = Image(np.exp(-(x**2) / 2) + np.zeros((12, 1)), Grid((x[0] - 0.5, 1, 0, 0, 0, -1), x.size, 12))
    fine = Grid((-5 - 1 / 64, 1 / 32, 0, -6, 0, -1), 321, 1)
    return abs(regrid(image, method, fine).values[0, 0] - np.exp(-(np.linspace(-5, 5, 321) ** 2) / 2)).max()


def thematic_mapper(path):
    """Blur a fine image as a scanner would, sample it, and reconstruct the blurred image. A cell stands for 3.4 m."""
    along, across, detector = 6, 8, 9  # cells: 20 m, 28 m and 30 m
    fine = gdal.Open(str(path)).ReadAsArray(band_list=[1]).astype(float)
    dwell = np.convolve(np.ones(along), [0.5, 0.5]) / along  # the detector moves on while it integrates
    seen = ndimage.correlate1d(ndimage.uniform_filter(fine, detector), dwell, axis=1)
    samples = seen[::across, ::along]
    image = Image(samples, Grid((-along / 2, along, 0, across / 2, 0, -across), *samples.shape[::-1]))
    grid = Grid((-0.5, 1, 0, 0.5, 0, -1), *fine.shape[::-1])
    inner = np.s_[6 * across : -6 * across, 6 * along : -6 * along]
    rows = [[name, rms((regrid(image, method, grid).values[0] - seen)[inner])] for name, method in KERNELS.items()]
    table("A simulated thematic mapper", ["Kernel", "RMS from the image that the aperture sees"], rows)


def compare_kernels(path):
    band = gdal.Open(str(path))
    values = band.GetRasterBand(1).ReadAsArray().astype(float)
    values[values == band.GetRasterBand(1).GetNoDataValue()] = np.nan
    inner = np.where(ndimage.minimum_filter(np.isfinite(values), 33, mode="constant"), 0, np.nan)
    reference = shifted(values, Convolution(Kernel.SINC, taps=30)) + inner
    noisy = values + np.random.default_rng(1).normal(0, np.nanstd(values) / 3, values.shape)
    rows = []
    for name, method in KERNELS.items():
        bells = (f"{bell_error(method, phase):.4f}" for phase in (0, 0.5))
        errors = (rms(shifted(own, method) - reference) for own in (values, noisy))
        rows.append([name, *bells, *errors])
    offsets = np.arange(-4.5, 5)
    raw = ndimage.correlate1d(values, np.sinc(offsets), axis=1, origin=-1)
    rows.append(["sinc, 10 x 10, not scaled to sum to one", "", "", rms(raw - reference), ""])
    header = ["Kernel", "Bell, a sample on its peak", "Bell, its peak between two", "Image", "Noisy image"]
    table("The largest error on a Gaussian bell; the RMS from a 30 x 30 sinc at a shift of half a cell", header, rows)

    sharp, blurred = values + inner, ndimage.gaussian_filter(values, 2 / 2.355)
    methods = {"none": Convolution(), "4 x 4": Optimal(aperture=2, aperture_width=2)}
    methods["8 x 8"] = Optimal(8, aperture=2, aperture_width=2)
    rows = [[name, rms(shifted(blurred.round(), method, 0) - sharp)] for name, method in methods.items()]
    table("Undoing a Gaussian blur two cells wide", ["Aperture correction", "RMS from the sharp image"], rows)
