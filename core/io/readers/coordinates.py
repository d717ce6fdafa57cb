"""Turns geolocation bands into one clean position per sample, and settles their CRS."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ...base.arrays import Floats, Mask
from ...base.bands import MissingMasks
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import Crs, are_positions, assume_wgs84, is_geographic, parse_crs
from ...geometry.grid import Tile
from ...samples.swath.links import probe
from .axes import axis_of
from .geolocation import Geolocation, Lattice, Plane
from .options import SwathInput
from .raster import BandReader, crs_of, describe_size, size_of

FILLS = (-999, -9999, -99999, -999999, -32767, -32768)  # with any decimals
FILL_STEPS = 6  # such a value is a fill if it lies this many steps outside the other coordinates
# Unnamed coordinates in the range of degrees are taken for them only if they are closer than this.
DEGREE_STEP = 0.02


class Convention(NamedTuple):
    crs: Crs | None
    swapped: bool  # the first band is the latitude
    drops_wild: bool


class Locator:
    """Gives the positions of any window of an image. The first that is read settles what they mean for all."""

    def __init__(self, found: Geolocation, image: gdal.Dataset, source: SwathInput) -> None:
        self._found, self._image, self._source, size = found, image, source, size_of(image)
        self.convention: Convention | None = None
        self._lattices = found.lattices or (Lattice(), Lattice())
        sizes = size_of(found.x.dataset), size_of(found.y.dataset)
        self._rectilinear = bool(found.lattices and sizes[0][1] == sizes[1][1] == 1 and size[1] > 1)  # as in RFC 4
        self._shape = (sizes[1][0], sizes[0][0]) if self._rectilinear else sizes[0][::-1]
        for plane, own in zip((found.x, found.y), sizes):
            if (own != sizes[0] and not self._rectilinear) or not all(
                map(_spans, self._lattices, self._shape, size[::-1])
            ):
                raise GridwrightError(
                    f"The image is {describe_size(size)} samples but its geolocation, {plane}, is "
                    f"{describe_size(own)}. Choose the geolocation that belongs to this image."
                )

    @property
    def crs(self) -> Crs | None:
        return self.convention and self.convention.crs

    def settle(self, windows: Sequence[Tile], feedback: Feedback) -> None:
        x, y = (np.concatenate(axis) for axis in zip(*(self._nodes(window)[:2] for window in windows)))
        self.convention = self._judge(x, y, feedback)

    def __call__(self, window: Tile, feedback: Feedback) -> tuple[Floats, Floats]:
        """Return (lines, samples) coordinates, NaN where there are none."""
        x, y, places = self._nodes(window)
        crs, swapped, drops_wild = self.convention = self.convention or self._judge(x, y, feedback)
        x, y = (y, x) if swapped else (x, y)
        if drops_wild:
            wild = _wild(x, y)
            x[wild] = y[wild] = np.nan
        return _expand(x, y, places, is_geographic(crs)) if places else (x, y)

    def _nodes(self, window: Tile) -> tuple[Floats, Floats, list[Floats]]:
        """Return the geolocation around a window and, unless it is one to one, the samples' places in it."""
        places: list[Floats] = []
        nodes = window
        if self._lattices != (Lattice(), Lattice()):
            places = [
                (np.arange(own.start, own.stop) - at.origin) / at.step for own, at in zip(window.window, self._lattices)
            ]
            top, left = (int(np.clip(own[0], 0, max(count - 2, 0))) for own, count in zip(places, self._shape))
            bottom, right = (int(np.clip(own[-1] + 2, 2, count)) for own, count in zip(places, self._shape))
            places, nodes = [places[0] - top, places[1] - left], Tile(top, left, bottom - top, right - left)
        if self._rectilinear:
            along, down = Tile(0, nodes.column, 1, nodes.columns), Tile(0, nodes.row, 1, nodes.rows)
            x, y = np.meshgrid(_read(self._found.x, along), _read(self._found.y, down))
        else:
            x, y = _read(self._found.x, nodes), _read(self._found.y, nodes)
        fill = _fill(x, y)
        x[fill] = y[fill] = np.nan
        return x, y, places

    def _judge(self, x: Floats, y: Floats, feedback: Feedback) -> Convention:
        crs = _crs(self._found, crs_of(self._image), self._source, x, y, feedback)
        if not is_geographic(crs):
            return Convention(crs, False, False)
        if swapped := not self._found.order_known and _within(x, 90) and not _within(y, 90):
            feedback.warn("The second coordinate band exceeds 90 degrees, so it is taken as the longitude.")
            x, y = y, x
        # If most are wild the CRS is wrong, which `Swath` reports.
        return Convention(crs, swapped, bool(_wild(x, y).sum() <= np.isfinite(x).sum() / 2))


def _wild(longitude: Floats, latitude: Floats) -> Mask:
    return (abs(longitude) > 720) | (abs(latitude) > 100)


def _read(plane: Plane, window: Tile) -> Floats:
    (band,) = BandReader(plane.dataset, [plane.number]).read(window, [0], MissingMasks())
    return band.unpack().reshape(band.values.shape)


def _spans(lattice: Lattice, nodes: int, samples: int) -> bool:
    if lattice == Lattice():
        return nodes == samples
    return nodes > 1 and abs((samples - 1 - lattice.origin) / lattice.step - (nodes - 1)) <= 2


def _within(values: Floats, limit: float) -> bool:
    return not (abs(values) > limit).any()


def _step(x: Floats, y: Floats) -> float:
    """Return the median distance to the farther of a sample's next two neighbours."""
    line, sample = probe(x.shape)
    steps = np.maximum(
        *(np.hypot(x[line + d, sample + r] - x[line, sample], y[line + d, sample + r] - y[line, sample])
          for d, r in ((0, 1), (1, 0)))
    )  # fmt: skip
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def _fill(x: Floats, y: Floats) -> Mask:
    """Flag missing coordinates, and the customary fill values unless they fit in with the rest."""
    missing = ~are_positions(x, y)
    suspect = (x == 0) & (y == 0)
    for values in (x, y):
        low = values <= -999
        suspect[low] |= np.isin(np.trunc(values[low]), FILLS)
    if not suspect.any():
        return missing
    good_x, good_y = (np.where(missing | suspect, np.nan, axis) for axis in (x, y))
    # A fill repeats. Real samples may truncate to one too, but each to a position of its own.
    _, which, counts = np.unique(x[suspect] + 1j * y[suspect], return_inverse=True, return_counts=True)
    apart = np.zeros(which.size, np.bool_)
    for values, good in ((x[suspect], good_x), (y[suspect], good_y)):
        if np.isfinite(good).any():
            margin = FILL_STEPS * _step(good_x, good_y) + 1
            apart |= (values < np.nanmin(good) - margin) | (values > np.nanmax(good) + margin)
    missing[suspect] |= (counts[which] > 2) | apart
    return missing


def _crs(
    found: Geolocation, image_crs: Crs | None, source: SwathInput, x: Floats, y: Floats, feedback: Feedback
) -> Crs | None:
    if source.crs:
        return parse_crs(source.crs)
    if found.crs is not None:
        return found.crs
    stated = crs_of(found.x.dataset) or _envi_zone(found.x) or image_crs or parse_crs(source.layer_crs)
    axis = axis_of(*found.x)
    if axis and axis.angular:
        return stated if is_geographic(stated) else assume_wgs84(feedback)
    if stated is not None:
        return stated
    in_range = (_within(x, 360) and _within(y, 90)) or (not found.order_known and _within(x, 90) and _within(y, 360))
    if in_range and _step(x, y) < DEGREE_STEP:
        feedback.warn("The coordinates name no CRS but look like degrees: taken as WGS 84. Set SOURCE_CRS if not.")
        return parse_crs("EPSG:4326")
    return None


def _envi_zone(plane: Plane) -> Crs | None:
    """Read the UTM zone that an IGM file may give only in its description."""
    description = (plane.dataset.GetMetadata("ENVI") or {}).get("description", "")
    match = re.search(r"UTM\W+zone\W+(\d{1,2})\W*(north|south)", description, re.IGNORECASE)
    return parse_crs(f"EPSG:{(32600 if match[2].lower() == 'north' else 32700) + int(match[1])}") if match else None


def _expand(x: Floats, y: Floats, places: list[Floats], geographic: bool) -> tuple[Floats, Floats]:
    """Interpolate tie points to every sample. Directions stand in for angles, which have a seam and poles."""

    def stretch(nodes: Floats) -> Floats:
        for position in places:
            before = np.clip(np.floor(position).astype(int), 0, len(nodes) - 2)
            share = (position - before)[:, None]
            blend = nodes[before] + share * (nodes[before + 1] - nodes[before])
            nodes = np.where(share == 0, nodes[before], np.where(share == 1, nodes[before + 1], blend)).T
        return np.ascontiguousarray(nodes)

    if not geographic:
        return stretch(x), stretch(y)
    longitude, latitude = np.radians(x), np.radians(y)
    a, b = stretch(np.cos(latitude) * np.cos(longitude)), stretch(np.cos(latitude) * np.sin(longitude))
    return np.degrees(np.arctan2(b, a)), np.degrees(np.arctan2(stretch(np.sin(latitude)), np.hypot(a, b)))
