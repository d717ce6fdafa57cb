import pytest
from qgis.core import QgsProcessingContext, QgsProject

import gridwright


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_processing):
    loaded = gridwright.classFactory(None)
    loaded.initGui()
    yield loaded
    loaded.unload()


@pytest.fixture
def context():
    made = QgsProcessingContext()
    made.setProject(QgsProject.instance())
    yield made
    QgsProject.instance().clear()


@pytest.fixture
def run(tmp_path, context):
    """Run an algorithm by id, by default into the test's folder."""
    import processing

    def call(name, feedback=None, **parameters):
        parameters = {"OUTPUT": str(tmp_path / "out.tif"), **parameters}
        return processing.run(f"gridwright:{name}", parameters, context=context, feedback=feedback)

    return call
