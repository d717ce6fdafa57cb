"""Writes tiles to a raster file of any format."""

from __future__ import annotations

import contextlib
import dataclasses
import glob
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ...base.arrays import Array, Mask
from ...base.bands import BandInfo
from ...base.errors import GridwrightError
from ...base.feedback import Feedback, Phase
from ...base.gdal_setup import gdal_options, gdal_progress, gdal_warnings
from ...geometry.grid import Grid, Tile
from ...gridding.tiles import Tiles
from .conversion import convert
from .formats import Format, listed_options, tiled_geotiff
from .staging import cannot_write, protect
from .verification import (
    Window,
    check_blocks,
    check_position,
    check_readable,
    check_values,
    compared_bands,
    reopen,
    strips,
)

OTHER_FORMAT = "Change DATA_TYPE, BANDS or CREATE_OPTIONS, or write a .tif."
SCRATCH = ".tiles.tif"
SPARSE, SMALLEST_OVERVIEW = 0.7, 256
COLOURS = {gdal.GetColorInterpretationName(code): code for code in range(gdal.GCI_YCbCr_CrBand + 1)}


class RasterWriter:
    """Tiles go to a GeoTIFF in the staging folder. Other formats are copied from it at the end."""

    def __init__(
        self, target: Path, folder: Path, file_format: Format, grid: Grid, source: Tiles, layer: int,
        metadata: dict[str, str],
    ) -> None:  # fmt: skip
        self._target, self._folder, self._format = target, folder, file_format
        self._tile_options = dict(self._format.options if self._format.direct else tiled_geotiff(source.tile_size))
        (self._encoding, self._bands), self._grid, self._metadata = source.layers[layer], grid, metadata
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
        self._last_filled: tuple[Tile, Array, Mask] | None = None

    def open(self, inputs: Sequence[str], feedback: Feedback) -> None:
        """Start the file, once a rehearsal on a few cells has shown that it can be finished."""
        rehearsal = self._folder / "rehearsal"
        rehearsal.mkdir()
        try:
            with gdal_warnings(lambda text: feedback.warn(f"GDAL: {text}")):
                self._rehearse(rehearsal)
        except RuntimeError as error:
            self.close()
            raise GridwrightError(
                f"GDAL's {self._format.driver} cannot write {len(self._bands)} band(s) of {self._encoding.dtype} "
                f"to '{self._target}': {str(error).strip().rstrip('.')}. {OTHER_FORMAT}"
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
        if filled.any():
            self._last_filled = tile, values, filled

    def finish(self, feedback: Feedback) -> None:
        """Complete the file in the staging folder, and read it back."""
        with self._writing():
            self._complete(self._folder, Phase(feedback, 0, 0.7))
        try:
            self._verify(Phase(feedback, 0.7, 1))
        except RuntimeError as error:
            raise GridwrightError(
                f"GDAL's {self._format.driver} did not write '{self._target}' correctly: "
                f"{str(error).strip().rstrip('.')}. Nothing was changed. Check that the disk has room. {OTHER_FORMAT}"
            ) from None
        _remove_scratch(self._folder)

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
            str(path), grid.columns, grid.rows, len(self._bands), kind, listed_options(options)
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

    def _rehearse(self, folder: Path) -> None:
        corner = dataclasses.replace(self._grid, columns=3, rows=2)
        self._create(corner, folder)
        for number in range(1, len(self._bands) + 1):
            self._dataset.GetRasterBand(number).Fill(1)  # some drivers refuse a raster without statistics
        self._complete(folder, Feedback())
        if not self._format.is_warped(self._encoding.dtype):
            check_position(reopen(folder / self._target.name, corner, len(self._bands)), corner, Feedback())
        _remove_scratch(folder)

    def _complete(self, folder: Path, feedback: Feedback) -> None:
        self._dataset.FlushCache()
        path = folder / self._target.name
        if not self._format.direct:
            convert(self._dataset, self._bands, path, self._format, feedback)
        self._dataset = None
        if self._format.overviews:
            self._add_overviews(path, feedback)

    def _verify(self, feedback: Feedback) -> None:
        """Compare a copy with the GeoTIFF that it was made from. Of that one, check the blocks and the last tile."""
        path = self._folder / self._target.name
        if self._format.is_warped(self._encoding.dtype):
            check_readable(path, feedback)
            return
        written = reopen(path, self._grid, len(self._bands))
        check_position(written, self._grid, feedback)
        bands = compared_bands(len(self._bands))
        tiled_path = path if self._format.direct else self._folder / SCRATCH
        tiled = written if self._format.direct else reopen(tiled_path, self._grid, len(self._bands))
        check_blocks(tiled, tiled_path, is_sparse="SPARSE_OK" in self._tile_options)
        expected = self._last_windows(bands) if self._format.direct else strips(tiled, bands, feedback)
        check_values(written, expected, self._format.is_lossy(self._encoding.dtype), feedback)

    def _last_windows(self, bands: Sequence[int]) -> Iterator[Window]:
        if self._last_filled is None:
            return
        tile, values, filled = self._last_filled
        for number in bands:
            plane = values[number - 1]
            valid = filled if self._encoding.nodata is None else (plane != self._encoding.nodata) & ~np.isnan(plane)
            yield Window(number, tile, plane, valid)

    def _add_overviews(self, path: Path, feedback: Feedback) -> None:
        """A GeoTIFF holds them itself, and other formats get an .ovr file."""
        dataset = gdal.Open(str(path), gdal.GA_Update if self._format.driver == "GTiff" else gdal.GA_ReadOnly)
        longest = max(dataset.RasterXSize, dataset.RasterYSize)
        levels = [2**power for power in range(1, 24) if power == 1 or longest > SMALLEST_OVERVIEW * 2 ** (power - 1)]
        with gdal_progress(feedback) as report:
            dataset.BuildOverviews(self._resampling, levels, report)


def _remove_scratch(folder: Path) -> None:
    for scratch in folder.glob(SCRATCH + "*"):
        scratch.unlink()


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
