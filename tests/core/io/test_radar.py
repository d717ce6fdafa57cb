import numpy as np
import pytest

from gridwright.core import GridwrightError, Nearest, read_swath, regrid
from helpers import enclosed_gaps, transformed
from product_files import write_product

AROUND_SITE = "+proj=aeqd +lon_0=8 +lat_0=46 +datum=WGS84"
RANGES = 2000.0 * (np.arange(50) + 0.5)


def cfradial(path, azimuths, elevations, sweeps=1, longitude=8.0):
    starts = np.arange(sweeps, dtype=np.int32) * (len(azimuths) // sweeps)
    variables = {
        "DBZ": ("time range", np.outer(elevations, np.ones(50))),
        "azimuth": ("time", azimuths),
        "elevation": ("time", elevations),
        "range": ("range", RANGES, {"units": "meters"}),
        "sweep_start_ray_index": ("sweep", starts),
        "sweep_end_ray_index": ("sweep", starts + np.int32(len(azimuths) // sweeps - 1)),
        "longitude": ("time" * np.ndim(longitude), longitude),
        "latitude": ("", 46.0),
    }
    return write_product(path, variables)


def polar(swath):
    east, north = transformed(swath.x, swath.y, "EPSG:4326", AROUND_SITE)
    return np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)


def test_gates_lie_where_doviak_and_zrnic_put_them(tmp_path):
    azimuths = (200.5 + 4 * np.arange(90)) % 360
    swath = read_swath(cfradial(tmp_path / "a.nc", azimuths, np.full(90, 10.0)))
    radius, elevation = 4 / 3 * 6371e3, np.radians(10)
    from_centre = np.sqrt(RANGES**2 + radius**2 + 2 * RANGES * radius * np.sin(elevation))
    bearing, distance = polar(swath)
    np.testing.assert_allclose(bearing[1:-1, 20], azimuths[1:-1], atol=1e-6)
    np.testing.assert_allclose(distance[7], radius * np.arcsin(RANGES * np.cos(elevation) / from_centre), atol=0.01)


def test_the_circle_closes_although_the_rays_are_uneven(tmp_path):
    azimuths = 30 + np.linspace(0, 355.4, 90)
    raster = regrid(read_swath(cfradial(tmp_path / "a.nc", azimuths, np.ones(90))), Nearest(), cell_size=0.004)
    x, y = raster.grid.position(*(np.mgrid[: raster.grid.rows, : raster.grid.columns] + 0.5))
    distance = np.hypot(*transformed(x, y, "EPSG:4326", AROUND_SITE))
    assert np.isfinite(raster.values[0][(distance > 2000) & (distance < 98_000)]).all()
    assert enclosed_gaps(raster.values[0]) <= 1


def test_the_lowest_sweep_unless_bands_chooses(tmp_path):
    path = cfradial(tmp_path / "a.nc", np.tile(4.0 * np.arange(90), 3), np.repeat([5, 0.5, 20], 90), sweeps=3)
    (band,) = read_swath(path).bands
    assert (band.info.name, band.value_range()) == ("DBZ at 0.5 degrees", (0.5, 0.5))
    assert [band.value_range()[0] for band in read_swath(path, bands=[3, 1]).bands] == [20, 5]


def test_a_vertical_section_and_a_moving_radar_are_refused(tmp_path):
    with pytest.raises(GridwrightError, match="vertical section"):
        read_swath(cfradial(tmp_path / "a.nc", np.full(40, 90.0), np.arange(40.0)))
    with pytest.raises(GridwrightError, match="moves"):
        read_swath(cfradial(tmp_path / "b.nc", np.arange(40.0), np.ones(40), longitude=np.linspace(8, 8.1, 40)))


@pytest.mark.parametrize(("version", "first_range"), [("V2_2", 0.5), ("V2_4", 500)])
def test_odim(tmp_path, version, first_range):
    stored = np.full((90, 50), 100, np.uint8)
    stored[0, :2] = 0, 255
    attributes = {
        "": {"Conventions": f"ODIM_H5/{version}"},
        "where": {"lon": 8, "lat": 46},
        "dataset1/where": {"elangle": 0, "rscale": 250, "rstart": first_range},
        "dataset1/data1/what": {"quantity": "DBZH", "gain": 0.5, "offset": -32, "nodata": 255, "undetect": 0},
    }
    variables = {"dataset1/data1/data": (None, stored), "dataset1/data2/data": (None, stored)}
    swath = read_swath(write_product(tmp_path / "a.nc", variables, attributes), variables=["DBZH"])
    bearing, distance = polar(swath)
    np.testing.assert_allclose([bearing[1, 0], distance[1, 0]], [6, 625], atol=0.01)
    assert (swath.bands[0].value_range(), swath.bands[0].missing.sum()) == ((18, 18), 2)
