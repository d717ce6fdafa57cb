"""Finds a swath's quality mask, and lays it on the image."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from ....base.errors import GridwrightError
from ....base.feedback import Feedback, counted
from ..containers.container import Container, closeness
from ..containers.opening import open_container
from ..containers.variable import Variable
from ..containers.variable_cube import VariableCube
from ..cube import Cube, describe_shape
from ..options import SwathInput
from .flags import flag_names
from .matching import exact_match, partner_band
from .opening import open_partner
from .planes import Plane, rows_are_reversed


class QualityMask(NamedTuple):
    """An array of quality. Without a `band_index`, it has one band for all the image's, or one for each."""

    cube: Cube
    band_index: int | None = None


def open_quality(source: SwathInput, image: Cube, feedback: Feedback) -> QualityMask | None:
    """Return the mask that QUALITY names or, with QUALITY_FLAGS alone, the variable that has those flags."""
    if source.quality:
        with_band = re.fullmatch(r"(.+)\[(\d+)\]", source.quality)
        if with_band and not os.path.exists(source.quality):
            return QualityMask(_named_mask(with_band[1], source, image), band_index=int(with_band[2]) - 1)
        return QualityMask(_named_mask(source.quality, source, image))
    if source.quality_flags:
        return QualityMask(_mask_with_flags(source.quality_flags, image, _containers(source, image)))
    if source.quality_values or source.quality_bits:
        raise GridwrightError("QUALITY_VALUES and QUALITY_BITS need QUALITY, the raster that they apply to.")
    if flags := [variable.name for variable in _ancillary(image) if flag_names(variable.attributes)]:
        feedback.info(
            f"The file's flags for '{image.name}' are not applied unless QUALITY names them: {', '.join(flags)}."
        )
    return None


def quality_planes(quality: QualityMask, image: Cube, feedback: Feedback) -> list[Plane]:
    """Return the band of the mask that goes with each band of the image."""
    match = exact_match(quality.cube, image)
    if match is None:
        raise GridwrightError(
            f"The image is {describe_shape(image.shape)} samples but QUALITY is {describe_shape(quality.cube.shape)}. "
            "Choose the mask that belongs to this image."
        )
    if match.guess:
        feedback.warn(match.guess)
    mask = quality.cube.along(match.image_axes)
    is_upside_down = rows_are_reversed(image, mask, feedback)
    planes = []
    for index in range(image.band_count):
        mask_index = partner_band(image, index, mask) if quality.band_index is None else quality.band_index
        if mask_index is None or not 0 <= mask_index < mask.band_count:
            raise GridwrightError(
                f"QUALITY '{mask.name}' has {counted(mask.band_count, 'band')}, which is neither one nor one "
                "for each band of the image. Add the number of one of them to its name, as in mask[1]."
            )
        planes.append(Plane(mask, mask_index, match.is_transposed, is_upside_down))
    return planes


def _containers(source: SwathInput, image: Cube) -> list[Container]:
    """Return the files in which a variable is looked for: the image's, its companions, and that of GEOLOCATION."""
    containers = [image.container, *image.container.companions] if isinstance(image, VariableCube) else []
    opened = open_container(source.geolocation, "GEOLOCATION") if source.geolocation else None
    return [*containers, opened.container] if opened else containers


def _named_mask(name: str, source: SwathInput, image: Cube) -> Cube:
    containers = [] if os.path.exists(name) else _containers(source, image)
    for container in containers:
        named = [variable for variable in container.images if variable.is_called(name)]
        if named := _closest(named, image):
            variable = named[0] if len(named) == 1 else container.images_named(name, "QUALITY")[0]
            return VariableCube(variable, container)
    is_file_name = re.search(r"\.\w+$|[:\\]", name)
    if containers and not is_file_name:
        raise containers[0].lacks(name)
    mask = open_partner(name, "QUALITY")
    if isinstance(mask, Cube):
        return mask
    if source.quality_flags:
        return _mask_with_flags(source.quality_flags, image, [mask])
    raise GridwrightError(
        f"QUALITY '{mask.path}' holds several variables. Give one of them, as in NETCDF:\"{mask.path}\":name. "
        f"It has: {mask.listing(mask.images)}."
    )


def _mask_with_flags(names: list[str], image: Cube, containers: list[Container]) -> Cube:
    """Return the variable on the image's samples that has all these flags. The image's own ancillary ones win."""
    wanted = {name.lower() for name in names}
    offered = []
    for container in containers:
        having = []
        for variable in container.images:
            own = flag_names(variable.attributes)
            if own and exact_match(VariableCube(variable, container), image):
                offered.append(f"{container.short_name(variable)} has {', '.join(dict.fromkeys(own))}")
                if wanted <= {name.lower() for name in own}:
                    having.append(variable)
        having = [variable for variable in having if variable in _ancillary(image)] or _closest(having, image)
        if len(having) > 1:
            raise GridwrightError(
                f"Several variables have those QUALITY_FLAGS. Name one in QUALITY: {container.listing(having)}."
            )
        if having:
            return VariableCube(having[0], container)
    if not offered:
        raise GridwrightError(
            "No variable of the input names any flags. Set QUALITY to the raster that QUALITY_FLAGS apply to."
        )
    raise GridwrightError(
        f"No one variable has the QUALITY_FLAGS {', '.join(names)}. Choose among these: {'; '.join(offered)}."
    )


def _ancillary(image: Cube) -> list[Variable]:
    """Return the variables that CF's `ancillary_variables` ties to the image."""
    if not isinstance(image, VariableCube):
        return []
    names = image.variable.attributes.text("ancillary_variables").split()
    return list(filter(None, (image.container.nearest(name, image.variable) for name in names)))


def _closest(variables: list[Variable], image: Cube) -> list[Variable]:
    """Return those of the variables that share the most groups with the image."""
    if not variables or not isinstance(image, VariableCube):
        return variables
    shared_groups = [closeness(variable, image.variable)[0] for variable in variables]
    return [variable for variable, shared in zip(variables, shared_groups) if shared == max(shared_groups)]
