import numpy as np
import pytest
from qgis.core import QgsProcessingException

from gridwright.core.jobs.simulation.town import simulate_town
from helpers import EAST, lattice, read_raster, write_swath

X, Y, Z, HEIGHT = simulate_town(60)


@pytest.fixture
def text(tmp_path):
    np.savetxt(tmp_path / "town.xyz", np.column_stack([X, Y, Z]))
    return str(tmp_path / "town.xyz")


def test_the_derived_values_reproduce_the_surface(run, text):
    first = run("pointsenergy", POINT_FILE=text, CELL_SIZE=0.5, NEIGHBOURHOOD=2)
    values, x, y = read_raster(first["OUTPUT"])
    assert np.median(abs(values[0] - HEIGHT(x, y))) < 0.05
    assert first["CONVERGED"] == 1
    derived = {name: first[name] for name in ("ALPHA", "BETA", "DATA_BETA", "RADIUS", "OFFSET")}
    assert run("pointsenergy", POINT_FILE=text, CELL_SIZE=0.5, **derived)["COST"] == pytest.approx(first["COST"], 1e-4)


def test_icm_writes_multiples_of_its_step(run, text):
    values = read_raster(run("pointsenergy", POINT_FILE=text, SOLVER=1, HEIGHT_STEP=0.5, START=1)["OUTPUT"])[0]
    assert not (values % 0.5).any()
    with pytest.raises(QgsProcessingException, match="from 1 to 2"):
        run("pointsenergy", POINT_FILE=text, REGULARISER=3, BETA=5)


def test_a_swath_loses_its_speck_and_keeps_its_edge(run, tmp_path):
    x, y = lattice()
    image = 10.0 * (x > EAST + 15)
    specked = np.where((x == x[0, 5]) & (y == y[9, 0]), 500, image)
    values, x, _ = read_raster(run("swathenergy", INPUT=write_swath(tmp_path, specked, x, y), CELL_SIZE=0.5)["OUTPUT"])
    assert abs(values[0] - 10.0 * (x > EAST + 15)).max() < 1
