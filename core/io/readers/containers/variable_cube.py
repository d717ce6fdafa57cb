"""A variable as a cube, whichever of its dimensions the bands are on."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence

import numpy as np

from ....base.bands import Band, BandInfo, MissingMasks
from ....base.feedback import Feedback
from ....geometry.crs import Crs
from ....geometry.grid import Tile
from ..attributes import Attributes
from ..cube import Cube
from ..storage import NO_OVERRIDES, Granule, Overrides, Storage, carried_over, stated_fills, stated_range, stored_type
from .band_labels import Label, common_metadata, labels_along, spectral_key
from .container import Container
from .slabs import read_bands
from .variable import Variable

MAX_CLASSES = 256
PROBED_LINES = 128


class VariableCube(Cube):
    """A `variable` of a `container`. Until its coordinates say otherwise, its last two long axes are the image."""

    def __init__(
        self,
        variable: Variable,
        container: Container,
        overrides: Overrides = NO_OVERRIDES,
        axes: tuple[int, int] | None = None,
    ) -> None:
        self.variable = variable
        self.container = container
        self.name = container.short_name(variable)
        self.paths = container.files
        self.identity = os.path.realpath(variable.file), variable.path
        self.dimensions = variable.dimensions
        self.axes = axes or (variable.long_axes[-2], variable.long_axes[-1])
        self._overrides = overrides

    @property
    def free_axes(self) -> Sequence[int]:
        return self.variable.long_axes

    def along(self, axes: tuple[int, int]) -> VariableCube:
        return VariableCube(self.variable, self.container, self._overrides, axes)

    def without_overrides(self) -> VariableCube:
        return VariableCube(self.variable, self.container, axes=self.axes)

    @property
    def crs(self) -> Crs | None:
        return self.variable.crs

    @property
    def file_attributes(self) -> list[Attributes]:
        return list(self.container.groups.values())

    def band_label(self, index: int) -> str:
        return f"'{self.name}'"

    def attributes(self, index: int) -> Attributes:
        return self.variable.attributes

    def storage(self, index: int) -> Storage:
        attributes = self.variable.attributes
        dtype = stored_type(self.variable.dtype, attributes)
        fills = self.container.fills_of(self.variable)
        scale = self._of_band("scale_factor", index) or 1.0
        offset = self._of_band("add_offset", index)
        info = self._info(index)
        return Storage(
            dtype=dtype,
            info=info,
            nodata=fills[0] if fills else None,
            fills=tuple(sorted(set(fills))),
            stored_range=stated_range(attributes, dtype, scale, offset, self._has_physical_limits),
            scale=scale,
            offset=offset,
            granules=self._granules(),
            value_bits=int(attributes.number("_value_bits", default=0)),
            is_spare=self.band_count > 1 and info.metadata.get("wavelength") == "0",  # a detector that is not in use
        ).overridden(self._overrides)

    def read(
        self, window: Tile, indices: Sequence[int], masks: MissingMasks, feedback: Feedback | None = None
    ) -> list[Band]:
        storages = [self.storage(index) for index in indices]
        positions = [self.band_position(index) for index in indices]
        planes = read_bands(self.variable, self.axes, window, positions, feedback or Feedback())
        return [storage.as_band(plane, window.row, masks) for storage, plane in zip(storages, planes)]

    @functools.cached_property
    def _has_physical_limits(self) -> bool:
        """Tell whether the valid range of packed integers is in physical units, against CF.

        That needs limits that are written as decimals, and that suit the first band's middle lines only that way.
        """
        attributes = self.variable.attributes
        limits = np.ravel(attributes.get("valid_range", "valid_max", "valid_min"))
        dtype = stored_type(self.variable.dtype, attributes)
        packing = self._of_band("scale_factor", 0) or 1.0, self._of_band("add_offset", 0)
        if dtype.kind == "f" or limits.dtype.kind != "f" or packing == (1, 0):
            return False
        lines, samples = self.shape
        middle = Tile(row=max(lines - PROBED_LINES, 0) // 2, column=0, rows=min(lines, PROBED_LINES), columns=samples)
        stored = read_bands(self.variable, self.axes, middle, [self.band_position(0)], Feedback()).view(dtype)
        stored = stored[~np.isin(stored, stated_fills(attributes, dtype))]
        as_packed, as_physical = (
            np.count_nonzero(stated_range(attributes, dtype, *packing, is_physical).holds(stored))
            for is_physical in (False, True)
        )
        return bool(as_packed < stored.size / 2 and as_physical > 0.9 * stored.size)

    def _of_band(self, attribute: str, index: int) -> float:
        """Return a band's own number in an attribute that has one for each band, or else the first; 0 if none."""
        numbers = self.variable.attributes.numbers(attribute) or [0.0]
        return numbers[index] if len(numbers) == self.band_count else numbers[0]

    def _granules(self) -> tuple[Granule, ...]:
        """Share the lines equally among the pairs of scale and offset in `_granule_packing`."""
        pairs = np.reshape(self.variable.attributes.numbers("_granule_packing"), (-1, 2)).tolist()
        edges = np.linspace(0, self.shape[0], len(pairs) + 1).round().astype(int).tolist()
        return tuple(Granule(range(start, stop), *pair) for start, stop, pair in zip(edges, edges[1:], pairs))

    def _info(self, index: int) -> BandInfo:
        words = [self.variable.name]
        metadata = dict(self._shared_metadata)
        for axis, place in self.band_position(index).items():
            label = self._labels[axis][place]
            metadata |= label.metadata
            if self.dimensions[axis].size > 1:
                words.append(label.text)
        return BandInfo(
            name=" ".join(words),
            unit=self.variable.attributes.text("units"),
            metadata=metadata,
            categories=_categories(self.variable.attributes),
        )

    @functools.cached_property
    def _labels(self) -> dict[int, list[Label]]:
        return {axis: labels_along(self.variable, axis, self.container) for axis in self.band_axes}

    @functools.cached_property
    def _shared_metadata(self) -> dict[str, str]:
        """Return what holds for every band. Lists with an item for each band are left to the labels."""
        attributes = self.variable.attributes
        metadata = carried_over(attributes)
        if self.band_count > 1:
            for name in list(metadata):
                if name == "band_names" or (spectral_key(name) and len(attributes.numbers(name)) > 1):
                    del metadata[name]
        return common_metadata(self.variable, self.container) | metadata


def _categories(attributes: Attributes) -> tuple[str, ...]:
    """Return the name of each class by its value, if CF's flag values make the variable one of classes."""
    values = attributes.numbers("flag_values")
    meanings = attributes.text("flag_meanings").split()
    are_classes = "flag_masks" not in attributes and len(values) == len(meanings)
    if not (are_classes and values and all(value in range(MAX_CLASSES) for value in values)):
        return ()
    by_value = dict(zip(values, meanings))
    return tuple(by_value.get(value, "") for value in range(int(max(values)) + 1))
