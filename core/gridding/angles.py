"""Grids angles by their sines and cosines, so that 359 and 1 average to 0."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array
from ..base.bands import Band, BandInfo
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..samples.kinds import Data
from ..samples.points import Points, Repeats
from .encoding import choose_encoding
from .tiles import Block, Layer, Tiles, TileSpec, standard_errors

ANGULAR = re.compile(r"°|(deg(ree)?s?|rad(ian)?s?)([ _](true|clockwise.*))?", re.IGNORECASE)


def is_direction(info: BandInfo) -> bool:
    described = " ".join([info.name, info.metadata.get("standard_name", ""), info.metadata.get("long_name", "")])
    return bool(ANGULAR.fullmatch(info.unit) and re.search("direction|azimuth|heading|aspect", described.lower()))


class Angles:
    """Each angle's band holds its cosine, and the sines follow the last band.

    If some bands have an angle's unit, those are the angles; otherwise all are, in degrees.
    """

    def __init__(self, bands: Sequence[Band], feedback: Feedback) -> None:
        self.infos = [band.info for band in bands]
        marked = [number for number, info in enumerate(self.infos) if ANGULAR.fullmatch(info.unit)]
        # A full turn, and where it starts.
        self.turns: dict[int, tuple[float, float]] = {}
        for number in marked or range(len(bands)):
            turn = math.tau if self.infos[number].unit.lower().startswith("rad") else 360.0
            self.turns[number] = turn, -turn / 2 if bands[number].value_range()[0] < 0 else 0.0
        listed = ", ".join(self.infos[number].name or f"band {number + 1}" for number in self.turns)
        feedback.info(f"Gridded as angles, by sine and cosine: {listed}.")

    def split(self, data: Data) -> Data:
        if isinstance(data, Points) and data.duplicates != Repeats.MEAN:
            raise GridwrightError("Angles have a mean, but no order. Leave DUPLICATES at the mean.")
        parted = copy.copy(data)
        parted.bands = self.components(data.bands)
        return parted

    def components(self, whole: Sequence[Band]) -> list[Band]:
        bands = list(whole)
        for number, (turn, _) in self.turns.items():
            band = bands[number]
            radians = band.unpack().reshape(band.values.shape) * (math.tau / turn)
            cosine, sine = (Band(part(radians).astype(np.float32), band.missing) for part in (np.cos, np.sin))
            bands[number] = cosine
            bands.append(sine)
        return bands


class CircularGridder(Tiles):
    """Turns the components that `parts` makes, as doubles with NaN for nodata, back into angles."""

    averages = False

    def __init__(self, parts: Tiles, angles: Angles, like: Sequence[Band], order: TileSpec, feedback: Feedback) -> None:
        self._parts, self._angles, self._blank = parts, angles, order.float_nodata[1]
        encoding = choose_encoding(like, False, order.dtype, order.nodata, feedback, order.float_nodata[0])
        self.layers, self.tile_size, self.tiles = [Layer(encoding, angles.infos)], parts.tile_size, parts.tiles
        self.summary = parts.summary
        self.fills_empty_tiles = parts.fills_empty_tiles
        for extra in parts.layers[1:]:
            self.layers.append(Layer(extra.encoding, standard_errors(angles.infos)) if len(extra.bands) > 1 else extra)

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        for block in self._parts.blocks(feedback):
            yield block._replace(rasters=self._joined(*block.rasters))
        self.summary = self._parts.summary

    def _joined(self, values: Array, *extras: Array) -> list[Array]:
        count, errors = len(self._angles.infos), [extra for extra in extras if len(extra) > 1]
        for sines, (number, (turn, start)) in enumerate(self._angles.turns.items(), count):
            cosine, sine = values[number], values[sines]
            for error in errors:  # what moves the vector sideways, over its length
                sideways = np.hypot(sine * error[number], cosine * error[sines]) / (cosine**2 + sine**2 + 1e-30)
                error[number] = np.where(np.isnan(sine), self._blank, sideways.clip(0, math.pi) * turn / math.tau)
            angle = (np.arctan2(sine, cosine) * (turn / math.tau) - start) % turn
            # Rounding must not give a full turn.
            last = turn - 0.5 if self.layers[0].encoding.dtype.kind != "f" else turn * (1 - 2e-7)
            values[number] = start + np.where(angle >= last, 0, angle)
        return [self.layers[0].encoding.encode(values[:count]), *(extra[:count] for extra in extras)]
