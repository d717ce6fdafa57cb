"""Orientation and in-circle tests whose sign is always right.

Coordinates are whole numbers up to 2**50, held in doubles, so their differences are exact. A
plain evaluation decides nearly always. The rest is settled with error-free products (Dekker 1971)
and sums of non-overlapping doubles (Shewchuk 1997).
"""

from __future__ import annotations

from ..arrays import Floats
from ..compiled.jit import inlined, shared

COORDINATE_BITS = 50
TERMS = 100  # room for the exact in-circle sum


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
    """Tell whether the origin lies strictly inside the circle through anticlockwise a, b, c."""
    a, b, c = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    value = a * (bx * cy - by * cx) + b * (cx * ay - cy * ax) + c * (ax * by - ay * bx)
    # Each bracket's terms are at most the sum of the other two lifts.
    if abs(value) > 2e-15 * (a * b + b * c + c * a):
        return value > 0
    count = _add_lifted(terms, 0, ax, ay, bx, by, cx, cy)
    count = _add_lifted(terms, count, bx, by, cx, cy, ax, ay)
    count = _add_lifted(terms, count, cx, cy, ax, ay, bx, by)
    return count > 0 and terms[count - 1] > 0


@shared
def _add_lifted(terms: Floats, count: int, ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> int:
    """Add |a|² (b x c) exactly to `terms`, which stay ascending, non-overlapping and free of zeros."""
    for lift in _product(ax, ax) + _product(ay, ay):
        for minor in _product(bx, cy) + _product(-by, cx):
            for carry in _product(lift, minor):
                if carry == 0:
                    continue
                kept = 0
                for index in range(count):
                    total = carry + terms[index]
                    absorbed = total - carry
                    terms[kept] = (carry - (total - absorbed)) + (terms[index] - absorbed)
                    kept += terms[kept] != 0
                    carry = total
                terms[kept] = carry
                count = kept + (carry != 0)
    return count
