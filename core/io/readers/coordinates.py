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
from .geolocation import CoordinateBand, Geolocation, Lattice
from .options import SwathInput
from .raster import BandReader, crs_of, describe_size, size_of

FILLS = (-999, -9999, -99999, -999999, -32767, -32768)  # with any decimals
FILL_STEPS = 6  # such a value is a fill if it lies this many steps outside the other coordinates
# Unnamed coordinates in the range of degrees are taken for them only if they are closer than this.
DEGREE_STEP = 0.02
WILD_LONGITUDE, WILD_LATITUDE = 720, 100  # degrees, beyond which a coordinate is taken for a fill
NODE_TOLERANCE = 2  # how many tie points the last sample may lie from the last of them
UTM_NORTH, UTM_SOUTH = 32600, 32700  # EPSG codes on WGS 84, less the zone


class CoordinateConvention(NamedTuple):
    """What a swath's stored coordinates mean. It is settled once, and holds for every window."""

    crs: Crs | None
    swapped: bool  # the first band is the latitude
    drops_wild: bool  # longitudes and latitudes far out of range count as missing


class Locator:
    """Gives the positions of any window of an image. The first that is read settles what they mean for all.

    The geolocation's values are called nodes. There is one for each sample, or they are sparser tie points.
    """

    def __init__(self, geolocation: Geolocation, image: gdal.Dataset, source: SwathInput) -> None:
        self._geolocation = geolocation
        self._image = image
        self._source = source
        self.convention: CoordinateConvention | None = None
        self._lattices = geolocation.lattices or (Lattice(), Lattice())
        x_columns, x_rows = size_of(geolocation.x.dataset)
        y_columns, y_rows = size_of(geolocation.y.dataset)
        # GDAL's RFC 4 allows a single row of X for the columns, and a single row of Y for the lines.
        self._rectilinear = bool(geolocation.lattices and x_rows == y_rows == 1 and image.RasterYSize > 1)
        self._node_rows = y_columns if self._rectilinear else x_rows
        self._node_columns = x_columns
        self._check_sizes()

    @property
    def crs(self) -> Crs | None:
        """Return the CRS of the positions; None if they have none, or until the convention is settled."""
        return self.convention.crs if self.convention else None

    def settle(self, windows: Sequence[Tile], feedback: Feedback) -> None:
        """Settle the convention from several windows of the same width, before the swath is read piece by piece."""
        x, y = self._stacked_nodes(windows)
        self.convention = self._infer_convention(x, y, feedback)

    def __call__(self, window: Tile, feedback: Feedback) -> tuple[Floats, Floats]:
        """Return x and y of the samples in a window, as (lines, samples), with NaN where there are none."""
        node_window, node_indices = self._node_window(window)
        x, y = self._read_nodes(node_window)
        if self.convention is None:
            self.convention = self._infer_convention(x, y, feedback)
        if self.convention.swapped:
            x, y = y, x
        if self.convention.drops_wild:
            wild = _is_wild(x, y)
            x[wild] = y[wild] = np.nan
        if not node_indices:
            return x, y
        return _interpolate_positions(x, y, node_indices, is_geographic(self.convention.crs))

    def _check_sizes(self) -> None:
        """Refuse a geolocation that does not span the image, or whose X and Y differ in size."""
        x, y = self._geolocation.x, self._geolocation.y
        line_lattice, sample_lattice = self._lattices
        samples, lines = size_of(self._image)
        if not (_spans(line_lattice, self._node_rows, lines) and _spans(sample_lattice, self._node_columns, samples)):
            misfit = x
        elif not self._rectilinear and size_of(y.dataset) != size_of(x.dataset):
            misfit = y
        else:
            return
        raise GridwrightError(
            f"The image is {describe_size(size_of(self._image))} samples but its geolocation, {misfit}, is "
            f"{describe_size(size_of(misfit.dataset))}. Choose the geolocation that belongs to this image."
        )

    def _node_window(self, window: Tile) -> tuple[Tile, list[Floats]]:
        """Return the nodes around a window, and the fractional indices of its lines and its samples among them.

        The list of indices is empty if the nodes are the samples.
        """
        if self._lattices == (Lattice(), Lattice()):
            return window, []
        line_lattice, sample_lattice = self._lattices
        lines, samples = window.window
        top, bottom, line_indices = _enclosing_nodes(lines, line_lattice, self._node_rows)
        left, right, sample_indices = _enclosing_nodes(samples, sample_lattice, self._node_columns)
        node_window = Tile(row=top, column=left, rows=bottom - top, columns=right - left)
        return node_window, [line_indices, sample_indices]

    def _read_nodes(self, nodes: Tile) -> tuple[Floats, Floats]:
        """Return x and y in a window of the geolocation, with NaN for fills."""
        if self._rectilinear:
            x_window = Tile(row=0, column=nodes.column, rows=1, columns=nodes.columns)
            y_window = Tile(row=0, column=nodes.row, rows=1, columns=nodes.rows)
            x, y = np.meshgrid(_read(self._geolocation.x, x_window), _read(self._geolocation.y, y_window))
        else:
            x = _read(self._geolocation.x, nodes)
            y = _read(self._geolocation.y, nodes)
        fill = _is_fill(x, y)
        x[fill] = y[fill] = np.nan
        return x, y

    def _stacked_nodes(self, windows: Sequence[Tile]) -> tuple[Floats, Floats]:
        """Return x and y of the nodes around several windows, one below the other."""
        x_strips = []
        y_strips = []
        for window in windows:
            node_window, _ = self._node_window(window)
            x, y = self._read_nodes(node_window)
            x_strips.append(x)
            y_strips.append(y)
        return np.concatenate(x_strips), np.concatenate(y_strips)

    def _infer_convention(self, x: Floats, y: Floats, feedback: Feedback) -> CoordinateConvention:
        crs = _choose_crs(self._geolocation, crs_of(self._image), self._source, x, y, feedback)
        if not is_geographic(crs):
            return CoordinateConvention(crs, swapped=False, drops_wild=False)
        swapped = not self._geolocation.order_known and _within(x, 90) and not _within(y, 90)
        if swapped:
            feedback.warn("The second coordinate band exceeds 90 degrees, so it is taken as the longitude.")
            x, y = y, x
        # If most are wild the CRS is wrong, which `Swath` reports.
        drops_wild = bool(_is_wild(x, y).sum() <= np.isfinite(x).sum() / 2)
        return CoordinateConvention(crs, swapped=swapped, drops_wild=drops_wild)


def _is_wild(longitude: Floats, latitude: Floats) -> Mask:
    return (abs(longitude) > WILD_LONGITUDE) | (abs(latitude) > WILD_LATITUDE)


def _read(coordinate: CoordinateBand, window: Tile) -> Floats:
    (band,) = BandReader(coordinate.dataset, [coordinate.number]).read(window, [0], MissingMasks())
    return band.unpack().reshape(band.values.shape)


def _spans(lattice: Lattice, node_count: int, sample_count: int) -> bool:
    """Tell whether the nodes end where the samples do, along one axis."""
    if lattice == Lattice():
        return node_count == sample_count
    last_index = (sample_count - 1 - lattice.origin) / lattice.step
    return node_count > 1 and abs(last_index - (node_count - 1)) <= NODE_TOLERANCE


def _enclosing_nodes(samples: slice, lattice: Lattice, node_count: int) -> tuple[int, int, Floats]:
    """Return the start and stop of the nodes around some samples, and the samples' indices from that start."""
    indices = (np.arange(samples.start, samples.stop) - lattice.origin) / lattice.step
    # Interpolation needs at least two nodes.
    start = int(np.clip(indices[0], 0, max(node_count - 2, 0)))
    stop = int(np.clip(indices[-1] + 2, 2, node_count))
    return start, stop, indices - start


def _within(values: Floats, limit: float) -> bool:
    """Tell whether no magnitude exceeds the limit. NaN does not."""
    return not (abs(values) > limit).any()


def _median_step(x: Floats, y: Floats) -> float:
    """Return the median distance to the farther of a sample's next two neighbours."""
    line, sample = probe(x.shape)
    to_next_sample = np.hypot(x[line, sample + 1] - x[line, sample], y[line, sample + 1] - y[line, sample])
    to_next_line = np.hypot(x[line + 1, sample] - x[line, sample], y[line + 1, sample] - y[line, sample])
    steps = np.maximum(to_next_sample, to_next_line)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def _is_fill(x: Floats, y: Floats) -> Mask:
    """Flag missing coordinates, and the customary fill values unless they fit in with the rest."""
    missing = ~are_positions(x, y)
    suspect = (x == 0) & (y == 0)
    for values in (x, y):
        low = values <= max(FILLS)
        suspect[low] |= np.isin(np.trunc(values[low]), FILLS)
    if not suspect.any():
        return missing
    good_x = np.where(missing | suspect, np.nan, x)
    good_y = np.where(missing | suspect, np.nan, y)
    # A fill repeats. Real samples may truncate to one too, but each to a position of its own.
    _, position_index, repeats = np.unique(x[suspect] + 1j * y[suspect], return_inverse=True, return_counts=True)
    outlying = np.zeros(position_index.size, np.bool_)
    for values, good in ((x[suspect], good_x), (y[suspect], good_y)):
        if np.isfinite(good).any():
            margin = FILL_STEPS * _median_step(good_x, good_y) + 1
            outlying |= (values < np.nanmin(good) - margin) | (values > np.nanmax(good) + margin)
    missing[suspect] |= (repeats[position_index] > 2) | outlying
    return missing


def _choose_crs(
    geolocation: Geolocation, image_crs: Crs | None, source: SwathInput, x: Floats, y: Floats, feedback: Feedback
) -> Crs | None:
    """Take the user's CRS, else one that the files or the layer state, else WGS 84 for what looks like degrees."""
    if source.crs:
        return parse_crs(source.crs)
    if geolocation.crs is not None:
        return geolocation.crs
    x_dataset = geolocation.x.dataset
    stated = crs_of(x_dataset) or _envi_utm_zone(x_dataset) or image_crs or parse_crs(source.layer_crs)
    axis = axis_of(x_dataset, geolocation.x.number)
    if axis and axis.angular:
        return stated if is_geographic(stated) else assume_wgs84(feedback)
    if stated is not None:
        return stated
    could_be_degrees = _within(x, 360) and _within(y, 90)
    if not could_be_degrees and not geolocation.order_known:
        could_be_degrees = _within(x, 90) and _within(y, 360)
    if could_be_degrees and _median_step(x, y) < DEGREE_STEP:
        feedback.warn("The coordinates name no CRS but look like degrees: taken as WGS 84. Set SOURCE_CRS if not.")
        return parse_crs("EPSG:4326")
    return None


def _envi_utm_zone(dataset: gdal.Dataset) -> Crs | None:
    """Read the UTM zone that an IGM file may give only in its description."""
    description = (dataset.GetMetadata("ENVI") or {}).get("description", "")
    match = re.search(r"UTM\W+zone\W+(\d{1,2})\W*(north|south)", description, re.IGNORECASE)
    if match is None:
        return None
    zone, hemisphere = match.groups()
    base_code = UTM_NORTH if hemisphere.lower() == "north" else UTM_SOUTH
    return parse_crs(f"EPSG:{base_code + int(zone)}")


def _interpolate_positions(x: Floats, y: Floats, node_indices: list[Floats], geographic: bool) -> tuple[Floats, Floats]:
    """Interpolate tie points to every sample. Unit vectors stand in for angles, which have a seam and poles."""
    if not geographic:
        return _bilinear(x, node_indices), _bilinear(y, node_indices)
    longitude, latitude = np.radians(x), np.radians(y)
    unit_x = _bilinear(np.cos(latitude) * np.cos(longitude), node_indices)
    unit_y = _bilinear(np.cos(latitude) * np.sin(longitude), node_indices)
    sample_longitude = np.degrees(np.arctan2(unit_y, unit_x))
    sample_latitude = np.degrees(np.arctan2(_bilinear(np.sin(latitude), node_indices), np.hypot(unit_x, unit_y)))
    return sample_longitude, sample_latitude


def _bilinear(nodes: Floats, node_indices: list[Floats]) -> Floats:
    """Interpolate at fractional row indices and then, transposed, at column indices. Beyond the ends, extrapolate."""
    for indices in node_indices:
        before = np.clip(np.floor(indices).astype(int), 0, len(nodes) - 2)
        share = (indices - before)[:, None]
        blend = nodes[before] + share * (nodes[before + 1] - nodes[before])
        # A sample that lies on a node keeps its position even if the neighbouring node is NaN.
        nodes = np.where(share == 0, nodes[before], np.where(share == 1, nodes[before + 1], blend)).T
    return np.ascontiguousarray(nodes)
