import numpy as np
import pytest

from gridwright.core import Anisotropy, Feedback, GridwrightError, Metric, Swath
from gridwright.core.base.threads import Pool
from gridwright.core.samples.swath.metric import ROUNDNESS, Widths
from gridwright.core.samples.swath.projected import SwathLayout
from gridwright.core.samples.swath.structure import choose_guides
from helpers import EAST, NORTH, lattice, scan

WIDTHS = dict.fromkeys(Anisotropy, Widths(0.5, 0.3, 0.4, 1.0))
SURFACE_ONLY = {"sigma_tangent": 0, "sigma_normal": 0, "sigma_motion": 0, "sigma_surface": 1}


def tensors(metric, values, x, y):
    """Return M as (lines, samples, 2, 2)."""
    with Pool() as pool:
        (sheet,) = SwathLayout(Swath(values, x, y), pool, Feedback()).projected
        forms = metric.field(sheet, WIDTHS, pool, Feedback()).forms.astype(float)
    return np.linalg.inv(forms[:, [[0, 1], [1, 2]]]).reshape(*x.shape, 2, 2)


def test_the_footprint_is_equation_7_turned_with_each_line():
    heading = np.linspace(0.2, 0.6, 20)[:, None]
    ground = 3j * np.arange(20)[:, None] + np.arange(30) * np.exp(1j * heading)
    metric = Metric(1, sigma_tangent=0.5, sigma_normal=1.2, sigma_motion=0.9)
    found = tensors(metric, ground.real, ground.real, ground.imag)
    for line in (3, 16):
        tangent = np.array([np.cos(heading[line, 0]), np.sin(heading[line, 0])])
        normal = tangent[::-1] * [-1, 1]
        expected = 0.5**2 * np.outer(tangent, tangent) + (1.2**2 + 0.9**2) * np.outer(normal, normal)
        np.testing.assert_allclose(found[line, 12], expected + ROUNDNESS * np.trace(expected) * np.eye(2), atol=1e-4)


def test_ifov_and_height_give_the_full_width_at_half_maximum():
    x, y = lattice()
    metric = Metric(1, ifov_across_track=1, ifov_along_track=2, flying_height=1500, sigma_motion=0)
    sigmas = np.sqrt(np.diag(tensors(metric, x, x, y)[9, 9]))
    np.testing.assert_allclose(np.exp(-0.5 * (np.array([0.75, 1.5]) / sigmas) ** 2), 0.5, atol=0.005)


def test_default_widths_follow_the_local_spacing():
    x, y = np.meshgrid(np.cumsum(np.linspace(1, 4, 60)), np.cumsum(np.repeat([1.0, 2.0], 100)))
    found = tensors(Metric(1), x, x, y)
    np.testing.assert_allclose(np.sqrt(found[20, [10, 50], 0, 0]), 0.5 * np.gradient(x[0])[[10, 50]], rtol=0.01)
    np.testing.assert_allclose(np.sqrt(found[[20, 180], 5, 1, 1]), [0.5, 1.0], rtol=0.01)


@pytest.mark.parametrize("kind", ["straight", "crossing", "reversed"])
def test_structure_runs_along_an_edge_on_the_ground(kind):
    x, y = scan(kind)
    across = 0.6 * (x - x.mean()) + 0.8 * (y - y.mean())
    found = tensors(Metric(**SURFACE_ONLY), np.tanh(across / 3), x, y)
    on_edge = found[2:-2, 2:-2][abs(across[2:-2, 2:-2]) < 1]
    assert np.median(on_edge @ [0.6, 0.8] @ [0.6, 0.8]) < 0.02
    assert np.median(on_edge @ [0.8, -0.6] @ [0.8, -0.6]) > 0.97


def test_flat_ground_is_isotropic_and_texture_is_uncorrelated():
    x, y = lattice(30, 60)
    values = np.where(x > EAST + 30, np.sin(1.5 * (x - EAST)) + np.sin(1.5 * (y - NORTH)), 0)
    found = tensors(Metric(**SURFACE_ONLY, edge_strength=0.01), values, x, y)
    np.testing.assert_allclose(found[15, 10], np.eye(2), atol=0.005)
    np.testing.assert_allclose(found[15, 45], 0, atol=0.005)


def test_opposite_edges_in_two_bands_do_not_cancel():
    x, y = lattice()
    edge = np.tanh(x - x.mean())
    assert tensors(Metric(**SURFACE_ONLY), [edge, -edge], x, y)[10, 15, 0, 0] < 0.05


def test_guides_are_the_clean_bands_and_their_noise_is_measured():
    x, y = lattice(100, 200)
    noise = np.random.default_rng(0).normal(size=(6, *x.shape)) * np.array([9, 0.2, 0.2, 9, 9, 0.2])[:, None, None]
    guides = choose_guides(Swath(x + noise, x, y).bands)
    assert [guide.number for guide in guides] == [1, 2, 5]
    np.testing.assert_allclose([guide.noise * guide.span for guide in guides], 0.2, rtol=0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": 3}, "METRIC must be"),
        ({"sigma_normal": -1}, "SIGMA_NORMAL must be at least 0"),
        ({"edge_strength": 0}, "EDGE_STRENGTH must be above 0"),
        ({"flying_height": 900}, "only together"),
        ({"kind": 2, "sigma_surface": 0}, "Every sigma"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(GridwrightError, match=message):
        Metric(**options)
