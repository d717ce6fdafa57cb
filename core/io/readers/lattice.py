"""Where tie points lie among an image's samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers

NODE_TOLERANCE = 2  # how many tie points the last sample may lie from the last of them


class Lattice(NamedTuple):
    """Along one image axis: node k of the geolocation lies at the centre of sample origin + k * step.

    A scanner's scans overlap on the ground. With `nodes_per_scan`, positions come from a sample's own scan alone.
    """

    origin: float = 0.0
    step: float = 1.0
    nodes_per_scan: int = 0

    def spans(self, node_count: int, sample_count: int) -> bool:
        """Tell whether that many nodes end where the samples do."""
        if self == Lattice():
            return node_count == sample_count
        last_index = (sample_count - 1 - self.origin) / self.step
        return node_count > 1 and abs(last_index - (node_count - 1)) <= NODE_TOLERANCE

    def between_nodes(self, samples: slice, node_count: int) -> tuple[Integers, Floats]:
        """Return the first of the two nodes that place each sample, and the sample's share of the way to the second.

        Beyond the outermost nodes, the share is below 0 or above 1.
        """
        numbers = np.arange(samples.start, samples.stop)
        indices = (numbers - self.origin) / self.step
        before = np.floor(indices).astype(np.int64)
        if self.nodes_per_scan:
            first_of_scan = numbers // round(self.nodes_per_scan * self.step) * self.nodes_per_scan
            before = np.clip(before, first_of_scan, first_of_scan + self.nodes_per_scan - 2)
        before = np.clip(before, 0, node_count - 2)
        return before, indices - before


Lattices = tuple[Lattice, Lattice]  # along the lines' axis, and along the samples'
EVERY_SAMPLE: Lattices = (Lattice(), Lattice())
