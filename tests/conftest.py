"""Loads the checkout as `gridwright`, whatever its folder is called."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest
from osgeo import gdal

ROOT = Path(__file__).resolve().parents[1]

specification = importlib.util.spec_from_file_location("gridwright", ROOT / "__init__.py")
sys.modules["gridwright"] = importlib.util.module_from_spec(specification)
specification.loader.exec_module(sys.modules["gridwright"])
gdal.UseExceptions()


def pytest_pyfunc_call():
    """A worker is kept only while the environment stays the same, and pytest writes each test's name into that."""
    os.environ["PYTEST_CURRENT_TEST"] = "a test"


@pytest.fixture
def real_data():
    from helpers import SAMPLE_DATA  # it imports gridwright

    if not SAMPLE_DATA.is_dir():
        pytest.skip("the real sample files are absent; GRIDWRIGHT_SAMPLE_DATA names their folder")
    return SAMPLE_DATA
