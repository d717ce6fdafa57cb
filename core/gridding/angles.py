"""Grids angles by their sines and cosines, so that 359 and 1 average to 0."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats
from ..base.bands import Band, BandInfo
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..samples.kinds import Data
from ..samples.points import Points, Repeats
from .encoding import choose_encoding
from .tiles import Block, Layer, Tiles, TileSpec, standard_errors

ANGULAR_UNIT = re.compile(r"°|(deg(ree)?s?|rad(ian)?s?)([ _](true|clockwise.*))?", re.IGNORECASE)
FLOAT32_ROUNDING = 2e-7  # a share of a value that is more than Float32's rounding step
TINY = 1e-30  # keeps a vector of length zero from dividing by zero


def is_direction(info: BandInfo) -> bool:
    """Tell whether a band has an angle's unit and is named like a direction, as that of the wind is."""
    names = " ".join([info.name, info.metadata.get("standard_name", ""), info.metadata.get("long_name", "")])
    return bool(ANGULAR_UNIT.fullmatch(info.unit) and re.search("direction|azimuth|heading|aspect", names.lower()))


class AngleRange(NamedTuple):
    """The values that a band of angles takes, in its own unit."""

    turn: float  # 360 or 2π
    start: float  # 0, or minus half a turn if the input has negative angles

    def from_start(self, cosine: Floats, sine: Floats) -> Floats:
        """Return the directions of vectors, counted from the start of this range."""
        return np.asarray((np.arctan2(sine, cosine) * (self.turn / math.tau) - self.start) % self.turn)

    def of_vectors(self, cosine: Floats, sine: Floats) -> Floats:
        """Return the directions of vectors, within this range."""
        return self.start + self.from_start(cosine, sine)

    def mean(self, angles: Floats) -> float:
        """Return the direction of the sum of unit vectors."""
        radians = angles * (math.tau / self.turn)
        return float(self.of_vectors(np.cos(radians).sum(), np.sin(radians).sum()))

    def beside(self, angles: Floats, others: Floats) -> Floats:
        """Add or take whole turns, so that each angle lies within half a turn of its counterpart in `others`."""
        return np.asarray(angles - self.turn * np.round((angles - others) / self.turn))


class Angles:
    """Knows which bands of an input are angles, and splits those into cosines and sines.

    If some bands have an angle's unit, those are the angles; otherwise all are, in degrees.
    """

    def __init__(self, bands: Sequence[Band], feedback: Feedback) -> None:
        self.infos = [band.info for band in bands]
        self.ranges: dict[int, AngleRange] = {}  # by band number
        with_angular_unit = [number for number, info in enumerate(self.infos) if ANGULAR_UNIT.fullmatch(info.unit)]
        for number in with_angular_unit or range(len(bands)):
            turn = math.tau if self.infos[number].unit.lower().startswith("rad") else 360.0
            lowest, _ = bands[number].value_range()
            self.ranges[number] = AngleRange(turn, start=-turn / 2 if lowest < 0 else 0.0)
        names = ", ".join(self.infos[number].name or f"band {number + 1}" for number in self.ranges)
        feedback.info(f"Gridded as angles, by sine and cosine: {names}.")

    def split(self, data: Data) -> Data:
        """Return a shallow copy of the samples, whose bands are the `components`."""
        if isinstance(data, Points) and data.duplicates != Repeats.MEAN:
            raise GridwrightError("Angles have a mean, but no order. Leave DUPLICATES at the mean.")
        split_data = copy.copy(data)
        split_data.bands = self.components(data.bands)
        return split_data

    def components(self, bands: Sequence[Band]) -> list[Band]:
        """Return the bands with each angle's cosine in its place, and the sines after the last band."""
        components = list(bands)
        for number, angle_range in self.ranges.items():
            band = bands[number]
            radians = band.unpack().reshape(band.values.shape) * (math.tau / angle_range.turn)
            components[number] = Band(np.cos(radians).astype(np.float32), band.missing)
            components.append(Band(np.sin(radians).astype(np.float32), band.missing))
        return components

    def component_names(self) -> list[str]:
        """Return a name for each of the `components`."""
        names = [info.name or f"band {number + 1}" for number, info in enumerate(self.infos)]
        cosines = [f"the cosine of {name}" if number in self.ranges else name for number, name in enumerate(names)]
        return cosines + [f"the sine of {names[number]}" for number in self.ranges]


class CircularGridder(Tiles):
    """Turns tiles of cosines and sines back into angles.

    `components` must make doubles with NaN for nodata. The data type of the angles is chosen to suit `input_bands`.
    """

    averages = False

    def __init__(
        self, components: Tiles, angles: Angles, input_bands: Sequence[Band], spec: TileSpec, feedback: Feedback
    ) -> None:
        self._components = components
        self._angles = angles
        value_nodata, self._error_nodata = spec.float_nodata[0], spec.float_nodata[-1]
        self._encoding = choose_encoding(
            input_bands,
            copies_values=False,
            dtype=spec.dtype,
            nodata=spec.nodata,
            feedback=feedback,
            float_nodata=value_nodata,
        )
        self.tile_size = components.tile_size
        self.tiles = components.tiles
        self.summary = components.summary
        self.layers = [Layer(self._encoding, angles.infos)]
        for extra in components.layers[1:]:
            holds_errors = len(extra.bands) > 1  # the hits are a single band
            self.layers.append(Layer(extra.encoding, standard_errors(angles.infos)) if holds_errors else extra)

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        for block in self._components.blocks(feedback):
            yield block._replace(rasters=self._as_angles(block.rasters))
        self.summary = self._components.summary

    def _as_angles(self, rasters: list[Array]) -> list[Array]:
        """Write each angle and its error over those of its cosine, and return the rasters without the sines."""
        values, *extras = rasters
        band_count = len(self._angles.infos)
        error_rasters = [extra for extra in extras if len(extra) > 1]
        for sine_number, (number, angle_range) in enumerate(self._angles.ranges.items(), start=band_count):
            cosine = values[number]
            sine = values[sine_number]
            for errors in error_rasters:
                errors[number] = self._angle_error(cosine, sine, errors[number], errors[sine_number], angle_range.turn)
            values[number] = self._angle(cosine, sine, angle_range)
        return [self._encoding.encode(values[:band_count]), *(extra[:band_count] for extra in extras)]

    def _angle(self, cosine: Floats, sine: Floats, angle_range: AngleRange) -> Floats:
        turn, start = angle_range
        from_start = angle_range.from_start(cosine, sine)
        # Rounding to the output's type must not give a full turn.
        rounds_to_turn = turn * (1 - FLOAT32_ROUNDING) if self._encoding.dtype.kind == "f" else turn - 0.5
        return start + np.where(from_start >= rounds_to_turn, 0, from_start)

    def _angle_error(
        self, cosine: Floats, sine: Floats, cosine_error: Floats, sine_error: Floats, turn: float
    ) -> Floats:
        """Propagate the errors to first order: the error across the vector over its length, up to half a turn."""
        radians = np.hypot(sine * cosine_error, cosine * sine_error) / (cosine**2 + sine**2 + TINY)
        return np.where(np.isnan(sine), self._error_nodata, radians.clip(0, math.pi) * turn / math.tau)
