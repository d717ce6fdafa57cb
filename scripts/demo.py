"""Draws the demo's flight before and after: `demo.py FOLDER`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from osgeo import gdal


def draw(folder: Path) -> None:
    gdal.UseExceptions()
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    panels = {"cube.img": "As the sensor recorded it", "rectified.tif": "Rectified by kriging"}
    for axes, (name, title) in zip(figure.subplots(1, 2), panels.items()):
        rgb = np.moveaxis(gdal.Open(str(folder / name)).ReadAsArray()[::-1], 0, -1) / 8000
        axes.imshow(np.nan_to_num(rgb, nan=1).clip(0, 1), aspect="auto" if name == "cube.img" else "equal")
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(folder / "before_after.png", dpi=90)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
