"""The colours and the numbers of a legend."""

import numpy as np
import pytest

from gridwright.core import Extra
from gridwright.core.base.bands import BandInfo
from gridwright.core.jobs import legends
from gridwright.core.jobs.legends import legend_of_extra, legend_of_values

EVEN = np.linspace(0, 1, 1001)


def legend(values, name="", unit="", holds_angles=False):
    return legend_of_values(values, BandInfo(name, unit), name, holds_angles)


def test_levels_are_round_and_carry_the_unit():
    labels = legend(113.2 + 1123.341064 * EVEN, "zinc", "ppm").labels
    assert labels == ["0 ppm", "200 ppm", "400 ppm", "600 ppm", "800 ppm", "1,000 ppm", "≥ 1,200 ppm"]


@pytest.mark.parametrize(
    ("name", "values", "ramp"),
    [
        ("height", 20 * EVEN - 5, legends.LAND),
        ("haiti_dem", 100 + 400 * EVEN, legends.LAND),
        ("z", -4000 * EVEN - 9, legends.SEA),
        ("Depth (m)", 40 * EVEN, legends.SEA[::-1]),
        ("gravity", 50 * EVEN - 20, legends.DIVERGING),
        ("height less reference", 50 * EVEN - 3, legends.DIVERGING),
        ("rain", 50 * EVEN - 3, legends.PLAIN),
    ],
)
def test_the_ramp_suits_the_data(name, values, ramp):
    levels, colours, _ = legend(values, name)
    assert (colours[0], colours[-1]) == (ramp[0], ramp[-1])
    if ramp is legends.DIVERGING:
        assert colours[levels.index(0)] == ramp[len(ramp) // 2]


def test_each_colour_of_skewed_values_covers_a_like_share():
    values = np.random.default_rng(0).lognormal(3, 1.5, 10_000)
    counts, _ = np.histogram(values, legend(values).levels)
    assert counts.min() > 0.1 * values.size


def test_directions_go_round_and_errors_have_a_ramp_of_their_own():
    levels, colours, _ = legend(200 * EVEN, holds_angles=True)
    assert (levels, colours[0]) == ([0, 90, 180, 270, 360], colours[-1])
    assert legend_of_extra(EVEN, BandInfo(), Extra.STANDARD_ERROR).colours[-1] == legends.DOUBT[-1]
    assert legend_of_extra(EVEN / 9, BandInfo(), Extra.PROBABILITY).levels[-1] == 1
    assert legend_of_extra(np.ones(9), BandInfo(), Extra.SWATH_COUNT).levels == [0, 1]
    assert legend_of_extra(1.0 * (EVEN > 0.9795), BandInfo(), Extra.HITS).levels == [0, 1]


def test_any_values_get_rising_levels_with_labels_that_differ():
    generator = np.random.default_rng(0)
    cases = [np.empty(0), np.zeros(5), np.full(5, -3e20), 1e7 + 1e-9 * (EVEN > 0.5), (EVEN > 0.999) * 1.0]
    for _ in range(300):
        scale = 10 ** generator.uniform(-20, 20)
        cases.append(scale * (generator.normal(size=99) ** generator.integers(1, 6) + 50 * generator.normal() ** 5))
    for values in cases:
        levels, colours, labels = legend(values)
        assert 2 <= len(levels) == len(colours) == len(set(labels)) <= 9
        assert (np.diff(levels) > 0).all()
