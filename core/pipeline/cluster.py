"""Runs chunks on the workers of a Dask scheduler. Samples and results pass through the shared file system."""

from __future__ import annotations

import contextlib
import copyreg
import itertools
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..base.dependencies import require
from ..base.errors import GridwrightError
from ..base.gdal_setup import gdal_errors
from ..base.threads import Pool
from ..geometry.crs import Crs, parse_crs, to_wkt
from ..geometry.datums import DatumOperation, operations_in_force, preferring
from ..geometry.grid import Tile
from ..gridding.tiles import Block
from .chunks import ChunkReport, Recipe
from .source import Chunk

PATIENCE = 4  # seconds, for the scheduler to answer and for a first worker
POLL_INTERVAL = 0.1  # seconds
TASKS_PER_SLOT = 2  # that are submitted at a time; no more, since results wait on disk
PLUGIN_FOLDER = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Task:
    """All that a worker needs to grid one chunk."""

    recipe: Recipe
    chunk: Chunk
    folder: Path  # for the file of finished blocks
    threads: int
    datum_operations: list[DatumOperation]


class Cluster:
    """A connection to the Dask scheduler at `address`. It is an `Executor` of chunks, and must be closed.

    Workers leave their results in `folder`. Each task runs on `threads` threads, by default one.
    """

    def __init__(self, address: str, folder: Path, threads: int | None) -> None:
        self._dask = require("distributed")
        self._address = address
        self._folder = folder
        self._threads = threads or 1
        try:
            self._client = self._dask.Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise GridwrightError(
                f"No Dask scheduler answers at '{address}' ({error}). Check that it runs and that SCHEDULER is "
                "like tcp://host:8786, or leave it empty to work on this machine."
            ) from None
        deadline = time.monotonic() + PATIENCE
        while not self.slots():
            if time.monotonic() > deadline:
                self.close()
                raise GridwrightError(f"The Dask scheduler at '{address}' has no workers. Start some, and run again.")
            time.sleep(POLL_INTERVAL)
        copyreg.pickle(Crs, lambda crs: (parse_crs, (to_wkt(crs),)))  # GDAL's own way loses the axis order

    def slots(self) -> int:
        """Return how many tasks the workers can run at once."""
        return int(sum(self._client.nthreads().values()))

    def close(self) -> None:
        """Disconnect from the scheduler."""
        with contextlib.suppress(OSError):
            self._client.close()

    def __call__(self, recipe: Recipe, chunks: list[Chunk]) -> Iterator[Block | ChunkReport]:
        """Yield each chunk's blocks and then its report, in the order in which the workers finish."""
        recipe = replace(recipe, fitted=recipe.fitted.without_samples())  # each chunk brings its own
        waiting = iter(chunks)
        running = self._dask.as_completed(loop=self._client.loop)
        entry = _entry()

        def submit(count: int) -> None:
            for chunk in itertools.islice(waiting, count):
                task = Task(recipe, chunk, self._folder, self._threads, operations_in_force())
                serialised = self._dask.protocol.serialize_bytes(task)
                running.add(self._client.submit(entry, str(PLUGIN_FOLDER), serialised, pure=False))

        submit(TASKS_PER_SLOT * self.slots())
        for future in running:
            try:
                file_name, block_count, report_fields = future.result()
            except Exception as error:
                raise GridwrightError(
                    f"A part failed on the cluster at '{self._address}' ({type(error).__name__}: {error}). Its workers "
                    "need this Python version with numba, scipy and GDAL, enough memory, and the plugin, the input "
                    "and the output's folder under the same paths."
                ) from None
            submit(1)
            path = self._folder / file_name
            with path.open("rb") as file:
                for _ in range(block_count):
                    yield _load_block(file)
            path.unlink()
            report = ChunkReport()
            vars(report).update(report_fields)
            yield report


def _entry() -> Callable[[str, bytes], Any]:
    """Return a function that travels by value, so that the scheduler needs no Gridwright and workers no install."""

    def entry(plugin_folder: str, task: bytes) -> Any:
        import importlib.util
        import sys

        if "gridwright" not in sys.modules:
            module_spec: Any = importlib.util.spec_from_file_location("gridwright", f"{plugin_folder}/__init__.py")
            module = sys.modules.setdefault("gridwright", importlib.util.module_from_spec(module_spec))
            module_spec.loader.exec_module(module)
        try:
            return importlib.import_module("gridwright.core.pipeline.cluster").work(task)
        except Exception as error:
            raise RuntimeError(str(error) or type(error).__name__) from None

    return entry


def work(serialised: bytes) -> tuple[str, int, dict[str, Any]]:
    """Run a serialised `Task` on a worker. Return the name of its file, its number of blocks and its report's fields.

    Each attempt has a file of its own, since a killed one may leave half.
    """
    file_name = f"{uuid.uuid4().hex}.blocks"
    block_count = 0
    report = ChunkReport()
    with gdal_errors():
        task: Task = require("distributed.protocol").deserialize_bytes(serialised)
        with (
            preferring(task.datum_operations, report),
            Pool(task.threads) as pool,
            (task.folder / file_name).open("wb") as file,
        ):
            for block in task.recipe.blocks(task.chunk.tiles, task.chunk.portion.read(report.skipped), pool, report):
                _save_block(file, block)
                block_count += 1
    return file_name, block_count, vars(report)


def _save_block(file: BinaryIO, block: Block) -> None:
    """Append a header with the tile and the number of rasters, then the mask of filled cells, then the rasters."""
    header = np.array([*block.tile, len(block.rasters)])
    for array in (header, block.filled, *block.rasters):
        np.save(file, array)


def _load_block(file: BinaryIO) -> Block:
    """Read the next block that `_save_block` wrote."""
    row, column, rows, columns, raster_count = np.load(file).tolist()
    filled = np.load(file)
    rasters = [np.load(file) for _ in range(raster_count)]
    return Block(Tile(row, column, rows, columns), rasters, filled)
