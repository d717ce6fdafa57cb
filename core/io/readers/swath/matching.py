"""Works out which of an image's dimensions another array, its partner, runs along."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..containers.hdf import dimension_maps
from ..containers.variable_cube import VariableCube
from ..cube import Cube, Dimension, describe_shape
from ..lattice import EVERY_SAMPLE, Lattice, Lattices

# What producers call their dimensions. Where sizes leave a choice, two names of one kind go together.
DIMENSION_KINDS = {
    "band": re.compile(r"band|chan|wave|spec|freq|lev|layer|depth|bins?$|corner"),
    "sample": re.compile(r"col|pixel|npix|sample|cross|xtrack|frame|ray|west_east|^n?[xi]$|^lon"),
    "line": re.compile(r"row|line|scan|along|track|south_north|^n?[yj]$|^lat"),
}


class Match(NamedTuple):
    """How a partner lies on an image."""

    partner_axes: tuple[int, int]  # the image's axes that the partner's lines and its samples run along
    named_axes: int  # how many of those have the partner's own name for them
    lattices: Lattices = EVERY_SAMPLE  # in the image's order
    guess: str = ""  # for the log, if the files do not settle the match

    @property
    def image_axes(self) -> tuple[int, int]:
        """Return the axes of the image's lines and samples."""
        return min(self.partner_axes), max(self.partner_axes)

    @property
    def is_transposed(self) -> bool:
        """Tell whether the partner's lines run along the image's samples."""
        return self.partner_axes != self.image_axes


def exact_match(image: Cube, partner: Cube) -> Match | None:
    """Return the match in which the partner has a value for each sample; None if the sizes allow none."""
    matches = [match for match in _candidates(image, partner) if _sizes(image, match.partner_axes) == partner.shape]
    if not matches:
        return None
    best, *others = matches
    return best._replace(guess=_doubt_about(image, partner, best, others))


def tie_point_match(image: Cube, partner: Cube) -> Match | None:
    """Return a match with coordinates on a coarser or finer lattice than the samples; None if none fits."""
    candidates = _candidates(image, partner)
    for match in candidates:
        for lattices in _stated_lattices(image, partner, match):
            if _spans(image, partner, match, lattices):
                return match._replace(lattices=lattices)
    for match in candidates:
        if not match.is_transposed and (guessed := _guessed_lattices(image, partner, match)):
            return match._replace(lattices=guessed, guess=_describe_guess(image, partner, match, guessed))
    return None


def partner_band(image: Cube, index: int, partner: Cube) -> int | None:
    """Return the partner's band that goes with one of the image's, such as that of the same time step.

    It is None if the partner has bands along a dimension that the image lacks.
    """
    places = image.band_position(index)
    partner_index = 0
    for axis in partner.band_axes:
        dimension = partner.dimensions[axis]
        if dimension.size == 1:
            continue
        same_size = [own for own in places if image.dimensions[own].size == dimension.size]
        if not same_size:
            return index if partner.band_count == image.band_count else None
        own = max(same_size, key=lambda own: image.dimensions[own] == dimension)
        partner_index = partner_index * dimension.size + places.pop(own)
    return partner_index


def _candidates(image: Cube, partner: Cube) -> list[Match]:
    """Return the ways to lay the partner on the image that contradict no dimension's name, the likeliest first."""
    wanted = [partner.dimensions[axis] for axis in partner.axes]
    shared = {dimension for dimension in partner.dimensions if dimension.name} & set(image.dimensions)
    matches = []
    for first, second in itertools.permutations(image.free_axes, 2):
        pairs = list(zip((image.dimensions[first], image.dimensions[second]), wanted))
        if all(own == other for own, other in pairs if own in shared or other in shared):
            matches.append(Match((first, second), named_axes=sum(own in shared for own, _ in pairs)))

    def likelihood(match: Match) -> tuple[int, bool, bool, int]:
        first, second = match.image_axes
        return _agreement(image, partner, match), not match.is_transposed, second == first + 1, first

    return sorted(matches, key=likelihood, reverse=True)


def _doubt_about(image: Cube, partner: Cube, best: Match, others: list[Match]) -> str:
    """Return a warning if the best match rests on sizes that may be equal by chance; otherwise nothing."""
    agreement = _agreement(image, partner, best)
    if any(other.image_axes != best.image_axes and _agreement(image, partner, other) == agreement for other in others):
        first, second = (axis + 1 for axis in best.image_axes)
        return (
            f"Several dimensions of '{image.name}' have the same size, and no name tells them apart. Dimensions "
            f"{first} and {second} are taken as its lines and samples; check the map."
        )
    for own_axis, partner_axis in zip(best.partner_axes, partner.axes):
        own, other = image.dimensions[own_axis], partner.dimensions[partner_axis]
        are_alike = own == other or (_kind(own) and _kind(own) == _kind(other))
        if image.paths == partner.paths and own.name and other.name and not are_alike:
            return (
                f"The dimension {own.name} of '{image.name}' is taken for {other.name} of '{partner.name}', since "
                "they are equally long. Check that the two belong together."
            )
    return ""


def _agreement(image: Cube, partner: Cube, match: Match) -> int:
    """Count the matched dimensions whose names are of one kind, less those that are not, or that suggest bands."""
    score = 0
    for own_axis, partner_axis in zip(match.partner_axes, partner.axes):
        own, other = _kind(image.dimensions[own_axis]), _kind(partner.dimensions[partner_axis])
        if own and other:
            score += 1 if own == other else -1
        elif own == "band":
            score -= 1
    return score


def _kind(dimension: Dimension) -> str:
    return next((kind for kind, pattern in DIMENSION_KINDS.items() if pattern.search(dimension.name.lower())), "")


def _sizes(image: Cube, axes: tuple[int, int]) -> tuple[int, ...]:
    return tuple(image.dimensions[axis].size for axis in axes)


def _spans(image: Cube, partner: Cube, match: Match, lattices: Lattices) -> bool:
    node_counts = partner.shape[::-1] if match.is_transposed else partner.shape
    return all(map(Lattice.spans, lattices, node_counts, _sizes(image, match.image_axes)))


def _stated_lattices(image: Cube, partner: Cube, match: Match) -> Iterator[Lattices]:
    """Yield the lattices that the product's entry, HDF-EOS's dimension maps or the tie points' attributes give."""
    if not isinstance(image, VariableCube) or match.is_transposed:
        return
    yield from image.container.product.tie_points
    maps = dimension_maps(image.container, image.variable)
    along_lines, along_samples = (
        maps.get((partner.dimensions[partner_axis].name, image.dimensions[own_axis].name), Lattice())
        for partner_axis, own_axis in zip(partner.axes, match.partner_axes)
    )
    yield along_lines, along_samples
    attributes = partner.attributes(0)
    if "subsampling_x" in attributes:  # whose offsets count from the corner of the first sample
        along_lines, along_samples = (
            Lattice(attributes.number(f"offset_{axis}") - 0.5, attributes.number(f"subsampling_{axis}"))
            for axis in "yx"
        )
        yield along_lines, along_samples
    if steps := attributes.numbers("_tie_point_steps"):
        yield Lattice(step=steps[0]), Lattice(step=steps[-1])


def _guessed_lattices(image: Cube, partner: Cube, match: Match) -> Lattices | None:
    """Return the lattices if the coordinates are those of every so many samples, equally often along both axes.

    One axis may have them all.
    """
    along_lines, along_samples = map(_guessed_lattice, _sizes(image, match.image_axes), partner.shape)
    if along_lines is None or along_samples is None:
        return None
    steps = {along_lines.step, along_samples.step} - {1}
    return (along_lines, along_samples) if len(steps) == 1 else None


def _guessed_lattice(sample_count: int, node_count: int) -> Lattice | None:
    """Nodes lie on samples: on the middle one of each block if it has one, and otherwise on its first."""
    if node_count == sample_count:
        return Lattice()
    if not 1 < node_count < sample_count:
        return None
    if sample_count % node_count and (sample_count - 1) % (node_count - 1) == 0:  # from the first to the last
        return Lattice(0, (sample_count - 1) // (node_count - 1))
    step = round(sample_count / node_count)
    if step > 1 and node_count in (math.floor(sample_count / step), math.ceil(sample_count / step)):
        return Lattice(origin=step // 2 if step % 2 else 0, step=step)
    return None


def _describe_guess(image: Cube, partner: Cube, match: Match, lattices: Lattices) -> str:
    origin, step, _ = max(lattices, key=lambda lattice: lattice.step)
    return (
        f"The image is {describe_shape(_sizes(image, match.image_axes))} samples and its coordinates are "
        f"{describe_shape(partner.shape)}, and the files do not say how those are spaced. They are taken to lie on "
        f"samples {origin + 1:g}, {origin + step + 1:g}, {origin + 2 * step + 1:g} and so on. If they lie elsewhere, "
        "state that in the GEOLOCATION metadata of a VRT."
    )
