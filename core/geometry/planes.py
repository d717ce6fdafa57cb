"""Extends values a short way, by a plane through those nearby."""

from __future__ import annotations

from collections.abc import Callable

from ..base.arrays import Floats

STIFFNESS = 1e-5  # keeps a plane level across positions that lie on one line, as a share of their squared distance


def plane_weights(dx: Floats, dy: Floats, shares: Floats, total: Callable[[Floats], Floats]) -> Floats:
    """Return the weights that give a weighted least-squares plane's value where the offsets `dx` and `dy` are zero.

    The offsets come in groups, one for each plane, whose `shares` sum to 1 or are all 0. `total` sums an array over
    each group, in a form that can be broadcast against it.
    """
    centre_x, centre_y = total(shares * dx), total(shares * dy)
    u, v = dx - centre_x, dy - centre_y
    stiffness = STIFFNESS * total(shares * (dx**2 + dy**2)) + 1e-100
    uu, uv, vv = total(shares * u * u) + stiffness, total(shares * u * v), total(shares * v * v) + stiffness
    away_from_origin = (centre_x * (vv * u - uv * v) + centre_y * (uu * v - uv * u)) / (uu * vv - uv**2)
    return shares * (1 - away_from_origin)
