"""Orientation and in-circle tests whose sign is always right.

Coordinates are whole numbers up to 2**50, held in doubles, so their differences are exact. A
plain evaluation decides nearly always. The rest is settled with error-free products (Dekker 1971)
and sums of non-overlapping doubles (Shewchuk 1997).
"""

from __future__ import annotations

from ...base.arrays import Floats
from ...base.jit import inlined, shared

COORDINATE_BITS = 50
TERMS = (3, 97)  # the shape of the room for the exact in-circle sum. Its rows: 96 terms, their factors, the corners
SPLITTER = 2.0**27 + 1  # cuts a double into two halves whose products are exact


@inlined
def _product(a: float, b: float) -> tuple[float, float]:
    """Return a * b as rounded, and what the rounding lost (Dekker 1971)."""
    scaled_a, scaled_b = SPLITTER * a, SPLITTER * b
    high_a, high_b = scaled_a - (scaled_a - a), scaled_b - (scaled_b - b)
    low_a, low_b = a - high_a, b - high_b
    product = a * b
    error = ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b
    return product, error


@inlined
def cross(ux: float, uy: float, vx: float, vy: float) -> float:
    """Return u x v with the right sign, and to 1e-10 relative: positive if v lies to the left of u."""
    left, right = ux * vy, uy * vx
    if abs(left - right) > 1e-5 * abs(left):
        return left - right
    # Both differences are exact: the products are close, and their errors are whole numbers below 2**52.
    _, left_error = _product(ux, vy)
    _, right_error = _product(uy, vx)
    return (left - right) + (left_error - right_error)


@inlined
def in_circle(ax: float, ay: float, bx: float, by: float, cx: float, cy: float, terms: Floats) -> bool:
    """Tell whether the origin lies inside the circle through anticlockwise a, b, c.

    It does if |a|² (b x c) + |b|² (c x a) + |c|² (a x b) is positive. `terms` is room of the shape `TERMS`.
    """
    lift_a = ax * ax + ay * ay
    lift_b = bx * bx + by * by
    lift_c = cx * cx + cy * cy
    determinant = lift_a * (bx * cy - by * cx) + lift_b * (cx * ay - cy * ax) + lift_c * (ax * by - ay * bx)
    # Each bracket's terms are at most the sum of the other two lifts.
    error_bound = 2e-15 * (lift_a * lift_b + lift_b * lift_c + lift_c * lift_a)
    if abs(determinant) > error_bound:
        return determinant > 0
    corners = terms[2]
    corners[0], corners[1] = ax, ay
    corners[2], corners[3] = bx, by
    corners[4], corners[5] = cx, cy
    sign = _exact_sign(corners, terms[1], terms[0])
    return _wins_tie(corners) if sign == 0 else sign > 0


@shared
def _wins_tie(corners: Floats) -> bool:
    """Tell whether the origin counts as inside a circle that it lies exactly on. `corners` holds x and y in turn.

    The last of the four points, by x and then y, is taken to lie just outside the circle of the others.
    The triangles of a lattice then do not depend on the order or the extent of the points.
    """
    last = -1  # the origin
    last_x, last_y = 0.0, 0.0
    for corner in range(0, 6, 2):
        x, y = corners[corner], corners[corner + 1]
        if x == 0 and y == 0:  # no fourth point, but one of the three
            return False
        if x > last_x or (x == last_x and y > last_y):
            last = corner
            last_x, last_y = x, y
    b, c = (last + 2) % 6, (last + 4) % 6
    return last >= 0 and cross(corners[b], corners[b + 1], corners[c], corners[c + 1]) > 0


@shared
def _exact_sign(corners: Floats, factors: Floats, total: Floats) -> float:
    """Sum |a|² (b x c) over the three rotations of the corners, without rounding. Return a number of its sign."""
    count = 0
    for a in range(0, 6, 2):
        b, c = (a + 2) % 6, (a + 4) % 6
        # Factors 0 to 3 sum to |a|², and 4 to 7 to b x c.
        factors[0], factors[1] = _product(corners[a], corners[a])
        factors[2], factors[3] = _product(corners[a + 1], corners[a + 1])
        factors[4], factors[5] = _product(corners[b], corners[c + 1])
        factors[6], factors[7] = _product(-corners[b + 1], corners[c])
        for term in range(len(total) // 3):  # 32 of them; a count known beforehand would be unrolled, slowly
            lift_factor = factors[(term >> 3) & 3]
            cross_factor = factors[4 + ((term >> 1) & 3)]
            carry = _product(lift_factor, cross_factor)[term & 1]  # the product, and then its error
            if carry != 0:
                count = _grow(total, count, carry)
    return total[count - 1] if count else 0.0


@inlined
def _grow(total: Floats, count: int, carry: float) -> int:
    """Add a number to a sum whose parts stay ascending, non-overlapping and free of zeros. Return their count.

    This is Shewchuk's (1997) Grow-Expansion.
    """
    kept = 0
    for index in range(count):
        rounded = carry + total[index]
        absorbed = rounded - carry
        total[kept] = (carry - (rounded - absorbed)) + (total[index] - absorbed)
        kept += total[kept] != 0  # drops a zero, without a branch
        carry = rounded
    total[kept] = carry
    return kept + (carry != 0)
