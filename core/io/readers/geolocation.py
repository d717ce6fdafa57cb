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

SIDECAR_WORDS = {"igm", "loc"}  # in the name of a geolocation file beside its image
NOT_RASTERS = {".hdr", ".xml", ".ovr", ".sta", ".txt", ".qml", ".enp"}


class CoordinateBand(NamedTuple):
    """A raster band that holds X or Y. It prints as its name for messages."""

    dataset: gdal.Dataset
    number: int  # from 1

    def __str__(self) -> str:
        variable = variable_name(self.dataset)
        return f"'{variable}'" if variable else f"band {self.number} of '{Path(self.dataset.GetDescription()).name}'"


class Lattice(NamedTuple):
    """Along one image axis: the centre of sample i is at node (i - origin) / step of the geolocation."""

    origin: float = 0.0
    step: float = 1.0


@dataclass(frozen=True)
class Geolocation:
    """Where a swath's coordinates are stored, and what the metadata says about them."""

    x: CoordinateBand
    y: CoordinateBand
    order_known: bool = True  # False where X is only assumed to come first
    crs: Crs | None = None
    lattices: tuple[Lattice, Lattice] | None = None  # lines, samples; only from GEOLOCATION metadata


def find_geolocation(image: gdal.Dataset, source: SwathInput) -> Geolocation:
    """Take what the user gave; else look in the metadata, the bands, the file's variables and its folder."""
    if source.geolocation_y and not source.geolocation:
        raise GridwrightError("GEOLOCATION_Y needs GEOLOCATION, the raster that holds X. Set both.")
    if source.geolocation_y:
        x_dataset = open_raster(source.geolocation, "GEOLOCATION")
        y_dataset = open_raster(source.geolocation_y, "GEOLOCATION_Y")
        return Geolocation(
            x=_coordinate_band(x_dataset, "x", source.x_band, image),
            y=_coordinate_band(y_dataset, "y", source.y_band, image),
        )
    if source.geolocation:
        return _in_raster(open_raster(source.geolocation, "GEOLOCATION"), source, image)
    if source.x_band is not None or source.y_band is not None:
        # Band numbers mean the file beside the input only if the input cannot be meant.
        highest_band = max(source.x_band or 0, source.y_band or 0)
        if image.RasterCount > 2 and image.RasterCount >= highest_band:
            return _in_raster(image, source, image)
        return _in_raster(_find_sidecar(image) or image, source, image)
    geolocation = _from_metadata(image) or _named_bands(image) or _named_variables(image)
    if geolocation:
        return geolocation
    if sidecar := _find_sidecar(image):
        return _in_raster(sidecar, source, image)
    raise GridwrightError(
        f"Found no geolocation for '{image.GetDescription()}': no GEOLOCATION metadata, no bands or variables named "
        "as coordinates, and no _igm or _loc file beside it. Set GEOLOCATION to the raster that holds the "
        "coordinates, or X_BAND and Y_BAND if they are bands of the input."
    )


def _coordinate_band(dataset: gdal.Dataset, axis: str, number: int | None, image: gdal.Dataset) -> CoordinateBand:
    """Return the band of `dataset` for the axis "x" or "y": `number` if given, else by name, else the first."""
    if is_container(dataset):
        container = Container(dataset)
        if variable := _variable_for(container, axis, image):
            return CoordinateBand(variable, 1)
        raise GridwrightError(
            f"'{container.path}' has no longitude and latitude of {describe_size(size_of(image))}, the image's size. "
            f"Give two of its variables as GEOLOCATION and GEOLOCATION_Y: {', '.join(container.names)}."
        )
    if number is None:
        number = _band_for(dataset, axis) or 1
    check_band(dataset, number, f"{axis.upper()}_BAND")
    return CoordinateBand(dataset, number)


def _in_raster(dataset: gdal.Dataset, source: SwathInput, image: gdal.Dataset) -> Geolocation:
    """Find both coordinates in one raster, or among the variables of one file."""
    if is_container(dataset):
        return Geolocation(_coordinate_band(dataset, "x", None, image), _coordinate_band(dataset, "y", None, image))
    if dataset.RasterCount < 2:
        raise GridwrightError(
            f"'{dataset.GetDescription()}' has one band, but X and Y are needed. "
            "Give X as GEOLOCATION and Y as GEOLOCATION_Y."
        )
    x = _band_for(dataset, "x") if source.x_band is None else source.x_band
    y = _band_for(dataset, "y") if source.y_band is None else source.y_band
    if x is None and y is None:
        return Geolocation(CoordinateBand(dataset, 1), CoordinateBand(dataset, 2), order_known=False)
    if x is None or y is None or x == y:
        raise GridwrightError("Set X_BAND and Y_BAND to the two different bands that hold the coordinates.")
    return Geolocation(_coordinate_band(dataset, "x", x, image), _coordinate_band(dataset, "y", y, image))


def _band_for(dataset: gdal.Dataset, axis: str) -> int | None:
    """Return the first band named for an axis. Longitude and latitude win, as they imply their CRS."""
    angular = []
    projected = []
    for number in range(1, dataset.RasterCount + 1):
        band_axis = axis_of(dataset, number)
        if band_axis is None or band_axis.name != axis:
            continue
        if band_axis.angular:
            angular.append(number)
        else:
            projected.append(number)
    return min(angular or projected, default=None)


def _named_bands(dataset: gdal.Dataset) -> Geolocation | None:
    x, y = _band_for(dataset, "x"), _band_for(dataset, "y")
    return Geolocation(CoordinateBand(dataset, x), CoordinateBand(dataset, y)) if x and y else None


def _variable_for(container: Container, axis: str, image: gdal.Dataset) -> gdal.Dataset | None:
    """Return the variable of the image's size that holds an axis.

    Prefer one that the image's CF attribute lists, then longitude or latitude, then the shortest name.
    """
    listed = [_without_group(name) for name in attribute(image.GetRasterBand(1), "coordinates").split()]
    ranks = {}
    for name in container.names:
        variable_axis = axis_of(container[name])
        if variable_axis and variable_axis.name == axis and size_of(container[name]) == size_of(image):
            ranks[name] = (_without_group(name) not in listed, not variable_axis.angular, len(name))
    if not ranks:
        return None
    return container[min(ranks, key=lambda name: ranks[name])]


def _without_group(name: str) -> str:
    return name.rsplit("/", 1)[-1]


def _named_variables(image: gdal.Dataset) -> Geolocation | None:
    """Find the coordinates among the other variables of the image's file."""
    container = container_of(image)
    if container is None:
        return None
    x = _variable_for(container, "x", image)
    y = _variable_for(container, "y", image)
    return Geolocation(CoordinateBand(x, 1), CoordinateBand(y, 1)) if x and y else None


def _from_metadata(image: gdal.Dataset) -> Geolocation | None:
    """Follow GDAL's GEOLOCATION domain (RFC 4)."""
    metadata = image.GetMetadata("GEOLOCATION")
    if not metadata:
        return None
    try:
        x = _referenced_band(image, metadata, "X")
        y = _referenced_band(image, metadata, "Y")
        lattices = _lattice(metadata, "LINE"), _lattice(metadata, "PIXEL")
    except ValueError as error:
        raise GridwrightError(f"The GEOLOCATION metadata is malformed ({error}). Set GEOLOCATION instead.") from None
    if metadata.get("SWAP_XY", "NO").upper() in ("YES", "TRUE", "ON", "1"):
        x, y = y, x
    return Geolocation(x, y, crs=parse_crs(metadata.get("SRS")), lattices=lattices)


def _referenced_band(image: gdal.Dataset, metadata: dict[str, str], axis: str) -> CoordinateBand:
    """Open the band that the metadata gives for the axis "X" or "Y". Without a dataset, it is the image's own."""
    dataset = image
    name = metadata.get(f"{axis}_DATASET")
    if name:
        # Tools write relative names without marking them so; beside the image is the likelier meaning.
        beside = Path((image.GetFileList() or [""])[0]).parent / name
        with contextlib.suppress(OSError):
            if beside.exists():
                name = str(beside)
        dataset = open_raster(name, f"The GEOLOCATION metadata's {axis}_DATASET")
    number = int(metadata.get(f"{axis}_BAND", 1))
    check_band(dataset, number, f"The GEOLOCATION metadata's {axis}_BAND")
    return CoordinateBand(dataset, number)


def _lattice(metadata: dict[str, str], axis: str) -> Lattice:
    """Return where the geolocation's nodes lie along the axis "LINE" or "PIXEL"."""
    offset = float(metadata.get(f"{axis}_OFFSET", 0))
    step = float(metadata.get(f"{axis}_STEP", 1))
    if not step > 0:
        raise ValueError(f"{axis}_STEP is {step:g}")
    # As GDAL reads the two conventions. With neither stated, nodes lie on sample centres.
    shifts = {"TOP_LEFT_CORNER": -0.5, "PIXEL_CENTER": (step - 1) / 2}
    convention = metadata.get("GEOREFERENCING_CONVENTION", "").upper()
    return Lattice(origin=offset + shifts.get(convention, 0.0), step=step)


def _find_sidecar(image: gdal.Dataset) -> gdal.Dataset | None:
    """Find a file named like the image, with "igm" or "loc" added or in place of one product word."""
    path = Path(image.GetDescription())
    if not path.is_file():
        return None
    datasets = [open_raster(str(candidate), "The geolocation file") for candidate in _sidecar_paths(path)]
    for dataset in datasets:
        if size_of(dataset) == size_of(image):
            return dataset
    return datasets[0] if datasets else None


def _sidecar_paths(path: Path) -> list[Path]:
    """Return the files that add a sidecar word to the image's name, or else those that replace a word by one."""
    words = _name_words(path)
    with_one_word_less = [
        words[:index] + words[index + 1 :] for index in range(1, len(words)) if words[index].isalpha()
    ]
    with_word_added = []
    with_word_replaced = []
    for other in sorted(path.parent.iterdir()):
        other_words = _name_words(other)
        if other == path or SIDECAR_WORDS.isdisjoint(other_words) or other.suffix.lower() in NOT_RASTERS:
            continue
        remaining_words = [word for word in other_words if word not in SIDECAR_WORDS]
        if remaining_words == words:
            with_word_added.append(other)
        elif remaining_words in with_one_word_less:
            with_word_replaced.append(other)
    return with_word_added or with_word_replaced


def _name_words(path: Path) -> list[str]:
    """Return the words of a file's name in lower case, without its extension unless that is a sidecar word."""
    suffix = path.suffix.lower()
    has_extension = re.fullmatch(r"\.[a-z][a-z0-9]{1,3}", suffix) and suffix[1:] not in SIDECAR_WORDS
    name = path.stem if has_extension else path.name
    return re.findall(r"[^\W_]+", name.lower())
