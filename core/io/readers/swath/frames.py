"""A frame is a set of bands that share their positions. Most swaths are one frame.

The time steps of a moving model grid, or a radar's sweeps, are several. They are read one below the other as a single
swath, with a line without positions between them, and each band is missing outside its own frame.
"""

from __future__ import annotations

import hashlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Integers, Mask
from ....base.bands import Band, MissingMasks, without
from ....base.feedback import Feedback, Phase
from ....geometry.grid import Tile
from ..cube import Cube
from .geolocation import Geolocation, LocatedBand
from .locator import Locator
from .planes import Plane
from .quality_rule import QualityRule

DIGEST_NODES = 1 << 20  # read at a time, to compare two geolocations


class SwathWindow(NamedTuple):
    """A window of a swath, as it is stored. The arrays are (lines, samples); x and y are NaN without a position."""

    bands: list[Band]
    x: Floats
    y: Floats
    # How many samples have no position, how many values QUALITY rejects, and how many others are missing.
    losses: Integers = np.zeros(3, np.int64)
    corners: Floats | None = None  # as in `Swath`


class ChosenBand(NamedTuple):
    """A band that goes into the output."""

    place: int  # among the output's bands, from 0
    located: LocatedBand
    quality: Plane | None


@dataclass(frozen=True)
class Frame:
    """Bands on one geolocation. Their `lines` start at `first_line` of the swath."""

    bands: list[ChosenBand]
    geolocation: Geolocation
    lines: range  # of the cubes
    first_line: int

    def overlap(self, window: Tile) -> Tile | None:
        """Return the part of a window of the swath that lies in this frame, in the cubes' lines; None if none does."""
        top = max(window.row, self.first_line)
        bottom = min(window.row + window.rows, self.first_line + len(self.lines))
        if top >= bottom:
            return None
        return window._replace(row=top - self.first_line + self.lines.start, rows=bottom - top)

    def lines_in(self, window: Tile) -> slice:
        """Return the lines of a window of the swath that lie in this frame, counted from the window's first."""
        top = max(self.first_line - window.row, 0)
        overlap = self.overlap(window)
        return slice(top, top + (overlap.rows if overlap else 0))

    def read(self, window: Tile, locator: Locator, rule: QualityRule | None, feedback: Feedback) -> SwathWindow:
        """Read a window of the cubes. Samples that `rule` rejects are marked as missing."""
        x, y = locator(self.geolocation, window, feedback)
        bands = self._read_bands(window, feedback)
        missing = _count_missing(bands)
        if rule:
            bands = self._without_rejected(bands, window, rule)
        rejected = _count_missing(bands) - missing if rule else 0
        return SwathWindow(bands, x, y, losses=np.array([np.count_nonzero(np.isnan(x)), rejected, missing], np.int64))

    def _read_bands(self, window: Tile, feedback: Feedback) -> list[Band]:
        """Read each cube once, and return the bands in the order chosen."""
        cubes = list(dict.fromkeys(band.located.cube for band in self.bands))
        masks = MissingMasks()
        by_source: dict[tuple[Cube, int], Band] = {}
        for number, cube in enumerate(cubes):
            indices = sorted({band.located.band_index for band in self.bands if band.located.cube is cube})
            phase = Phase(feedback, number / len(cubes), (number + 1) / len(cubes))
            by_source.update(zip(((cube, index) for index in indices), cube.read(window, indices, masks, phase)))
        return [_labelled(by_source[located.cube, located.band_index], located) for _, located, _ in self.bands]

    def _without_rejected(self, bands: list[Band], window: Tile, rule: QualityRule) -> list[Band]:
        by_plane = defaultdict(list)
        for number, chosen in enumerate(self.bands):
            by_plane[chosen.quality.key if chosen.quality else None].append(number)
        kept = list(bands)
        for numbers in by_plane.values():
            if plane := self.bands[numbers[0]].quality:
                rejected = rule.rejects(plane.read(window))
                for number, band in zip(numbers, without([bands[number] for number in numbers], rejected)):
                    kept[number] = band
        return kept


def frames_of(bands: Sequence[ChosenBand]) -> list[Frame]:
    """Group bands by their positions. Those of a model that does not move are the same at each time step."""
    groups = _grouped(bands, [(band.located.geolocation.nodes.key, _extent(band)) for band in bands])
    if len(groups) > 1:
        digests: dict[int, Hashable] = {}
        for group in groups:
            digests |= dict.fromkeys((band.place for band in group), _digest(group[0].located))
        groups = _grouped(bands, [(digests[band.place], _extent(band)) for band in bands])
    frames = []
    first_line = 0
    for group in groups:
        located = group[0].located
        frames.append(Frame(group, located.geolocation, located.lines, first_line))
        first_line += len(located.lines) + 1
    return frames


def read_frames(
    frames: Sequence[Frame], window: Tile, locator: Locator, rule: QualityRule | None, feedback: Feedback
) -> SwathWindow:
    """Read a window of the swath that the frames make up."""
    if len(frames) == 1:
        return frames[0].read(frames[0].overlap(window) or window, locator, rule, feedback)
    x, y = np.full((2, window.rows, window.columns), np.nan)
    losses = np.zeros(3, np.int64)
    bands = {}
    for number, frame in enumerate(frames):
        overlap = frame.overlap(window)
        # A frame that lies outside the window is still read at one sample, for its bands' types and names.
        part = overlap or Tile(frame.lines.start, 0, 1, 1)
        piece = frame.read(part, locator, rule, Phase(feedback, number / len(frames), (number + 1) / len(frames)))
        lines = frame.lines_in(window)
        x[lines], y[lines] = piece.x, piece.y
        if overlap:
            losses += piece.losses
        masks = MissingMasks()
        for chosen, band in zip(frame.bands, piece.bands):
            bands[chosen.place] = _widened(band, lines, x.shape, masks)
    return SwathWindow([bands[place] for place in sorted(bands)], x, y, losses)


def _widened(band: Band, lines: slice, shape: tuple[int, ...], masks: MissingMasks) -> Band:
    """Return a band that holds this one in some of its lines, and is missing in the rest."""
    values = np.full(shape, band.values.flat[0], band.values.dtype)
    missing: Mask = np.ones(shape, np.bool_)
    values[lines] = band.values
    missing[lines] = False if band.missing is None else band.missing
    return replace(band, values=values, missing=masks.find(values, masked=missing))


def _labelled(band: Band, located: LocatedBand) -> Band:
    return replace(band, info=located.info) if located.label else band


def _count_missing(bands: Sequence[Band]) -> int:
    # Bands share their masks, so each mask is counted once and multiplied by its bands.
    band_counts = Counter(id(band.missing) for band in bands)
    masks = {id(band.missing): band.missing for band in bands if band.missing is not None}
    return sum(int(np.count_nonzero(mask)) * band_counts[key] for key, mask in masks.items())


def _extent(band: ChosenBand) -> Hashable:
    return band.located.lines, band.located.geolocation.lattices


def _grouped(bands: Sequence[ChosenBand], keys: Sequence[Hashable]) -> list[list[ChosenBand]]:
    groups = defaultdict(list)
    for band, key in zip(bands, keys):
        groups[key].append(band)
    return list(groups.values())


def _digest(band: LocatedBand) -> Hashable:
    """Return a fingerprint of the stored positions. Those that are computed are told apart by their key."""
    nodes = band.geolocation.nodes
    if not nodes.planes:
        return nodes.key
    rows, columns = nodes.shape
    strip_rows = max(DIGEST_NODES // columns, 1)
    digest = hashlib.blake2b()
    for first in range(0, rows, strip_rows):
        digest.update(np.array(nodes.read(Tile(first, 0, min(strip_rows, rows - first), columns))).tobytes())
    return digest.digest()
