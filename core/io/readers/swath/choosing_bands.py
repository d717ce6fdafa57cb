"""Chooses the bands that go into the output, and tells how their values are unpacked."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ..cube import describe_shape
from .geolocation import LocatedBand

MAX_BANDS = 65_535  # a GeoTIFF holds no more
PACKING_NAME = re.compile(r".*(scale|scaling|slope|gain).*", re.IGNORECASE)


def choose_bands(available: Sequence[LocatedBand], numbers: Sequence[int], feedback: Feedback) -> list[LocatedBand]:
    """Return the bands with these numbers, which count from 1 through all variables; by default all that hold data."""
    for number in numbers:
        if not 1 <= number <= len(available):
            raise GridwrightError(f"BANDS asks for band {number}, but the input has bands 1 to {len(available)}.")
    if (count := len(numbers or available)) > MAX_BANDS:
        raise GridwrightError(f"{count:,} bands are over the limit of {MAX_BANDS:,}. Choose fewer BANDS.")
    chosen = [available[number - 1] for number in numbers] or _data_bands(available, feedback)
    first = chosen[0]
    for band in chosen:
        if band.cube.shape != first.cube.shape:
            raise GridwrightError(
                f"The variables differ in size: '{first.cube.name}' is {describe_shape(first.cube.shape)} and "
                f"'{band.cube.name}' is {describe_shape(band.cube.shape)}. Rectify them separately."
            )
        if band.geolocation.is_angular != first.geolocation.is_angular:
            raise GridwrightError(
                f"'{first.cube.name}' and '{band.cube.name}' lie in different CRSs. Rectify them separately."
            )
    return chosen


def _data_bands(available: Sequence[LocatedBand], feedback: Feedback) -> list[LocatedBand]:
    """Return the bands that are neither coordinates nor spare."""
    coordinates = {
        (plane.cube.identity, plane.band_index) for band in available for plane in band.geolocation.nodes.planes
    }
    chosen = []
    unused = []
    for number, band in enumerate(available, 1):
        if band.is_spare or (band.cube.identity, band.band_index) in coordinates:
            continue
        if band.cube.storage(band.band_index).is_spare:
            unused.append(str(number))
        else:
            chosen.append(band)
    if not chosen:
        raise GridwrightError("The input holds only coordinates. Give the image as INPUT, and this as GEOLOCATION.")
    if unused:
        feedback.info(f"Left out, as alpha or without a wavelength, unless named in BANDS: band {', '.join(unused)}.")
    return chosen


def report_packing(bands: Sequence[LocatedBand], feedback: Feedback) -> None:
    """Log how the first band is unpacked, or warn if it is not and has an attribute that looks like a scale."""
    cube, index = bands[0].cube, bands[0].band_index
    storage = cube.storage(index)
    subject = cube.band_label(index) + (", for example," if len(bands) > 1 else "")
    if storage.granules:
        feedback.info(f"The values of {subject} are unpacked with a scale and an offset for each granule.")
    elif storage.is_packed:
        offset = f" {'-' if storage.offset < 0 else '+'} {abs(storage.offset):.7g}" if storage.offset else ""
        feedback.info(f"The values of {subject} are unpacked as stored x {storage.scale:.7g}{offset}.")
    elif storage.dtype.kind != "f":
        attributes = cube.attributes(index)
        for name in filter(PACKING_NAME.fullmatch, attributes):
            if attributes.number(name, default=1.0) not in (0, 1):
                feedback.warn(
                    f"The values stay as stored, although {cube.band_label(index)} has {name} = "
                    f"{attributes.text(name)}. If they are packed, set VALUE_SCALE and VALUE_OFFSET."
                )
