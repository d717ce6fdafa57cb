"""Puts windows of swaths below each other, to make one swath of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....base.arrays import Array
from ....base.bands import Band, MissingMasks
from .frames import SwathWindow


def stacked(pieces: Sequence[SwathWindow], gap: int = 1) -> SwathWindow:
    """Return the pieces with `gap` lines without positions between each two. Narrower ones are widened likewise.

    They may come from different files. The result has corners only if all of them do.
    """
    if len(pieces) == 1:
        return pieces[0]
    x = _stack_planes([piece.x for piece in pieces], gap, filler=np.nan)
    y = _stack_planes([piece.y for piece in pieces], gap, filler=np.nan)
    masks = MissingMasks()
    bands = [_stack_band(runs, gap, masks) for runs in zip(*(piece.bands for piece in pieces))]
    stated = [piece.corners for piece in pieces if piece.corners is not None]
    corners = _stack_planes(stated, gap, filler=np.nan) if len(stated) == len(pieces) else None
    return SwathWindow(bands, x, y, corners=corners)


def _stack_band(runs: Sequence[Band], gap: int, masks: MissingMasks) -> Band:
    """Stack one band's runs of lines, with their masks. They stay packed if they are all packed alike."""
    if len({(run.values.dtype, run.scale, run.offset) for run in runs}) > 1:
        runs = [Band(run.unpack().reshape(run.values.shape), run.missing, info=run.info) for run in runs]
    # Repeating the first value brings in no new one.
    values = _stack_planes([run.values for run in runs], gap, filler=runs[0].values.flat[0])
    missing = None
    if any(run.missing is not None for run in runs):
        planes = [np.zeros(run.values.shape, np.bool_) if run.missing is None else run.missing for run in runs]
        missing = _stack_planes(planes, gap, filler=bool(planes[0].flat[0]))
    return replace(runs[0], values=values, missing=masks.find(values, masked=missing))


def _stack_planes(planes: Sequence[Array], gap: int, filler: float) -> Array:
    """Stack arrays that end in (lines, samples), with `filler` wherever none of them lies."""
    lines = sum(plane.shape[-2] + gap for plane in planes) - gap
    samples = max(plane.shape[-1] for plane in planes)
    stack = np.full((*planes[0].shape[:-2], lines, samples), filler, planes[0].dtype)
    top = 0
    for plane in planes:
        own_lines, own_samples = plane.shape[-2:]
        stack[..., top : top + own_lines, :own_samples] = plane
        top += own_lines + gap
    return stack
