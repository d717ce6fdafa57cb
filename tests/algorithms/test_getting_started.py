import os
import sys
import zipfile

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeedback

from gridwright.core.dependencies import remedy
from gridwright.core.jobs import packages


def wheel(folder, name, version, requires=""):
    about = f"{name}-{version}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as archive:
        archive.writestr(f"{name}/__init__.py", f"__version__ = '{version}'")
        archive.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{requires}")
        archive.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        archive.writestr(f"{about}/RECORD", "")


def test_a_broken_numba_is_reported_and_replaced_privately_without_numpy(run, tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("import os; os.abort()")
    wheel(tmp_path, "numba", "0.99", "Requires-Dist: numpy\n")
    wheel(tmp_path, "numba", "1.0", "Requires-Dist: numpy>99\n")
    wheel(tmp_path, "numpy", np.__version__)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(packages, "PACKAGES", packages.PACKAGES[:4:3])
    settings = {"GRIDWRIGHT_PACKAGES": tmp_path / "private", "PIP_NO_INDEX": 1, "PIP_FIND_LINKS": tmp_path}
    for name, value in settings.items():
        monkeypatch.setenv(name, str(value))
    first, second = QgsProcessingFeedback(), QgsProcessingFeedback()
    assert run("checksetup", first) == {"READY": 0, "MISSING": "numba"}
    assert "python3-numba" in first.textLog()
    assert run("checksetup", second, INSTALL=True) == {"READY": 1, "MISSING": ""}
    assert "numba 0.99" in second.textLog()
    assert sorted(path.name for path in (tmp_path / "private").glob("*/*")) == ["numba", "numba-0.99.dist-info"]
    assert not [entry for entry in sys.path if "private" in entry and str(tmp_path) in entry]


@pytest.mark.parametrize(
    ("platform", "words"), [("win32", "OSGeo4W Setup"), ("darwin", "Terminal"), ("linux", "apt install")]
)
def test_each_system_gets_its_own_remedy(platform, words):
    assert words in remedy("scipy.spatial", platform)


def test_sample_data_overwrite_nothing(run, tmp_path):
    (tmp_path / "survey.gpkg").write_text("mine")
    with pytest.raises(QgsProcessingException, match="already holds 'survey.gpkg'"):
        run("sampledata", OUTPUT=str(tmp_path))
    assert os.listdir(tmp_path) == ["survey.gpkg"]
