"""Positions of a weather radar's gates, from the azimuth and elevation of each ray and the range of each gate."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ....geometry.crs import METRES_PER_KILOMETRE, parse_crs
from ....geometry.grid import Tile
from ..attributes import Attributes
from ..containers.variable_cube import VariableCube
from .geolocation import Geolocation, LocatedBand, Nodes, NodesInDegrees

# The atmosphere bends a beam as if the Earth's radius were 4/3 of what it is (Doviak and Zrnić 1993, eq. 2.28).
EFFECTIVE_RADIUS = 4 / 3 * 6_371_000.0  # metres
MAX_SITE_DRIFT = 0.001  # degrees; a platform that moves farther is no fixed site
SEAM_OVERLAP = 0.01  # of a ray, since pixels have straight sides
FIRST_ODIM_IN_METRES = "ODIM_H5/V2_4"  # earlier versions give the start of the first gate in kilometres


class Scan(NamedTuple):
    """A radar's site and its rays. Angles are degrees, and azimuths run clockwise from north."""

    longitude: float
    latitude: float
    azimuths: Floats  # (rays,)
    elevations: Floats  # (rays,)
    ranges: Floats  # (gates,) to their centres along the beam, in metres
    sweeps: list[range]  # the rays of each turn of the antenna


def locate_radar(image: VariableCube, feedback: Feedback) -> list[LocatedBand] | None:
    """Return a band for each sweep of a CfRadial or ODIM variable; None if the variable is no radar's."""
    scan = (_cfradial_scan(image) or _odim_scan(image)) if image.band_count == 1 else None
    if scan is None:
        return None
    sweeps = [sweep for sweep in scan.sweeps if _is_plan_view(scan, sweep)]
    if not sweeps:
        raise GridwrightError(
            f"'{image.name}' is a vertical section or a fixed beam, which covers no area on a map. Choose a file with "
            "a sweep in azimuth (PPI)."
        )
    for sweep in sweeps:
        _close_circle(scan.azimuths[sweep.start : sweep.stop])
    around_site = parse_crs(f"+proj=aeqd +lon_0={scan.longitude} +lat_0={scan.latitude} +datum=WGS84")
    geolocation = Geolocation(NodesInDegrees(_Gates(scan), around_site), is_angular=True)
    if len(sweeps) == 1:
        return [LocatedBand(image, 0, geolocation, sweeps[0])]
    elevations = [float(np.nanmedian(scan.elevations[sweep.start : sweep.stop])) for sweep in sweeps]
    lowest = int(np.argmin(elevations))
    listed = ", ".join(f"{elevation:.1f}" for elevation in elevations)
    feedback.info(f"The sweeps at {listed} degrees are bands. The lowest is mapped, unless BANDS chooses others.")
    return [
        LocatedBand(image, 0, geolocation, sweep, label=f"at {elevation:.1f} degrees", is_spare=number != lowest)
        for number, (sweep, elevation) in enumerate(zip(sweeps, elevations))
    ]


class _Gates(Nodes):
    """The metres east and north of the site to the ground beneath each gate, as (rays, gates)."""

    def __init__(self, scan: Scan) -> None:
        self.shape = scan.azimuths.size, scan.ranges.size
        self.description = (
            f"azimuth and range from a radar at longitude {scan.longitude:.5f}, latitude {scan.latitude:.5f}"
        )
        self._scan = scan

    @property
    def key(self) -> Hashable:
        scan = self._scan
        return self.description, scan.azimuths.tobytes(), scan.elevations.tobytes(), scan.ranges.tobytes()

    def read(self, window: Tile) -> tuple[Floats, Floats]:
        rays, gates = window.window
        azimuth = np.radians(self._scan.azimuths[rays, None])
        elevation = np.radians(self._scan.elevations[rays, None])
        slant_range = self._scan.ranges[gates]
        # The gate's place in the plane of the beam, seen from the centre of the effective Earth.
        outwards = slant_range * np.cos(elevation)
        upwards = EFFECTIVE_RADIUS + slant_range * np.sin(elevation)
        ground_range = np.where(slant_range >= 0, EFFECTIVE_RADIUS * np.arctan2(outwards, upwards), np.nan)
        return ground_range * np.sin(azimuth), ground_range * np.cos(azimuth)


def _is_plan_view(scan: Scan, sweep: range) -> bool:
    """Tell whether the antenna turns more than it tilts, and does not point straight up."""
    azimuths, elevations = (angles[sweep.start : sweep.stop] for angles in (scan.azimuths, scan.elevations))
    turned = abs(float(np.nansum(_turns(azimuths))))
    tilted = abs(float(np.nansum(np.diff(elevations))))
    return bool(turned > max(tilted, 1) and np.nanmedian(elevations) < 89)


def _turns(azimuths: Floats) -> Floats:
    """Return the signed angle from each ray to the next."""
    return np.asarray((np.diff(azimuths) + 180) % 360 - 180, np.float64)


def _close_circle(azimuths: Floats) -> None:
    """If a sweep falls short of a full turn by less than a ray, move its end rays, in place, until their pixels meet.

    A pixel reaches half a step beyond an end ray, so its edge moves one and a half times as far as the ray.
    """
    turns = _turns(azimuths)
    step = abs(np.median(turns))
    shortfall = 360 - abs(turns.sum() + (turns[0] + turns[-1]) / 2) + SEAM_OVERLAP * step
    if 0 < shortfall < step:
        shift = np.sign(turns.sum()) * shortfall / 3
        azimuths[0] -= shift
        azimuths[-1] += shift


def _cfradial_scan(image: VariableCube) -> Scan | None:
    """Read the variables that CfRadial 1 and 2 define."""

    def values(name: str) -> Floats:
        variable = image.container.nearest(name, image.variable)
        is_small = variable is not None and variable.is_numeric and not variable.is_image
        return variable.physical_values() if variable and is_small else np.empty(0)

    azimuths, ranges, longitudes, latitudes = map(values, ("azimuth", "range", "longitude", "latitude"))
    if (azimuths.size, ranges.size) != image.shape or not (np.isfinite(longitudes).any() and latitudes.size):
        return None
    if max(np.nanmax(site) - np.nanmin(site) for site in (longitudes, latitudes)) > MAX_SITE_DRIFT:
        raise GridwrightError(
            f"The radar of '{image.name}' moves, and only a fixed site is supported. Compute a longitude and latitude "
            "for each gate, and give them as GEOLOCATION."
        )
    range_variable = image.container.nearest("range", image.variable)
    if range_variable and range_variable.attributes.text("units").lower().startswith("k"):
        ranges = ranges * METRES_PER_KILOMETRE
    elevations = values("elevation")
    starts, ends = (values(f"sweep_{end}_ray_index").astype(int).tolist() for end in ("start", "end"))
    sweeps = [range(start, min(end + 1, azimuths.size)) for start, end in zip(starts, ends)]
    return Scan(
        longitude=float(np.nanmedian(longitudes)),
        latitude=float(np.nanmedian(latitudes)),
        azimuths=azimuths,
        elevations=np.resize(elevations, azimuths.size),  # one value holds for all rays, and none means 0
        ranges=ranges,
        sweeps=sweeps or [range(azimuths.size)],
    )


def _odim_scan(image: VariableCube) -> Scan | None:
    """Read the attributes that OPERA's ODIM_H5 defines for a polar scan."""
    container = image.container
    dataset = image.variable.group.rpartition("/")[0]
    site, where, how = (
        container.groups.get(path, Attributes({})) for path in ("/where", f"{dataset}/where", f"{dataset}/how")
    )
    if not ("lon" in site and "rscale" in where and "elangle" in where):
        return None
    rays, gates = image.shape
    starts, stops = (np.array(how.numbers(name)) for name in ("startazA", "stopazA"))
    if starts.size == stops.size == rays:
        azimuths = starts + ((stops - starts + 180) % 360 - 180) / 2
    else:
        azimuths = how.number("astart", default=0.0) + (np.arange(rays) + 0.5) * 360 / rays
    first_range = where.number("rstart", default=0.0)
    if container.attributes.text("Conventions") < FIRST_ODIM_IN_METRES:
        first_range *= METRES_PER_KILOMETRE
    return Scan(
        longitude=site.number("lon"),
        latitude=site.number("lat"),
        azimuths=azimuths,
        elevations=np.full(rays, where.number("elangle")),
        ranges=first_range + (np.arange(gates) + 0.5) * where.number("rscale"),
        sweeps=[range(rays)],
    )
