"""Draws the manual's pictures into docs: `pictures.py FOLDER_OF_REAL_DATA`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import LightSource, LogNorm
from matplotlib.figure import Figure
from osgeo import gdal

from gridwright import core
from gridwright.core.jobs.simulation.files import write_samples
from gridwright.core.jobs.simulation.town import simulate_town

DOCS = Path(__file__).resolve().parents[1] / "docs"
DUTCH_CRS = "EPSG:28992"
MEUSE_EXTENT = (178_400, 329_500, 181_600, 333_850)
POINT_METHODS = [
    core.Nearest(),
    core.InverseDistance(),
    core.Splat(),
    core.Linear(),
    core.NaturalNeighbour(),
    core.Spline(),
    core.LeastSquares(),
    core.Kriging(),
]
LIDAR_METHODS = [core.Binning(), core.Nearest(), core.Linear(), core.NaturalNeighbour(), core.Kriging(), core.Energy()]
SWATH_METHODS = [
    core.Nearest(),
    core.AreaWeighting(),
    core.InverseDistance(),
    core.Splat(),
    core.Linear(),
    core.Convolution(),
    core.Kriging(),
    core.Deconvolution(44_000, 28_000),
]


def panels(titles: list[str], height: float, rows: int = 1) -> tuple[Figure, list]:
    """Return a figure with one bare panel for each title, in so many rows."""
    figure = Figure(figsize=(10, height), layout="constrained")
    all_axes = figure.subplots(rows, len(titles) // rows).ravel()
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
    swath = ssmis(data)
    grid = core.Grid.from_extent((43, -19, 51, -11.5), 0.02, "EPSG:4326")
    figure, all_axes = panels(["Kriging", "Deconvolution"], 4.6)
    for axes, method in zip(all_axes, (core.Kriging(), core.Deconvolution(44_000, 28_000))):
        shown = axes.imshow(core.regrid(swath, method, grid).values[0], cmap="magma", vmin=210, vmax=290)
    figure.colorbar(shown, ax=all_axes, label="Brightness temperature, K (DMSP SSMIS)", shrink=0.8)
    figure.savefig(DOCS / "deconvolution.png", dpi=90)


def shaded(raster: core.Raster) -> np.ndarray:
    """Return the hillshade of a raster's first band, from 0 to 1, with NaN where that has no value."""
    heights = raster.values[0]
    side, _ = raster.grid.cell_sides
    shade = LightSource().hillshade(np.nan_to_num(heights, nan=np.nanmin(heights)), dx=side, dy=side)
    return np.where(np.isnan(heights), np.nan, shade)


def bounds_as_extent(grid: core.Grid) -> tuple[float, ...]:
    west, south, east, north = grid.bounds
    return west, east, south, north


def energy() -> None:
    town = simulate_town(side=90, seed=2)
    points = core.Points(town.z, town.x, town.y)
    grid = core.Grid.from_extent((0, 0, 90, 90), 0.5)
    row = 88
    along, northing = grid.position(np.full(grid.columns, row + 0.5), np.arange(grid.columns) + 0.5)
    figure = Figure(figsize=(9, 7.2), layout="constrained")
    axes = figure.subplot_mosaic([["Linear", "Energy"], ["profile", "profile"]], gridspec_kw={"height_ratios": [5, 3]})
    axes["profile"].fill_between(along, 38, town.height(along, northing), color="0.88", label="Truth")
    for name, method in {"Linear": core.Linear(), "Energy": core.Energy()}.items():
        raster = core.regrid(points, method, grid)
        axes[name].imshow(shaded(raster), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes[name].axhline(row, color="C3", linewidth=0.6)
        axes[name].set(title=name, xticks=[], yticks=[])
        axes["profile"].plot(along, raster.values[0, row], label=name, linewidth=1.2)
    axes["profile"].set(xlabel="Distance along the red line, m", ylabel="Height, m", xlim=(0, 90), ylim=(38, None))
    axes["profile"].legend(loc="upper center")
    figure.savefig(DOCS / "energy.png", dpi=90)


def meuse(data: Path) -> core.Points:
    return core.read_points(data / "points" / "meuse.csv", columns="x,y,zinc", crs=DUTCH_CRS)


def delft(data: Path) -> core.Points:
    return core.read_points(data / "lidar" / "ahn3_delft.laz", classes=[2, 6], crs=DUTCH_CRS)


def ssmis(data: Path) -> core.Swath:
    return core.read_swath(data / "swaths" / "ssmis_orbit.tif")


def overview(data: Path) -> None:
    titles = ["155 soil samples, kriged", "Lidar of Delft, with sharp walls", "A satellite swath, rectified"]
    figure, (survey, town, island) = panels(titles, 4.1)
    zinc = meuse(data)
    raster = core.regrid(zinc, core.Kriging(logarithmic=True), extent=MEUSE_EXTENT, max_distance=200)
    shown = survey.imshow(raster.values[0], norm=LogNorm(100, 1600), extent=bounds_as_extent(raster.grid))
    survey.scatter(zinc.x, zinc.y, s=6, c="white", edgecolors="black", linewidths=0.4)
    ticks = [100, 200, 400, 800, 1600]
    bar = figure.colorbar(shown, location="bottom", shrink=0.8, label="Zinc, ppm", ticks=ticks, format="%d")
    bar.minorticks_off()

    raster = core.regrid(delft(data), core.Energy(), cell_size=0.4, max_distance=3)
    shown = town.imshow(raster.values[0], cmap="YlOrBr", vmin=-1, vmax=16)
    town.imshow(shaded(raster), cmap="gray", alpha=0.4)
    figure.colorbar(shown, location="bottom", shrink=0.8, label="Height, m")

    raster = core.regrid(ssmis(data), core.Kriging(), cell_size=0.04, extent=(38, -28, 55, -9))
    shown = island.imshow(raster.values[0], cmap="magma", vmin=200, vmax=290)
    figure.colorbar(shown, location="bottom", shrink=0.8, label="Brightness temperature, K")
    figure.savefig(DOCS / "overview.png", dpi=100)


def titles_of(methods: list) -> list[str]:
    return [method.label.capitalize() for method in methods]


def survey_gallery(data: Path) -> None:
    zinc = meuse(data)
    figure, all_axes = panels(titles_of(POINT_METHODS), 6.6, rows=2)
    for axes, method in zip(all_axes, POINT_METHODS):
        raster = core.regrid(zinc, method, extent=MEUSE_EXTENT, max_distance=200)
        shown = axes.imshow(raster.values[0], vmin=100, vmax=1400, extent=bounds_as_extent(raster.grid))
        axes.scatter(zinc.x, zinc.y, s=1.5, c="white", linewidths=0)
    figure.colorbar(shown, ax=all_axes, label="Zinc, ppm", shrink=0.5)
    figure.savefig(DOCS / "gallery_survey.png", dpi=100)


def lidar_gallery(data: Path) -> None:
    town = delft(data)
    kept = np.random.default_rng(0).random(town.x.size) < 0.1
    thinned = core.Points(town.values[kept], town.x[kept], town.y[kept], DUTCH_CRS)
    x, y = np.median(town.x).round(), np.median(town.y).round()
    figure, all_axes = panels(titles_of(LIDAR_METHODS), 6.9, rows=2)
    for axes, method in zip(all_axes, LIDAR_METHODS):
        cell_size = 2 if method.needs_samples else 0.25
        raster = core.regrid(thinned, method, cell_size=cell_size, extent=(x - 30, y - 30, x + 30, y + 30))
        axes.imshow(raster.values[0], cmap="YlOrBr", vmin=-1, vmax=16, interpolation="nearest")
        axes.imshow(shaded(raster), cmap="gray", alpha=0.4, interpolation="nearest")
    figure.savefig(DOCS / "gallery_lidar.png", dpi=100)


def swath_gallery(data: Path) -> None:
    swath = ssmis(data)
    grid = core.Grid.from_extent((46.5, -16.5, 51, -11.5), 0.02, "EPSG:4326")
    figure, all_axes = panels(titles_of(SWATH_METHODS), 5.4, rows=2)
    for axes, method in zip(all_axes, SWATH_METHODS):
        shown = axes.imshow(core.regrid(swath, method, grid).values[0], cmap="magma", vmin=210, vmax=290)
    figure.colorbar(shown, ax=all_axes, label="Brightness temperature, K", shrink=0.6)
    figure.savefig(DOCS / "gallery_swath.png", dpi=100)


if __name__ == "__main__":
    gdal.UseExceptions()
    with tempfile.TemporaryDirectory() as scratch:
        write_samples(Path(scratch), core.Feedback())
        mosaic(Path(scratch))
    energy()
    for draw in (overview, survey_gallery, lidar_gallery, swath_gallery, deconvolution):
        draw(Path(sys.argv[1]))
