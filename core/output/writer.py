"""Writes tiles to a raster file of any format."""

from __future__ import annotations

import contextlib
import dataclasses
import glob
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ..arrays import Array, Mask
from ..bands import BandInfo
from ..errors import GridwrightError
from ..feedback import Feedback
from ..gdal_setup import gdal_options, gdal_warnings
from ..geometry.grid import Grid, Tile
from ..gridding.tiles import Tiles
from ..jobs.job import OutputRequest
from .formats import Format, choose_format, tiled_geotiff
from .staging import cannot_write, protect, publish

SCRATCH = ".tiles.tif"
SPARSE, SMALLEST_OVERVIEW = 0.7, 256
COLOURS = {gdal.GetColorInterpretationName(code): code for code in range(gdal.GCI_YCbCr_CrBand + 1)}


class RasterWriter:
    """Tiles go to a GeoTIFF in the staging folder. Other formats are copied from it at the end."""

    def __init__(
        self, target: Path, folder: Path, request: OutputRequest, grid: Grid, source: Tiles, layer: int,
        metadata: dict[str, str],
    ) -> None:  # fmt: skip
        self._target, self._folder, self._format = target, folder, choose_format(target, request, source.tile_size)
        self._tile_options = dict(self._format.options if self._format.direct else tiled_geotiff(source.tile_size))
        (self._encoding, self._bands), self._grid, self._metadata = source.layers[layer], grid, metadata
        self._overviews = request.overviews and self._format.driver != "COG"
        self._cells = sum(tile.rows * tile.columns for tile in source.tiles)
        # Some readers other than GDAL trip on absent blocks, so they are left out only where that saves much.
        if self._cells < SPARSE * grid.rows * grid.columns:
            self._tile_options.setdefault("SPARSE_OK", "TRUE")
        if self._tile_options.get("SPARSE_OK") != "TRUE":
            self._cells = grid.rows * grid.columns
        self._resampling = "AVERAGE" if source.averages and not self._encoding.verbatim else "NEAREST"
        if self._format.driver == "COG":
            self._format.options.setdefault("RESAMPLING", self._resampling)
        self._dataset: gdal.Dataset = None

    def open(self, inputs: Sequence[str], feedback: Feedback) -> None:
        """Start the file, once a rehearsal on a few cells has shown that it can be finished."""
        rehearsal = self._folder / "rehearsal"
        rehearsal.mkdir()
        try:
            with gdal_warnings(lambda text: feedback.warn(f"GDAL: {text}")):
                self._create(dataclasses.replace(self._grid, columns=2, rows=2), rehearsal)
                self._complete(rehearsal, Feedback())
        except RuntimeError as error:
            self.close()
            raise GridwrightError(
                f"GDAL's {self._format.driver} cannot write {len(self._bands)} band(s) of {self._encoding.dtype} "
                f"to '{self._target}': {str(error).strip()} Change DATA_TYPE, BANDS or CREATE_OPTIONS, or write a .tif."
            ) from None
        files = [self._target.with_name(file.name) for file in rehearsal.iterdir()]
        protect(inputs, files)
        _protect_neighbours(self._target, files)
        shutil.rmtree(rehearsal)
        self._check_room()
        with self._writing():
            self._create(self._grid, self._folder)

    def write(self, tile: Tile, values: Array, filled: Mask) -> None:
        with self._writing():
            self._dataset.WriteArray(values, tile.column, tile.row)
            if self._encoding.nodata is None:
                self._dataset.GetRasterBand(1).GetMaskBand().WriteArray(filled * np.uint8(255), tile.column, tile.row)

    def finish(self, feedback: Feedback) -> None:
        with self._writing():
            self._complete(self._folder, feedback)

    def publish(self) -> None:
        publish(self._folder, self._target)

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):
            self._dataset = None

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            raise cannot_write(self._target, error) from None

    def _check_room(self) -> None:
        needed = self._cells * len(self._bands) * self._encoding.dtype.itemsize
        free = shutil.disk_usage(self._folder).free
        if needed > free and "COMPRESS" not in self._tile_options:
            size = f"{self._grid.columns:,} x {self._grid.rows:,} cells need {needed / 1e6:,.1f} MB"
            raise cannot_write(self._target, f"{size} and the disk has {free / 1e6:,.1f} MB free")

    def _create(self, grid: Grid, folder: Path) -> None:
        # Left alone, GDAL takes any three or four Byte bands for red, green, blue and alpha.
        colours = [band.colour for band in self._bands[:3]]
        options = {"PHOTOMETRIC": "RGB" if colours == ["Red", "Green", "Blue"] else "MINISBLACK"}
        if self._has_palette():
            options = {}
        options.update(self._tile_options)
        path = folder / (self._target.name if self._format.direct else SCRATCH)
        kind = gdal_array.NumericTypeCodeToGDALTypeCode(self._encoding.dtype.type)
        self._dataset = gdal.GetDriverByName("GTiff").Create(
            str(path), grid.columns, grid.rows, len(self._bands), kind, _listed(options)
        )
        self._dataset.SetGeoTransform(grid.geotransform)
        if grid.crs is not None:
            self._dataset.SetSpatialRef(grid.crs)
        self._dataset.SetMetadata(self._metadata)
        for number, info in enumerate(self._bands, 1):
            self._describe(self._dataset.GetRasterBand(number), info)
        if self._encoding.nodata is None:
            with gdal_options(GDAL_TIFF_INTERNAL_MASK="YES"):
                self._dataset.CreateMaskBand(gdal.GMF_PER_DATASET)

    def _has_palette(self) -> bool:
        return self._encoding.verbatim and len(self._bands) == 1 and bool(self._bands[0].palette)

    def _describe(self, band: gdal.Band, info: BandInfo) -> None:
        band.SetDescription(info.name)
        band.SetUnitType(info.unit)
        band.SetMetadata(info.metadata)
        if self._encoding.nodata is not None:
            nodata = self._encoding.nodata
            band.SetNoDataValue(nodata if self._encoding.dtype.kind == "f" else int(nodata))
        if self._has_palette():
            table = gdal.ColorTable()
            for index, colour in enumerate(info.palette):
                table.SetColorEntry(index, colour)
            band.SetColorTable(table)
        elif COLOURS.get(info.colour, 0) >= gdal.GCI_RedBand:
            band.SetColorInterpretation(COLOURS[info.colour])
        if self._encoding.verbatim and info.categories:
            band.SetCategoryNames(list(info.categories))

    def _complete(self, folder: Path, feedback: Feedback) -> None:
        self._dataset.FlushCache()
        path = folder / self._target.name
        if not self._format.direct:
            with gdal_options(GDAL_TIFF_INTERNAL_MASK="YES"):
                _copy(self._dataset, path, self._format, feedback)
        if self._format.driver == "ENVI":
            _complete_envi_header(path, self._bands)
        self._dataset = None
        for scratch in folder.glob(SCRATCH + "*"):
            scratch.unlink()
        if self._overviews:
            self._add_overviews(path, feedback)
        # Closing reports no errors, so make sure that the last cell arrived.
        written = gdal.Open(str(path))
        if written.RasterCount:
            written.ReadRaster(written.RasterXSize - 1, written.RasterYSize - 1, 1, 1)

    def _add_overviews(self, path: Path, feedback: Feedback) -> None:
        """A GeoTIFF holds them itself, and other formats get an .ovr file."""
        dataset = gdal.Open(str(path), gdal.GA_Update if self._format.driver == "GTiff" else gdal.GA_ReadOnly)
        longest = max(dataset.RasterXSize, dataset.RasterYSize)
        levels = [2**power for power in range(1, 24) if power == 1 or longest > SMALLEST_OVERVIEW * 2 ** (power - 1)]
        with _cancellable(feedback) as report:
            dataset.BuildOverviews(self._resampling, levels, report)


def _protect_neighbours(target: Path, files: Sequence[Path]) -> None:
    """Refuse to replace a file that holds more than an earlier raster, or another dataset's header or projection."""
    with contextlib.suppress(RuntimeError):
        if target.exists() and gdal.OpenEx(str(target), gdal.OF_VECTOR, ["GPKG", "SQLite"]).GetLayerCount():
            raise GridwrightError(f"'{target}' holds vector layers, which would be lost. Choose another name.")
    if any(file.exists() and not file.name.startswith(target.name) for file in files):
        for other in set(target.parent.glob(glob.escape(target.stem) + ".*")) - set(files):
            with contextlib.suppress(RuntimeError):
                if shared := set(map(Path, gdal.OpenEx(str(other)).GetFileList() or [])) & set(files) - {target}:
                    raise GridwrightError(
                        f"The output would overwrite '{min(shared)}' of '{other}'. Choose another name."
                    )


def _listed(options: dict[str, str]) -> list[str]:
    return [f"{name}={value}" for name, value in options.items()]


@contextlib.contextmanager
def _cancellable(feedback: Feedback) -> Iterator[Callable[..., bool]]:
    """Yield a progress function for GDAL, through which no exception can pass."""
    raised: list[Exception] = []

    def report(fraction: float, *_: object) -> bool:
        try:
            feedback.progress(fraction)
        except Exception as error:
            raised.append(error)
        return not raised

    try:
        yield report
    finally:
        if raised:
            raise raised[0]


def _copy(source: gdal.Dataset, path: Path, to: Format, feedback: Feedback) -> None:
    with _cancellable(feedback) as report:
        copy = gdal.GetDriverByName(to.driver).CreateCopy(str(path), source, 1, _listed(to.options), report)
        if copy is None:
            raise RuntimeError(gdal.GetLastErrorMsg() or "the driver refused")
        copy.FlushCache()


def _complete_envi_header(path: Path, bands: Sequence[BandInfo]) -> None:
    """Add the spectrum, which the driver does not copy, and take out the staging folder, which it notes."""
    (header,) = path.parent.glob("*.hdr")
    lines = [
        f"{key} = {{{', '.join(band.metadata[key] for band in bands)}}}\n"
        for key in ("wavelength", "fwhm", "bbl")
        if all(key in band.metadata for band in bands)
    ]
    for key in ("wavelength_units", "reflectance_scale_factor"):
        if key in bands[0].metadata:
            lines.append(f"{key.replace('_', ' ')} = {bands[0].metadata[key]}\n")
    header.write_bytes(header.read_bytes().replace(bytes(path), path.name.encode()) + "".join(lines).encode())
