"""Convolution with a fixed kernel, and the hypersurface: the two filters that need no fitting."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...base.errors import GridwrightError, check_choice, check_range
from ...base.run import Run
from ...geometry.grid import Grid
from ...gridding.contract import Candidate, Fitted, Method
from ...gridding.tiles import Extra
from ...samples.layout import Layout
from .fitted import ROWS_AND_COLUMNS, fitted_filter
from .hypersurface import quadratic_filter
from .kernels import CUBIC_PARAMETERS, DEFAULT_TAPS, Kernel, interpolating_filter, rounded_off
from .reconstruction import Reconstruction

MOST_TAPS = 64


@dataclass(frozen=True)
class Convolution(Method):
    """Interpolates an image or a swath with a fixed `kernel`.

    `a`, from -3 to 0, replaces a cubic's parameter. `taps` is the width of sinc or Lanczos, in samples.
    """

    name = "convolution"
    label = "convolution"
    inputs = ROWS_AND_COLUMNS

    kernel: Kernel | int = Kernel.CUBIC
    a: float | None = None
    taps: int | None = None

    def __post_init__(self) -> None:
        check_choice("KERNEL", self.kernel, len(Kernel))
        check_range("CUBIC_A", self.a, -3, 0)
        check_range("TAPS", self.taps, 2, MOST_TAPS)
        if self.a is not None and self.kernel not in CUBIC_PARAMETERS:
            raise GridwrightError("CUBIC_A applies to cubic convolution. Change KERNEL, or leave it empty.")
        if self.taps and self.kernel not in DEFAULT_TAPS:
            raise GridwrightError("This KERNEL has a fixed width. Leave TAPS empty, or choose sinc or Lanczos.")

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        for kernel in (Kernel.CUBIC, Kernel.BILINEAR, Kernel.LANCZOS):
            yield Candidate(replace(self, kernel=kernel), {"KERNEL": int(kernel)}, risk=70)

    @property
    def copies_values(self) -> bool:
        return self.kernel == Kernel.NEAREST

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        interpolator = interpolating_filter(Kernel(self.kernel), self.a, self.taps)
        reconstruction = Reconstruction(filter=interpolator, wide=interpolator, is_nearest=self.copies_values)
        return fitted_filter(reconstruction, layout, grid)


@dataclass(frozen=True)
class Hypersurface(Method):
    """Evaluates the least-squares quadratic of the `window` x `window` samples around the nearest one.

    It smooths, does not pass through the samples, and jumps where the nearest sample changes.
    """

    name = "hypersurface"
    label = "hypersurface"
    inputs = ROWS_AND_COLUMNS
    extras = frozenset({Extra.DERIVATIVES})

    window: int = 3

    def __post_init__(self) -> None:
        check_range("WINDOW", self.window, 3, MOST_TAPS)
        if self.window % 2 != 1:
            raise GridwrightError(
                f"WINDOW must be odd, so that it has a middle sample. Give {self.window - 1} or {self.window + 1}."
            )

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        quadratic = quadratic_filter(self.window)
        reconstruction = Reconstruction(filter=quadratic, wide=rounded_off(quadratic), window=self.window)
        return fitted_filter(reconstruction, layout, grid)
