"""Draws the manual's pictures into docs: `pictures.py FOLDER_OF_REAL_DATA`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from osgeo import gdal

from gridwright import core
from gridwright.core.jobs.simulation.files import write_samples

DOCS = Path(__file__).resolve().parents[1] / "docs"


def panels(titles: list[str], height: float) -> tuple[Figure, list]:
    """Return a figure with one bare panel for each title, side by side."""
    figure = Figure(figsize=(10, height), layout="constrained")
    all_axes = figure.subplots(1, len(titles))
    for axes, title in zip(all_axes, titles):
        axes.set_title(title)
        axes.set_axis_off()
    return figure, all_axes


def mosaic(samples: Path) -> None:
    figure, (latest, feathered, counted) = panels(["Latest on top", "Feathered mean", "Count of swaths"], 3.1)
    paths = [str(samples / name) for name in ("mosaic.tif", "count.tif")]
    for axes, combine in ((latest, core.Combine.LATEST), (feathered, core.Combine.MEAN)):
        files = core.MosaicInput(str(samples / "line_*.img"), combine=combine)
        spec = core.RasterSpec(extra=core.Extra.SWATH_COUNT)
        core.regrid_file(files, core.AreaOrKriging(), core.OutputRequest(*paths), spec)
        colours = np.moveaxis(gdal.Open(paths[0]).ReadAsArray()[::-1], 0, -1) / 8000
        axes.imshow(np.nan_to_num(colours, nan=1).clip(0, 1))
    shown = counted.imshow(gdal.Open(paths[1]).ReadAsArray(), cmap="Blues", vmin=0)
    figure.colorbar(shown, ticks=[0, 1, 2], shrink=0.6)
    figure.savefig(DOCS / "mosaic.png", dpi=90)


def deconvolution(data: Path) -> None:
    swath = core.read_swath(data / "swaths" / "ssmis_orbit.tif")
    grid = core.Grid.from_extent((43, -19, 51, -11.5), 0.02, "EPSG:4326")
    figure, all_axes = panels(["Kriging", "Deconvolution"], 4.6)
    for axes, method in zip(all_axes, (core.Kriging(), core.Deconvolution(44_000, 28_000))):
        shown = axes.imshow(core.regrid(swath, method, grid).values[0], cmap="magma", vmin=210, vmax=290)
    figure.colorbar(shown, ax=all_axes, label="Brightness temperature, K (DMSP SSMIS)", shrink=0.8)
    figure.savefig(DOCS / "deconvolution.png", dpi=90)


if __name__ == "__main__":
    gdal.UseExceptions()
    with tempfile.TemporaryDirectory() as scratch:
        write_samples(Path(scratch), core.Feedback())
        mosaic(Path(scratch))
    deconvolution(Path(sys.argv[1]))
