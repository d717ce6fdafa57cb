"""Turns geolocation bands into one clean position per sample, and settles their CRS."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ..arrays import Floats, Mask
from ..bands import MissingMasks
from ..errors import GridwrightError
from ..feedback import Feedback
from ..geometry.crs import Crs, are_positions, assume_wgs84, is_geographic, parse_crs
from ..jobs.job import SwathSource
from ..swath.links import probe
from .axes import axis_of
from .geolocation import Geolocation, Lattice, Plane
from .raster import crs_of, describe_size, read_bands, size_of

FILLS = (-999, -9999, -99999, -999999, -32767, -32768)  # with any decimals
FILL_STEPS = 6  # such a value is a fill if it lies this many steps outside the other coordinates
# Unnamed coordinates in the range of degrees are taken for them only if they are closer than this.
DEGREE_STEP = 0.02


class Positions(NamedTuple):
    x: Floats
    y: Floats
    crs: Crs | None


def read_positions(found: Geolocation, image: gdal.Dataset, source: SwathSource, feedback: Feedback) -> Positions:
    """Return (lines, samples) coordinates for an image, NaN where there are none."""
    x, y, size = _read(found.x), _read(found.y), size_of(image)
    if found.lattices and len(x) == len(y) == 1 and size[1] > 1:
        x, y = np.meshgrid(x[0], y[0])  # RFC 4's form for a rectilinear grid
    lattices = found.lattices or (Lattice(), Lattice())
    for plane, values in ((found.x, x), (found.y, y)):
        if values.shape != x.shape or not all(map(_spans, lattices, values.shape, size[::-1])):
            raise GridwrightError(
                f"The image is {describe_size(size)} samples but its geolocation, {plane}, is "
                f"{describe_size(size_of(plane.dataset))}. Choose the geolocation that belongs to this image."
            )
    fill = _fill(x, y)
    x[fill] = y[fill] = np.nan
    crs = _crs(found, crs_of(image), source, x, y, feedback)
    if is_geographic(crs):
        if not found.order_known and _within(x, 90) and not _within(y, 90):
            feedback.warn("The second coordinate band exceeds 90 degrees, so it is taken as the longitude.")
            x, y = y, x
        wild = (abs(x) > 720) | (abs(y) > 100)
        if np.count_nonzero(wild) < np.count_nonzero(~fill) / 2:  # or else the CRS is wrong, which `Swath` reports
            x[wild] = y[wild] = np.nan
    if lattices != (Lattice(), Lattice()):
        x, y = _expand(x, y, lattices, size, is_geographic(crs))
    if dropped := np.count_nonzero(np.isnan(x)):
        feedback.warn(f"Dropped {dropped:,} of {x.size:,} samples whose coordinates are fill values.")
    return Positions(x, y, crs)


def _read(plane: Plane) -> Floats:
    band = read_bands(plane.dataset, [plane.number], MissingMasks(), Feedback())[0]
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
    found: Geolocation, image_crs: Crs | None, source: SwathSource, x: Floats, y: Floats, feedback: Feedback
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


def _expand(
    x: Floats, y: Floats, lattices: tuple[Lattice, Lattice], size: tuple[int, int], geographic: bool
) -> tuple[Floats, Floats]:
    """Interpolate tie points to every sample. Directions stand in for angles, which have a seam and poles."""

    def stretch(nodes: Floats) -> Floats:
        for lattice, count in zip(lattices, size[::-1]):
            position = (np.arange(count) - lattice.origin) / lattice.step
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
