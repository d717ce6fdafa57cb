import numpy as np
import pytest
from osgeo import gdal
from scipy.spatial import cKDTree

from helpers import read_raster

AVIRIS = "avirisng/ang20170323t202244_{}_7000-7010"
# File, bands in the result, and the sources of its first band, longitude and latitude.
FILES = [
    (AVIRIS.format("rdn"), 425, [(AVIRIS.format("rdn"), 1), (AVIRIS.format("loc"), 1), (AVIRIS.format("loc"), 2)]),
    ("uavsar_winnipeg.tif", 2, [("uavsar_winnipeg.tif", number) for number in (1, 2, 3)]),
    ("olci_l2_north_sea.nc", 21, ["rtoa_1", "lon", "lat"]),
    ("modis_terra_sst_l2p.nc", 1, ["sea_surface_temperature", "lon", "lat"]),
]


def plane(folder, name, source):
    path, number = (
        (f'NETCDF:"{folder / name}":{source}', 1) if isinstance(source, str) else (folder / source[0], source[1])
    )
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(number)
    values = band.ReadAsArray().astype(float).ravel()
    return np.where(values == band.GetNoDataValue(), np.nan, values * (band.GetScale() or 1) + (band.GetOffset() or 0))


@pytest.mark.parametrize("method", ["nearest", "idw", "splat", "kriging"])
@pytest.mark.parametrize(("name", "bands", "sources"), FILES, ids=["AVIRIS-NG", "UAVSAR", "OLCI", "MODIS"])
def test_defaults_agree_with_the_nearest_samples(run, real_data, method, name, bands, sources):
    raster, x, y = read_raster(run(f"swath{method}", INPUT=str(real_data / "swaths" / name))["OUTPUT"])
    samples = np.array([plane(real_data / "swaths", name, source) for source in sources])
    values, longitude, latitude = samples[:, np.isfinite(samples).all(axis=0)]
    filled = np.isfinite(raster[0])
    squeeze = np.cos(np.radians(latitude.mean()))
    _, nearest = cKDTree(np.c_[longitude * squeeze, latitude]).query(np.c_[x[filled] * squeeze, y[filled]])
    assert len(raster) == bands
    assert np.unique(nearest).size > 0.8 * values.size
    assert np.corrcoef(raster[0][filled], values[nearest])[0, 1] > 0.85


def test_aviris_keeps_its_wavelengths(run, real_data):
    dataset = gdal.Open(run("swathkriging", INPUT=str(real_data / "swaths" / AVIRIS.format("rdn")))["OUTPUT"])
    assert dataset.GetRasterBand(1).GetMetadataItem("wavelength") == "376.86"
    assert dataset.GetRasterBand(425).GetMetadataItem("fwhm") == "6.03"


@pytest.mark.parametrize(
    ("method", "name", "parameters", "lowest", "highest"),
    [
        ("linear", "lidar/ahn3_delft.laz", {"CLASSES": "2,6", "CELL_SIZE": 1}, -0.6, 19.4),
        ("naturalneighbour", "points/baja_ship_bathymetry.xyz", {"CELL_SIZE": 0.05}, -7708, -9),
        ("idw", "points/meuse.csv", {"COLUMNS": "x,y,zinc"}, 113, 1839),
        ("splat", "points/oahu_ship_gravity.txt", {"SOURCE_CRS": "EPSG:4326"}, -120, 300),
    ],
)
def test_point_files_span_their_values(run, real_data, method, name, parameters, lowest, highest):
    values = read_raster(run(f"points{method}", POINT_FILE=str(real_data / name), **parameters)["OUTPUT"])[0]
    assert lowest <= np.nanmin(values) < np.nanmax(values) <= highest
    assert np.nanmax(values) - np.nanmin(values) > 0.4 * (highest - lowest)
