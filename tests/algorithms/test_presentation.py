"""What a user reads: labels in messages, the search, the help, and the names of layers."""

import re
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)

from gridwright.algorithms.manual.markdown import as_html
from gridwright.algorithms.messages import labels_of
from gridwright.core.base.labels import with_labels
from gridwright.provider.provider import ALGORITHMS
from helpers import EAST, NORTH, ROOT, UTM

NAMES = [kind().name() for kind in ALGORITHMS]


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"gridwright:{name}")


def file_of(url):
    assert url.startswith("file:")
    return Path(url2pathname(urlparse(url).path))


@pytest.fixture
def survey():
    layer = QgsVectorLayer(f"Point?crs={UTM}&field=fid:integer&field=zinc:double", "survey", "memory")
    for number in range(30):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(f"POINT({EAST + number % 6 * 10} {NORTH + number // 6 * 10})"))
        feature.setAttributes([number + 1, 100.0 + number % 6 * 7 + number % 4])
        layer.dataProvider().addFeatures([feature])
    return layer


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.model3")), ids=lambda path: path.stem)
def test_the_example_models_are_valid(path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    assert model.validate() == (True, [])
    fields = [own for own in model.parameterDefinitions() if own.type() == "field"]
    assert all(own.flags() & own.FlagOptional for own in fields), "or else the dialog would choose fid"


@pytest.mark.parametrize("name", NAMES)
def test_only_the_input_and_the_output_are_mandatory(name):
    tool = algorithm(name)
    mandatory = {own.name() for own in tool.parameterDefinitions() if not own.flags() & own.FlagOptional}
    assert mandatory <= {"INPUT", "OUTPUT"}


@pytest.mark.parametrize("name", NAMES)
def test_what_people_need_most_is_not_advanced_and_each_subject_stands_once(name):
    tool = algorithm(name)
    inputs = [own for own in tool.parameterDefinitions() if not own.isDestination()]
    hidden = [own for own in inputs if own.flags() & own.FlagAdvanced]
    assert not {own.name() for own in hidden} & {"MASK", "SOURCE_CRS", "TARGET_CRS", "COLUMNS", "VARIABLES", "CLASSES"}
    for section in (hidden, [own for own in inputs if own not in hidden]):
        subjects = [own.metadata()["subject"] for own in section]
        assert subjects == sorted(subjects, key=subjects.index)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("point cloud", "pointsenergy"),
        ("terrain", "pointsspline"),
        ("dem", "pointslinear"),
        ("semivariogram", "variogram"),
        ("georeference", "swathkriging"),
    ],
)
def test_the_toolbox_finds_a_tool_by_what_people_call_it(words, name):
    from qgis.gui import QgsProcessingToolboxProxyModel

    model = QgsProcessingToolboxProxyModel()
    model.setFilterString(words)

    def found(parent):
        for row in range(model.rowCount(parent)):
            index = model.index(row, 0, parent)
            yield model.data(index, model.toolboxModel().RoleAlgorithmId)
            yield from found(index)

    assert f"gridwright:{name}" in set(found(model.index(-1, -1)))


def test_messages_give_labels_but_leave_paths_values_and_settings_alone():
    message = "Set CELL_SIZE, since the points' CELL_SIZE in 'C:/MASK POWER/a' or /x/MASK/b has POWER=3 and RMSE 2."
    assert with_labels(message, labels_of(algorithm("pointsidw"))) == message.replace(
        "Set CELL_SIZE", 'Set "Cell size" [CELL_SIZE]'
    ).replace("' CELL_SIZE", '\' "Cell size"')
    assert with_labels("Values from V.", labels_of(algorithm("pointsleastsquares"))) == "Values from V."


def test_an_error_from_the_worker_names_the_label(run, survey):
    with pytest.raises(QgsProcessingException, match=r'"Search sectors" \[SECTORS\]'):
        run("pointsidw", INPUT=survey, SECTORS=3)


@pytest.mark.parametrize(("field", "is_warned"), [("fid", True), ("zinc", False)])
def test_gridding_an_identifier_is_warned_of(run, survey, tmp_path, field, is_warned):
    (tmp_path / "a.csv").write_text("fid,x,y,zinc\n1,0,0,5\n2,9,0,6\n3,0,9,8\n")
    for given in ({"INPUT": survey}, {"POINT_FILE": str(tmp_path / "a.csv")}):
        feedback = QgsProcessingFeedback()
        run("pointsidw", feedback, FIELD=field, **given)
        assert ("will be noise" in feedback.textLog()) == is_warned


def test_the_log_of_kriging_is_a_few_lines(run, survey):
    feedback = QgsProcessingFeedback()
    run("pointskriging", feedback, INPUT=survey, FIELD="zinc")
    lines = [line for line in feedback.textLog().splitlines() if not re.search("^Results|^Compiling", line)]
    assert len(lines) <= 8, lines
    assert lines[0] == "30 points."
    assert "RMSE" in lines[-1]


@pytest.mark.parametrize("name", ["pointskriging", "pointsauto"])
def test_outputs_left_empty_in_batch_mode_are_neither_made_nor_expected(context, survey, tmp_path, name):
    tool = algorithm(name)
    empty = QgsProcessingOutputLayerDefinition("", QgsProject.instance())
    parameters = {own.name(): empty for own in tool.destinationParameterDefinitions()}
    parameters |= {"INPUT": survey, "OUTPUT_REPORT": ""}
    parameters["OUTPUT"] = QgsProcessingOutputLayerDefinition(str(tmp_path / "map.tif"), QgsProject.instance())
    outputs, succeeded = tool.run(parameters, context, QgsProcessingFeedback())
    assert succeeded
    assert [own for own in outputs if own.startswith("OUTPUT")] == ["OUTPUT"]
    assert list(context.layersToLoadOnCompletion()) == [str(tmp_path / "map.tif")]


@pytest.mark.parametrize("error_file", ["a.tif", "z.tif"])
def test_layers_are_named_and_the_error_lies_beneath(context, survey, tmp_path, monkeypatch, error_file):
    from processing.gui import Postprocessing

    monkeypatch.setattr(Postprocessing, "iface", None, raising=False)  # the stand-in has no tree of layers
    project = QgsProject.instance()
    files = {"OUTPUT": "m.tif", "OUTPUT_ERROR": error_file}
    outputs = {name: QgsProcessingOutputLayerDefinition(str(tmp_path / file), project) for name, file in files.items()}
    tool = algorithm("pointskriging")
    tool.run({"INPUT": survey, **outputs}, context, QgsProcessingFeedback())
    names = {details.name for details in context.layersToLoadOnCompletion().values()}
    assert names == {"zinc, kriging", "zinc, kriging, standard error"}
    assert Postprocessing.handleAlgorithmResults(tool, context, QgsProcessingFeedback())
    estimate, error = (node.layer() for node in project.layerTreeRoot().findLayers())
    assert estimate.source().endswith("m.tif")
    estimate_items, error_items = (own.renderer().legendSymbologyItems() for own in (estimate, error))
    assert all(re.fullmatch(r"([≤≥] )?1\d[05]", label) for label, _ in estimate_items)
    assert estimate_items[0][1] != error_items[0][1]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"STATISTIC": 4}, "zinc, standard deviation by binning"),
        ({"STATISTIC": 5}, "zinc count, binning"),
        ({"FIELD": "2020"}, "rain 2020, mean by binning"),
    ],
)
def test_a_name_says_what_the_cells_mean(context, tmp_path, settings, expected):
    (tmp_path / "rain.csv").write_text("x,y,zinc,2020\n0,0,5,1\n9,0,6,2\n0,9,8,4\n")
    output = QgsProcessingOutputLayerDefinition(str(tmp_path / "m.tif"), QgsProject.instance())
    given = {"POINT_FILE": str(tmp_path / "rain.csv"), "FIELD": "zinc", "OUTPUT": output}
    algorithm("pointsbinning").run(given | settings, context, QgsProcessingFeedback())
    assert [details.name for details in context.layersToLoadOnCompletion().values()] == [expected]


def test_a_name_that_a_model_gives_is_kept(context, survey, tmp_path):
    output = QgsProcessingOutputLayerDefinition(str(tmp_path / "m.tif"), QgsProject.instance())
    output.destinationName = "Surface"
    algorithm("pointsidw").run({"INPUT": survey, "OUTPUT": output}, context, QgsProcessingFeedback())
    assert [details.name for details in context.layersToLoadOnCompletion().values()] == ["Surface"]


def test_help_opens_a_local_page_and_no_link_in_the_manual_is_dead():
    pages = {name: file_of(algorithm(name).helpUrl()) for name in NAMES}
    assert all(page.is_file() for page in pages.values())
    assert '<h1 id="kriging-and-least-squares">' in pages["pointskriging"].read_text(encoding="utf-8")
    folder = pages["pointskriging"].parent
    dead = []
    for page in folder.glob("*.html"):
        for address in re.findall(r'(?:href|src)="([^"]*)"', page.read_text(encoding="utf-8")):
            path, _, anchor = address.partition("#")
            target = file_of(path) if path.startswith("file:") else folder / (path or page.name)
            if not target.is_file() or (anchor and f'id="{anchor}"' not in target.read_text(encoding="utf-8")):
                dead.append((page.name, address))
    assert not dead


def test_markdown_becomes_html():
    markdown = "# A *b*\n\n1. x `<*>`\n   y\n   - z\n2. **w**\n\n"
    markdown += "| p | q |\n|---|---|\n| `a\\|b` | [c](d) |\n\n```sh\n*\n\n&\n```"
    assert as_html(markdown, str.upper).partition("<body>\n")[2].replace("\n", "") == (
        '<h1 id="a-b">A <i>b</i></h1>'
        '<ol start="1"><li>x <code>&lt;*&gt;</code> y<ul><li>z</li></ul></li><li><b>w</b></li></ol>'
        '<table><tr><th>p</th><th>q</th></tr><tr><td><code>a|b</code></td><td><a href="D">c</a></td></tr></table>'
        "<pre>*&amp;</pre></body></html>"
    )
