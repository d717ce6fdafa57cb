"""Finds the bands that hold a swath's coordinates."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal

from ...base.errors import GridwrightError
from ...geometry.crs import Crs, parse_crs
from .axes import axis_of
from .containers import Container, container_of, is_container
from .options import SwathInput
from .raster import attribute, check_band, describe_size, open_raster, size_of, variable_name

SIDECAR_WORDS = {"igm", "loc"}
NOT_RASTERS = {".hdr", ".xml", ".ovr", ".sta", ".txt", ".qml", ".enp"}


class Plane(NamedTuple):
    dataset: gdal.Dataset
    number: int

    def __str__(self) -> str:
        variable = variable_name(self.dataset)
        return f"'{variable}'" if variable else f"band {self.number} of '{Path(self.dataset.GetDescription()).name}'"


class Lattice(NamedTuple):
    """Along one image axis: the centre of sample i is at node (i - origin) / step of the geolocation."""

    origin: float = 0.0
    step: float = 1.0


@dataclass(frozen=True)
class Geolocation:
    x: Plane
    y: Plane
    order_known: bool = True  # False where X is only assumed to come first
    crs: Crs | None = None
    lattices: tuple[Lattice, Lattice] | None = None  # lines, samples; only from GEOLOCATION metadata


def find_geolocation(image: gdal.Dataset, source: SwathInput) -> Geolocation:
    """Take what the user gave; else look in the metadata, the bands, the file's variables and its folder."""
    if source.geolocation_y and not source.geolocation:
        raise GridwrightError("GEOLOCATION_Y needs GEOLOCATION, the raster that holds X. Set both.")
    if source.geolocation_y:
        x, y = open_raster(source.geolocation, "GEOLOCATION"), open_raster(source.geolocation_y, "GEOLOCATION_Y")
        return Geolocation(_plane(x, "x", source.x_band, image), _plane(y, "y", source.y_band, image))
    if source.geolocation:
        return _in_raster(open_raster(source.geolocation, "GEOLOCATION"), source, image)
    if source.x_band is not None or source.y_band is not None:
        # Band numbers mean the file beside the input only if the input cannot be meant.
        within = image.RasterCount > 2 and image.RasterCount >= max(source.x_band or 0, source.y_band or 0)
        return _in_raster(image if within else _sidecar(image) or image, source, image)
    if found := _from_metadata(image) or _named_bands(image):
        return found
    if (container := container_of(image)) and (found := _named_variables(container, image)):
        return found
    if sidecar := _sidecar(image):
        return _in_raster(sidecar, source, image)
    raise GridwrightError(
        f"Found no geolocation for '{image.GetDescription()}': no GEOLOCATION metadata, no bands or variables named "
        "as coordinates, and no _igm or _loc file beside it. Set GEOLOCATION to the raster that holds the "
        "coordinates, or X_BAND and Y_BAND if they are bands of the input."
    )


def _plane(dataset: gdal.Dataset, axis: str, number: int | None, image: gdal.Dataset) -> Plane:
    if is_container(dataset):
        container = Container(dataset)
        if variable := _variable_for(container, axis, image):
            return Plane(variable, 1)
        raise GridwrightError(
            f"'{container.path}' has no longitude and latitude of {describe_size(size_of(image))}, the image's size. "
            f"Give two of its variables as GEOLOCATION and GEOLOCATION_Y: {', '.join(container.names)}."
        )
    number = (_band_for(dataset, axis) or 1) if number is None else number
    check_band(dataset, number, f"{axis.upper()}_BAND")
    return Plane(dataset, number)


def _in_raster(dataset: gdal.Dataset, source: SwathInput, image: gdal.Dataset) -> Geolocation:
    if is_container(dataset):
        return Geolocation(_plane(dataset, "x", None, image), _plane(dataset, "y", None, image))
    if dataset.RasterCount < 2:
        raise GridwrightError(
            f"'{dataset.GetDescription()}' has one band, but X and Y are needed. "
            "Give X as GEOLOCATION and Y as GEOLOCATION_Y."
        )
    x = _band_for(dataset, "x") if source.x_band is None else source.x_band
    y = _band_for(dataset, "y") if source.y_band is None else source.y_band
    if x is None and y is None:
        return Geolocation(Plane(dataset, 1), Plane(dataset, 2), order_known=False)
    if x is None or y is None or x == y:
        raise GridwrightError("Set X_BAND and Y_BAND to the two different bands that hold the coordinates.")
    return Geolocation(_plane(dataset, "x", x, image), _plane(dataset, "y", y, image))


def _band_for(dataset: gdal.Dataset, axis: str) -> int | None:
    """Return the band named for an axis. Longitude and latitude win, as they imply their CRS."""
    named = [(number, axis_of(dataset, number)) for number in range(1, dataset.RasterCount + 1)]
    ranked = sorted((not found.angular, number) for number, found in named if found and found.name == axis)
    return ranked[0][1] if ranked else None


def _named_bands(dataset: gdal.Dataset) -> Geolocation | None:
    x, y = _band_for(dataset, "x"), _band_for(dataset, "y")
    return Geolocation(Plane(dataset, x), Plane(dataset, y)) if x and y else None


def _variable_for(container: Container, axis: str, image: gdal.Dataset) -> gdal.Dataset | None:
    """Return the coordinate of the image's size, preferring one that its CF attribute lists."""
    listed = [name.rsplit("/", 1)[-1] for name in attribute(image.GetRasterBand(1), "coordinates").split()]
    ranked = []
    for index, name in enumerate(container.names):
        found = axis_of(container[name])
        if found and found.name == axis and size_of(container[name]) == size_of(image):
            ranked.append((name.rsplit("/", 1)[-1] not in listed, not found.angular, len(name), index, name))
    return container[min(ranked)[-1]] if ranked else None


def _named_variables(container: Container, image: gdal.Dataset) -> Geolocation | None:
    x, y = (_variable_for(container, axis, image) for axis in "xy")
    return Geolocation(Plane(x, 1), Plane(y, 1)) if x and y else None


def _from_metadata(image: gdal.Dataset) -> Geolocation | None:
    """Follow GDAL's GEOLOCATION domain (RFC 4)."""
    about = image.GetMetadata("GEOLOCATION")
    if not about:
        return None
    try:
        x, y = (_referenced(image, about, axis) for axis in "XY")
        lattices = _lattice(about, "LINE"), _lattice(about, "PIXEL")
    except ValueError as error:
        raise GridwrightError(f"The GEOLOCATION metadata is malformed ({error}). Set GEOLOCATION instead.") from None
    if about.get("SWAP_XY", "NO").upper() in ("YES", "TRUE", "ON", "1"):
        x, y = y, x
    return Geolocation(x, y, crs=parse_crs(about.get("SRS")), lattices=lattices)


def _referenced(image: gdal.Dataset, about: dict[str, str], axis: str) -> Plane:
    name, dataset = about.get(f"{axis}_DATASET"), image
    if name:
        # Tools write relative names without marking them so; beside the image is the likelier meaning.
        beside = Path((image.GetFileList() or [""])[0]).parent / name
        with contextlib.suppress(OSError):
            name = str(beside) if beside.exists() else name
        dataset = open_raster(name, f"The GEOLOCATION metadata's {axis}_DATASET")
    number = int(about.get(f"{axis}_BAND", 1))
    check_band(dataset, number, f"The GEOLOCATION metadata's {axis}_BAND")
    return Plane(dataset, number)


def _lattice(about: dict[str, str], axis: str) -> Lattice:
    offset, step = float(about.get(f"{axis}_OFFSET", 0)), float(about.get(f"{axis}_STEP", 1))
    if not step > 0:
        raise ValueError(f"{axis}_STEP is {step:g}")
    # As GDAL reads the two conventions. With neither stated, nodes lie on sample centres.
    shifts = {"TOP_LEFT_CORNER": -0.5, "PIXEL_CENTER": (step - 1) / 2}
    return Lattice(offset + shifts.get(about.get("GEOREFERENCING_CONVENTION", "").upper(), 0.0), step)


def _sidecar(image: gdal.Dataset) -> gdal.Dataset | None:
    """Find a file named like the image, with "igm" or "loc" added or in place of one product word."""
    path = Path(image.GetDescription())
    if not path.is_file():
        return None
    own = _name_words(path)
    similar = [own] + [own[:index] + own[index + 1 :] for index, word in enumerate(own) if index and word.isalpha()]
    matches: dict[bool, list[Path]] = {True: [], False: []}
    for other in sorted(path.parent.iterdir()):
        theirs = _name_words(other)
        rest = [word for word in theirs if word not in SIDECAR_WORDS]
        if other != path and rest != theirs and rest in similar and other.suffix.lower() not in NOT_RASTERS:
            matches[rest == own].append(other)
    opened = [open_raster(str(match), "The geolocation file") for match in matches[True] or matches[False]]
    fitting = [dataset for dataset in opened if size_of(dataset) == size_of(image)] or opened
    return fitting[0] if fitting else None


def _name_words(path: Path) -> list[str]:
    extension = (
        re.fullmatch(r"\.[a-z][a-z0-9]{1,3}", path.suffix.lower()) and path.suffix[1:].lower() not in SIDECAR_WORDS
    )
    return re.findall(r"[^\W_]+", (path.stem if extension else path.name).lower())
