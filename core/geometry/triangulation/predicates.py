"""Orientation and in-circle tests whose sign is always right.

Coordinates are whole numbers up to 2**50, held in doubles, so their differences are exact. A
plain evaluation decides nearly always. The rest is settled with error-free products (Dekker 1971)
and sums of non-overlapping doubles (Shewchuk 1997).
"""

from __future__ import annotations

from ...base.arrays import Floats
from ...base.jit import inlined, shared

COORDINATE_BITS = 50
TERMS = (3, 97)  # room for the exact in-circle sum: its 96 terms, their factors, the corners


@inlined
def _product(a: float, b: float) -> tuple[float, float]:
    """Return a * b as rounded, and what the rounding lost."""
    big_a, big_b = 134217729.0 * a, 134217729.0 * b
    high_a, high_b = big_a - (big_a - a), big_b - (big_b - b)
    low_a, low_b, product = a - high_a, b - high_b, a * b
    return product, ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b


@inlined
def cross(ux: float, uy: float, vx: float, vy: float) -> float:
    """Return u x v with the right sign, and to 1e-10 relative: positive if v lies to the left of u."""
    left, right = ux * vy, uy * vx
    if abs(left - right) > 1e-5 * abs(left):
        return left - right
    # Both differences are exact: the products are close, and their errors are whole numbers below 2**52.
    return (left - right) + (_product(ux, vy)[1] - _product(uy, vx)[1])


@inlined
def in_circle(ax: float, ay: float, bx: float, by: float, cx: float, cy: float, terms: Floats) -> bool:
    """Tell whether the origin lies inside the circle through anticlockwise a, b, c."""
    a, b, c = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    value = a * (bx * cy - by * cx) + b * (cx * ay - cy * ax) + c * (ax * by - ay * bx)
    # Each bracket's terms are at most the sum of the other two lifts.
    if abs(value) > 2e-15 * (a * b + b * c + c * a):
        return value > 0
    corners = terms[2]
    corners[0], corners[1], corners[2], corners[3], corners[4], corners[5] = ax, ay, bx, by, cx, cy
    sign = _exact_sign(corners, terms[1], terms[0])
    return _wins_tie(corners) if sign == 0 else sign > 0


@shared
def _wins_tie(corners: Floats) -> bool:
    """Take the last of the four points, by x and then y, to lie just outside the circle of the others.

    The triangles of a lattice then do not depend on the order or the extent of the points.
    """
    x, y, last = 0.0, 0.0, -1
    for at in range(0, 6, 2):
        if corners[at] == 0 and corners[at + 1] == 0:  # no fourth point, but one of the three
            return False
        if corners[at] > x or (corners[at] == x and corners[at + 1] > y):
            x, y, last = corners[at], corners[at + 1], at
    b, c = (last + 2) % 6, (last + 4) % 6
    return last >= 0 and cross(corners[b], corners[b + 1], corners[c], corners[c + 1]) > 0


@shared
def _exact_sign(corners: Floats, factors: Floats, total: Floats) -> float:
    """Sum |a|² (b x c) over the three rotations of the corners, without rounding."""
    count = 0
    for a in range(0, 6, 2):
        b, c = (a + 2) % 6, (a + 4) % 6
        factors[0], factors[1] = _product(corners[a], corners[a])
        factors[2], factors[3] = _product(corners[a + 1], corners[a + 1])
        factors[4], factors[5] = _product(corners[b], corners[c + 1])
        factors[6], factors[7] = _product(-corners[b + 1], corners[c])
        for term in range(len(total) // 3):  # 32 of them; a count known beforehand would be unrolled, slowly
            carry = _product(factors[term >> 3 & 3], factors[4 + (term >> 1 & 3)])[term & 1]
            if carry != 0:
                count = _grow(total, count, carry)
    return total[count - 1] if count else 0.0


@inlined
def _grow(total: Floats, count: int, carry: float) -> int:
    """Add a number to a sum whose parts stay ascending, non-overlapping and free of zeros. Return their count."""
    kept = 0
    for index in range(count):
        rounded = carry + total[index]
        absorbed = rounded - carry
        total[kept] = (carry - (rounded - absorbed)) + (total[index] - absorbed)
        kept += total[kept] != 0
        carry = rounded
    total[kept] = carry
    return kept + (carry != 0)
