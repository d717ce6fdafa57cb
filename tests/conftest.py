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
def workers(monkeypatch):
    """List the workers that a test starts. None waits at its start, and none may outlast it."""
    from gridwright.core.jobs import connection, standby

    standby.dismiss()
    started = []
    start = connection.start_python

    def start_and_note(*arguments):
        started.append(start(*arguments))
        return started[-1]

    monkeypatch.setattr(connection, "start_python", start_and_note)
    yield started
    standby.dismiss()
    assert all(worker.returncode is not None for worker in started)


@pytest.fixture
def real_data():
    from helpers import SAMPLE_DATA  # it imports gridwright

    if not SAMPLE_DATA.is_dir():
        pytest.skip("the real sample files are absent; GRIDWRIGHT_SAMPLE_DATA names their folder")
    return SAMPLE_DATA
