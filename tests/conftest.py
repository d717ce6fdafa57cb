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


@pytest.fixture
def real_data():
    folder = Path(os.environ.get("GRIDWRIGHT_SAMPLE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real sample files are absent; GRIDWRIGHT_SAMPLE_DATA names their folder")
    return folder
