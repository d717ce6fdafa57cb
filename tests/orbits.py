"""A polar orbiter's scan, with the corners of its pixels, and areas on the sphere to check against."""

import numpy as np

from product_files import write_product

SPHERE = "+proj=longlat +R=6371000 +no_defs"
RADIUS = 6_371_000.0


def degrees(vectors):
    return np.degrees([np.arctan2(vectors[1], vectors[0]), np.arctan2(vectors[2], np.hypot(*vectors[:2]))])


def unit_vectors(longitude, latitude):
    longitude, latitude = np.radians(longitude), np.radians(latitude)
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def corners_of(lattice):
    """Return (2, 4, lines, samples) from the (2, lines + 1, samples + 1) positions where pixels meet."""
    return np.stack([lattice[:, :-1, :-1], lattice[:, :-1, 1:], lattice[:, 1:, 1:], lattice[:, 1:, :-1]], axis=1)


def orbit(lines, samples, arc=(-100, 100), width=23, node=170):
    """Return longitudes, latitudes and corners. `arc` and `width` are in degrees, and both poles are within reach."""

    def positions(line, sample):
        along = np.radians(np.interp(line, [0, lines], arc))[:, None]
        across = np.radians(width * (sample / samples - 0.5))
        x, y, z = np.broadcast_arrays(np.cos(along) * np.cos(across), np.sin(along) * np.cos(across), np.sin(across))
        tilt = np.radians(98.7)
        longitude, latitude = degrees([x, y * np.cos(tilt) - z * np.sin(tilt), y * np.sin(tilt) + z * np.cos(tilt)])
        earth_turn = np.degrees(along) * 0.07
        return np.array([(longitude + node - earth_turn + 180) % 360 - 180, latitude])

    longitude, latitude = positions(np.arange(lines) + 0.5, np.arange(samples) + 0.5)
    return longitude, latitude, corners_of(positions(np.arange(lines + 1), np.arange(samples + 1)))


def weather(longitude, latitude):
    """A smooth field between 1 and 5, without a seam or a pole."""
    x, y, z = unit_vectors(longitude, latitude)
    return 3 + np.sin(5 * x + 3 * z) + np.cos(7 * y)


def pixel_areas(corners):
    """Return each pixel's area in steradians, as two triangles of great circles (Van Oosterom and Strackee 1983)."""
    a, b, c, d = np.moveaxis(unit_vectors(*corners), 1, 0)

    def excess(p, q, r):
        volume = (p * np.cross(q - p, r - p, axis=0)).sum(axis=0)
        return 2 * np.arctan2(volume, 1 + (p * q + q * r + r * p).sum(axis=0))

    return abs(excess(a, b, c) + excess(a, c, d))


def cell_areas(grid):
    """Return the area in steradians of the cells in each row of a grid in degrees, as (rows, 1)."""
    _, width, _, north, _, height = grid.geotransform
    edges = np.radians((north + height * np.arange(grid.rows + 1)).clip(-90, 90))
    return abs(np.diff(np.sin(edges)))[:, None] * np.radians(width)


def write_granule(path, values, longitude, latitude, corners=None, attributes=None, name="no2"):
    variables = {name: ("scanline pixel", values, {"units": "mol m-2"})}
    for axis, (label, centres) in enumerate({"longitude": longitude, "latitude": latitude}.items()):
        variables[label] = "scanline pixel", centres, {} if corners is None else {"bounds": f"{label}_bounds"}
        if corners is not None:
            variables[f"{label}_bounds"] = "scanline pixel corner", np.moveaxis(corners[axis], 0, -1)
    return write_product(path, variables, {"": attributes} if attributes else None)
