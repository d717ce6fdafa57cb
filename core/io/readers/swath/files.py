"""Opens a swath's files, and reads it whole or a window at a time."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Floats, Integers
from ....base.bands import BandInfo
from ....base.errors import GridwrightError
from ....base.feedback import Feedback, WithoutRepeats
from ....base.gdal_setup import gdal_errors
from ....geometry.grid import Tile
from ....samples.swath.swath import Swath
from ..options import SwathInput
from .choosing_bands import choose_bands, report_packing
from .corner_bounds import CORNERS, find_bounds
from .finding import locate
from .frames import ChosenBand, SwathWindow, frames_of, read_frames
from .locator import Locator
from .opening import open_images
from .quality import open_quality, quality_planes
from .quality_rule import QualityRule, quality_rule
from .start_time import StartTime, start_time

CORNER_BYTES = 2 * CORNERS * 8


def read_swath(
    path: str | os.PathLike[str],
    *,
    bands: Sequence[int] = (),
    variables: Sequence[str] = (),
    geolocation: str | os.PathLike[str] = "",
    geolocation_y: str | os.PathLike[str] = "",
    x_band: int | None = None,
    y_band: int | None = None,
    crs: str = "",
    quality: str | os.PathLike[str] = "",
    quality_values: Sequence[float | str] = (),
    quality_bits: Sequence[int] = (),
    feedback: Feedback | None = None,
    quality_flags: Sequence[str] = (),
    input_nodata: Sequence[float] = (),
    valid_range: Sequence[float | None] = (),
    value_scale: float | None = None,
    value_offset: float | None = None,
    control_points: str | os.PathLike[str] = "",
    with_corners: bool = False,
) -> Swath:
    """Read an image in sensor geometry, and find its geolocation unless told where it is.

    The arguments are the algorithms' parameters of the same names; `crs` is SOURCE_CRS. `with_corners` also reads the
    corners of the pixels, if the file has them, which only `AreaWeighting` uses.
    """
    source = SwathInput(
        path=os.fspath(path),
        bands=list(bands),
        variables=list(variables),
        geolocation=os.fspath(geolocation),
        geolocation_y=os.fspath(geolocation_y),
        x_band=x_band,
        y_band=y_band,
        crs=crs,
        quality=os.fspath(quality),
        quality_values=list(quality_values),
        quality_bits=list(quality_bits),
        quality_flags=list(quality_flags),
        input_nodata=list(input_nodata),
        valid_range=list(valid_range),
        value_scale=value_scale,
        value_offset=value_offset,
        control_points=os.fspath(control_points),
    )
    feedback = feedback or Feedback()
    with gdal_errors():
        return open_swath(source, feedback, with_corners).read(feedback)


class SwathFiles:
    """A swath's files, open but not yet read. `locator` gives its positions."""

    def __init__(
        self, source: SwathInput, bands: Sequence[ChosenBand], rule: QualityRule | None, with_corners: bool
    ) -> None:
        self.source = source
        self.locator = Locator(source)
        self._bands = bands
        self._rule = rule
        self._frames = frames_of(bands)
        bounds = [find_bounds(frame.geolocation) for frame in self._frames] if with_corners else []
        self._bounds = [own for own in bounds if own] if all(bounds) else []

    @property
    def reads_corners(self) -> bool:
        """Tell whether the corners of the pixels were asked for, and the files have them."""
        return bool(self._bounds)

    @property
    def paths(self) -> list[str]:
        """Return the files of the values, the coordinates and the quality mask, with their headers and sidecars."""
        paths = []
        for _, located, quality in self._bands:
            paths += [*located.cube.paths, *located.geolocation.paths, *(quality.cube.paths if quality else [])]
        return list(dict.fromkeys(paths))

    @property
    def whole(self) -> Tile:
        """Return the window that covers the swath."""
        last = self._frames[-1]
        _, samples = last.bands[0].located.cube.shape
        return Tile(row=0, column=0, rows=last.first_line + len(last.lines), columns=samples)

    @property
    def frame_windows(self) -> list[Tile]:
        """Return the window of each set of bands that share their positions."""
        return [self.whole._replace(row=frame.first_line, rows=len(frame.lines)) for frame in self._frames]

    @property
    def infos(self) -> list[BandInfo]:
        """Return the descriptions of the chosen bands."""
        return [located.info for _, located, _ in self._bands]

    def start_time(self) -> StartTime | None:
        """Return when the swath starts; None if neither its files nor its name tell."""
        return start_time(self._bands[0].located.cube, self.source.path)

    @property
    def sample_bytes(self) -> int:
        """Return the bytes that one sample takes in all chosen bands and any corners, as they are held."""
        value_bytes = sum(located.cube.storage(located.band_index).value_bytes for _, located, _ in self._bands)
        return value_bytes + (CORNER_BYTES if self.reads_corners else 0)

    def read(self, feedback: Feedback) -> Swath:
        """Read the whole swath, and log where its positions came from and what was left out."""
        self.announce(feedback)
        piece = self.piece(self.whole, feedback)
        self.report(piece.losses, feedback)
        return self.swath(piece)

    def announce(self, feedback: Feedback) -> None:
        """Log where the coordinates come from."""
        for description in dict.fromkeys(frame.geolocation.nodes.description for frame in self._frames):
            feedback.info(f"Geolocation: {description}.")
        if len(self._frames) > 1:
            feedback.info(f"The bands lie on {len(self._frames)} different sets of positions, and each keeps its own.")

    def settle(self, windows: Sequence[Tile], feedback: Feedback) -> None:
        """Settle what the coordinates mean from some windows of one width, before the swath is read in pieces."""
        overlaps = [(frame.geolocation, frame.overlap(window)) for window in windows for frame in self._frames]
        self.locator.settle([(geolocation, overlap) for geolocation, overlap in overlaps if overlap], feedback)

    def report(self, losses: Integers, feedback: Feedback) -> None:
        """Log what was left out, and refuse a swath of which QUALITY leaves nothing. See `SwathWindow.losses`."""
        dropped, rejected, missing = map(int, losses)
        samples = sum(len(frame.lines) for frame in self._frames) * self.whole.columns
        values = sum(len(frame.lines) * len(frame.bands) for frame in self._frames) * self.whole.columns
        if dropped:
            feedback.warn(f"Dropped {dropped:,} of {samples:,} samples whose coordinates are fill values.")
        if missing == values:
            feedback.warn("Every value is nodata, or outside VALID_RANGE or the range that the file declares.")
        elif missing:
            feedback.info(f"Skipped {missing:,} of {values:,} values that are nodata.")
        if self._rule:
            kept = values - missing - rejected
            feedback.info(f"QUALITY keeps {kept:,} and rejects {rejected:,} of {kept + rejected:,} values.")
            if rejected and not kept:
                raise GridwrightError(
                    "QUALITY rejects every sample. Change QUALITY_VALUES, QUALITY_BITS or QUALITY_FLAGS."
                )

    def positions(self, window: Tile, feedback: Feedback) -> tuple[Floats, Floats]:
        """Read only x and y, as (lines, samples), in a window that lies in one of `frame_windows`."""
        frame, overlap = next((frame, overlap) for frame in self._frames if (overlap := frame.overlap(window)))
        return self.locator(frame.geolocation, overlap, feedback)

    def piece(self, window: Tile, feedback: Feedback) -> SwathWindow:
        """Read the values and positions in a window. Samples that QUALITY rejects are marked as missing."""
        piece = read_frames(self._frames, window, self.locator, self._rule, feedback)
        return piece._replace(corners=self._corners(window)) if self.reads_corners else piece

    def _corners(self, window: Tile) -> Floats:
        if len(self._frames) == 1:
            return self._bounds[0].read(self._frames[0].overlap(window) or window)
        corners = np.full((2, CORNERS, window.rows, window.columns), np.nan)
        for frame, bounds in zip(self._frames, self._bounds):
            if overlap := frame.overlap(window):
                corners[:, :, frame.lines_in(window)] = bounds.read(overlap)
        return corners

    def swath(self, piece: SwathWindow) -> Swath:
        """Return a piece as a swath, in the CRS of the geolocation."""
        return Swath(
            piece.bands, piece.x, piece.y, self.locator.crs, max_gap=self.source.max_gap, corners=piece.corners
        )


def open_swath(source: SwathInput, feedback: Feedback, with_corners: bool = False) -> SwathFiles:
    """Open a swath's values, geolocation and quality mask, without reading their samples."""
    feedback = WithoutRepeats(feedback)  # each variable would say the same
    available = [band for image in open_images(source, feedback) for band in locate(image, source, feedback)]
    bands = choose_bands(available, source.bands, feedback)
    report_packing(bands, feedback)
    cubes = list(dict.fromkeys(band.cube for band in bands))
    mask = open_quality(source, cubes[0], feedback)
    planes = {cube: quality_planes(mask, cube, feedback) for cube in cubes} if mask else {}
    chosen = [
        ChosenBand(place, band, quality=planes[band.cube][band.band_index] if mask else None)
        for place, band in enumerate(bands)
    ]
    first_plane = chosen[0].quality
    rule = quality_rule(first_plane, source, feedback) if first_plane else None
    return SwathFiles(source, chosen, rule, with_corners)
