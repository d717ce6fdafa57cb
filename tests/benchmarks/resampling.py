"""Enlarges an image beside gdalwarp, and repeats Simon's (1975) comparisons of kernels."""

import shutil
import sys

import numpy as np
from measure import THREADS, best_time, table, whole_run
from osgeo import gdal
from scipy import ndimage

from gridwright.core import Convolution, Feedback, Grid, Hypersurface, Image, Kernel, Optimal, regrid
from gridwright.core.io.output.request import OutputRequest
from gridwright.core.io.readers.options import ImageInput
from gridwright.core.jobs.job import GridRequest, Job
from gridwright.core.jobs.run import run_job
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
IN_CORE = """
import sys
from gridwright.core import Feedback
from gridwright.core.jobs.job import Job
from gridwright.core.jobs.worker import limit_gdal_cache
limit_gdal_cache()
from gridwright.core.jobs.run import run_job
run_job(Job.from_json(sys.argv[1]), Feedback())
"""


def make_image(scratch):
    values = ndimage.gaussian_filter(np.random.default_rng(1).random((4000, 4000), np.float32), 1)
    plain = write_raster(scratch / "plain.tif", values, crs=UTM, geotransform=(5e5, 1, 0, 6e6, 0, -1))
    gdal.Translate(str(scratch / "image.tif"), plain, creationOptions=["TILED=YES"])
    return scratch / "image.tif"


def enlarge(image, scratch, repeats):
    output, rows, cell = scratch / "out.tif", [], gdal.Open(str(image)).GetGeoTransform()[1] / 2
    if shutil.which("gdalwarp"):
        options = f"-q -r cubic -tr {cell} {cell} -multi -wo NUM_THREADS={THREADS} -co TILED=YES".split()
        rows.append(["gdalwarp cubic", "", *whole_run(["gdalwarp", *options, image, output], output, repeats)])
    for name in ("convolution", "hypersurface"):
        job = Job(ImageInput(str(image)), name, {}, GridRequest(cell), OutputRequest(str(output)))

        def work(job=job):
            output.unlink(missing_ok=True)
            run_job(job, Feedback())

        whole = whole_run([sys.executable, "-c", IN_CORE, job.to_json()], output, repeats)
        rows.append([f"**Gridwright {name}**", best_time(work, 2 * repeats)[0], *whole])
    header = ["Method", "In a running Python, s", "As a process, s", "Peak memory, MB"]
    table("4000 x 4000 enlarged twice, file to file", header, rows)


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
