"""Ids, names and enum order: what saved models depend on."""

import pytest
from qgis.core import QgsApplication

BOTH = ("nearest", "idw", "splat", "linear", "naturalneighbour", "binning", "kriging", "leastsquares", "energy", "auto")
SHARED = "INPUT SOURCE_CRS CELL_SIZE EXTENT TARGET_CRS TEMPLATE MASK OUTPUT NODATA DATA_TYPE CREATE_OPTIONS"
SHARED += " OVERVIEWS CLOUD_OPTIMIZED MEMORY THREADS SCHEDULER"
FAMILIES = {
    "swath": "BANDS VARIABLES GEOLOCATION GEOLOCATION_Y X_BAND Y_BAND",
    "points": "FIELD POINT_FILE COLUMNS CLASSES RETURNS ATTRIBUTE",
    "resample": "BANDS",
}
NAMES = [family + method for family in ("swath", "points") for method in BOTH]
NAMES += ["swatharea", "swathdeconvolution", "pointsdeconvolution"]
NAMES += ["pointsspline", "swathconvolution", "resampleconvolution", "resampleoptimal", "resamplehypersurface"]
ANALYSES = ["variogram", "leastsquaresatpoints", "tuneswath", "comparesurfaces", "checksetup", "sampledata"]
OTHERS = [*ANALYSES, "mosaicswaths"]


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"gridwright:{name}")


def test_the_algorithms():
    provider = QgsApplication.processingRegistry().providerById("gridwright")
    assert sorted(each.name() for each in provider.algorithms()) == sorted(NAMES + OTHERS)


@pytest.mark.parametrize("name", NAMES)
def test_shared_parameters(name):
    definitions = {definition.name(): definition for definition in algorithm(name).parameterDefinitions()}
    assert set(f"{SHARED} {FAMILIES[algorithm(name).groupId()]}".split()) <= set(definitions)
    assert ("MAX_DISTANCE" in definitions) != (name.endswith(("binning", "area")) or name.startswith("resample"))


@pytest.mark.parametrize("name", NAMES + OTHERS)
def test_help_and_icon(name):
    assert all(definition.help() for definition in algorithm(name).parameterDefinitions())
    assert len(algorithm(name).tags()) > 4
    assert len(algorithm(name).shortHelpString()) > 100
    assert not algorithm(name).icon().pixmap(16).isNull()


@pytest.mark.parametrize(
    ("name", "parameter", "default", "options"),
    [
        ("swathkriging", "METRIC", 0, "Footprint and surface structure,Footprint only,Isotropic"),
        ("swathnearest", "METRIC", 2, "Footprint and surface structure,Footprint only,Isotropic"),
        ("swathidw", "DATA_TYPE", 0, "Automatic,Byte,Int16,UInt16,UInt32,Int32,Float32,Float64"),
        ("pointsbinning", "STATISTIC", 0, "Mean,Median,Minimum,Maximum,Standard deviation,Count"),
        ("pointskriging", "MODEL", 0, "Automatic,Spherical,Exponential,Gaussian,Matérn,Linear"),
        ("pointskriging", "DRIFT", 0, "None,Linear,Quadratic"),
        ("pointsleastsquares", "TREND", 1, "Constant,Plane,Quadratic"),
        ("pointsleastsquares", "COVARIANCE", 0, "Automatic,Gaussian,Exponential"),
        ("pointsenergy", "PRESET", 0, "Buildings,Flat roofs,Smooth and noisy"),
        ("pointsenergy", "START", 0, "Linear,Nearest,Kriging"),
        (
            "swathenergy",
            "REGULARISER",
            0,
            "As in the preset,Huber,Total variation,Generalised Gaussian,Truncated quadratic,Quadratic (Tikhonov)",
        ),
        (
            "swathconvolution",
            "KERNEL",
            0,
            "Cubic convolution, a = -0.5,Cubic convolution, a = -0.75,Cubic convolution, a = -1,Quartic spline,"
            "Four-point Lagrange,Nearest,Bilinear,Truncated sinc,Lanczos,Optimal estimator,Hypersurface",
        ),
        ("mosaicswaths", "COMBINE", 0, "Feathered mean,Nearest to nadir,Latest,Median,Maximum,Minimum"),
        ("mosaicswaths", "PERIOD", 0, "All swaths,Each day,Each month"),
        (
            "mosaicswaths",
            "METHOD",
            0,
            "Automatic,Nearest neighbour,Inverse distance,Kriging,Area weighting,Deconvolution of all passes together",
        ),
        ("pointsauto", "CRITERION", 0, "RMSE,MAE"),
        ("swathauto", "VALIDATION", 0, "As far from the samples as cells are,Leave one out,K-fold,Spatial blocks"),
        ("tuneswath", "METHOD", 0, "Kriging,Inverse distance,Splatting,Nearest"),
        ("resampleoptimal", "APERTURE", 0, "None,Box,Gaussian"),
        ("pointsidw", "RETURNS", 0, "All,First,Last"),
        ("pointsidw", "ATTRIBUTE", 0, "Height,Intensity"),
        ("pointsidw", "DUPLICATES", 0, "Mean,Median,Minimum,Maximum"),
    ],
)
def test_choices(name, parameter, default, options):
    definition = algorithm(name).parameterDefinition(parameter)
    assert (definition.defaultValue(), ",".join(definition.options())) == (default, options)
