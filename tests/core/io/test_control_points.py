import re

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import GridwrightError, read_swath
from gridwright.core.geometry.collocation import Collocation, Model, Structure, gaussian
from helpers import UTM, Log, lattice, spatial_reference, transformed, write_raster
from scanned_map import PIXEL, Scan

X, Y = lattice(step=5)
PIXELS = np.array([(0.5, 0.5), (29.5, 0.5), (0.5, 19.5), (29.5, 19.5), (10.5, 7.5)])
GROUND = np.array([(X[int(row), int(column)], Y[int(row), int(column)]) for column, row in PIXELS])


def points_file(path, sources, ground=GROUND, crs=UTM, heading="mapX,mapY,sourceX,sourceY,enable,dX,dY,residual"):
    lines = [f"#CRS: {spatial_reference(crs).ExportToWkt()}"] if crs else []
    lines += [heading, *(",".join(map(str, [*place, *source, 1, 0, 0, 0])) for place, source in zip(ground, sources))]
    path.write_text("\n".join([*lines, "1,2,3,-4,0,0,0,0"]))  # the last is switched off
    return path


def test_the_map_is_universal_kriging_with_the_noise_filtered():
    scan = Scan(seed=1, count=25)
    model = Model(degree=2, signal=[Structure(gaussian, range=0.4, variance=20)])
    targets = np.vstack([scan.pixels[:3], [(100, 200), (-50, 700)]])
    extent = np.ptp(scan.pixels, axis=0).max()

    def kriged(pixels, ground, at):
        def correlations(first, second):
            return np.exp(-np.sum((first[:, None] - second) ** 2, axis=2) / (0.4 * extent) ** 2)

        def terms(positions):
            u, v = positions.T / 600
            return np.array([u**0, u, v, u * u, u * v, v * v])

        covariances = correlations(pixels, pixels) + 0.05 * np.eye(len(pixels))
        system = np.block([[covariances, terms(pixels).T], [terms(pixels), np.zeros((6, 6))]])
        return np.linalg.solve(system, np.vstack([correlations(pixels, at), terms(at)]))[:-6].T @ ground

    fitted = Collocation(scan.pixels, scan.ground, model)
    np.testing.assert_allclose(fitted(targets), kriged(scan.pixels, scan.ground, targets), atol=1e-4, rtol=0)
    from_others = kriged(scan.pixels[1:], scan.ground[1:], scan.pixels[:1])
    np.testing.assert_allclose(fitted.errors[:1], scan.ground[:1] - from_others, atol=1e-4)


def test_it_beats_each_of_gdals_warps_and_knows_its_own_error(tmp_path):
    errors, logged = [], []
    for seed in range(5):
        scan, log = Scan(seed), Log()
        path = scan.write(tmp_path / f"{seed}.tif")
        errors.append(scan.errors(path, read_swath(path, feedback=log)))
        logged.append(float(re.search(r"leave-one-out error is (\S+) metre", log.text)[1]) / PIXEL)
        assert "suspect" not in log.text
    means = {name: np.mean([error[name] for error in errors]) for name in errors[0]}
    assert min(means, key=means.get) == "Gridwright"
    assert np.mean(logged) == pytest.approx(np.hypot(means["Gridwright"], 2**0.5), rel=0.2)  # with the noise


def test_gross_errors_are_named_and_left_out(tmp_path):
    scan, log = Scan(seed=3), Log()
    sound = scan.errors(scan.write(tmp_path / "a.tif"), read_swath(tmp_path / "a.tif"))["Gridwright"]
    scan.ground[[6, 40]] += [(60, 0), (-30, -40)]
    path = scan.write(tmp_path / "b.tif")
    assert scan.errors(path, read_swath(path, feedback=log))["Gridwright"] < 1.2 * sound
    assert sorted(re.findall(r"(\d+) \(off by", log.text)) == ["41", "7"]


@pytest.mark.parametrize(
    ("sources", "geotransform"),
    [(PIXELS * (1, -1), None), (PIXELS, None), (PIXELS * (3, -3) + (900, 400), (900, 3, 0, 400, 0, -3))],
    ids=["negative rows", "positive rows", "in the image's map coordinates"],
)
def test_a_georeferencer_file(tmp_path, sources, geotransform):
    image = write_raster(tmp_path / "a.tif", X, geotransform=geotransform)
    swath = read_swath(image, control_points=points_file(tmp_path / "a.points", sources))
    np.testing.assert_allclose([swath.x, swath.y], [X, Y], atol=1e-5, rtol=0)
    assert swath.crs.GetAuthorityCode(None) == "32632"


def test_three_points_of_an_older_file_without_a_crs(tmp_path):
    points = points_file(
        tmp_path / "a.points", PIXELS[:3] * (1, -1), crs=None, heading="mapX,mapY,pixelX,pixelY,enable"
    )
    log = Log()
    swath = read_swath(write_raster(tmp_path / "a.tif", X), control_points=points, crs=UTM, feedback=log)
    np.testing.assert_allclose([swath.x, swath.y], [X, Y], atol=1e-5, rtol=0)
    assert "nothing to check them by" in log.text


@pytest.mark.parametrize("view", ["+proj=aeqd +lon_0=180 +lat_0=88 +datum=WGS84", "EPSG:4326"], ids=["pole", "world"])
def test_longitudes_and_latitudes(tmp_path, view):
    columns, rows = np.meshgrid(np.arange(360.0), np.arange(170.0))
    scale = 1 if view == "EPSG:4326" else 3000
    longitude, latitude = transformed((columns - 179.5) * scale, (84.5 - rows) * scale, view, "EPSG:4326")
    dataset = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "a.tif"), 360, 170)
    places = [(row, column) for row in range(0, 170, 42) for column in range(0, 360, 59)]
    points = [gdal.GCP(longitude[place], latitude[place], 0, place[1] + 0.5, place[0] + 0.5) for place in places]
    dataset.SetGCPs(points, spatial_reference("EPSG:4326"))
    dataset = None
    swath = read_swath(tmp_path / "a.tif")
    east_west = ((swath.x - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    assert np.hypot(east_west, swath.y - latitude).max() < (0.01 if view == "EPSG:4326" else 1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2", "lacks the heading"),
        ("mapX,mapY,sourceX,sourceY\n1,2,three,4", "not four numbers"),
        ("mapX,mapY,sourceX,sourceY\n", "0 control point"),
        ("mapX,mapY,sourceX,sourceY\n0,0,0,0\n1,1,1,-1\n2,2,2,-2", "not on one line"),
        ("mapX,mapY,sourceX,sourceY\n0,0,0,0\n9,0,900,0\n0,9,0,-900", "outside the image"),
    ],
)
def test_points_that_cannot_place_the_image(tmp_path, text, message):
    (tmp_path / "a.points").write_text(text)
    with pytest.raises(GridwrightError, match=message):
        read_swath(write_raster(tmp_path / "a.tif", X), control_points=tmp_path / "a.points")
