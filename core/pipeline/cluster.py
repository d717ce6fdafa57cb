"""Runs parts on the workers of a Dask scheduler. Samples and results pass through the shared file system."""

from __future__ import annotations

import contextlib
import copyreg
import itertools
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.dependencies import require
from ..base.errors import GridwrightError
from ..base.gdal_setup import gdal_errors
from ..base.threads import Pool
from ..geometry.crs import Crs, parse_crs, to_wkt
from ..geometry.grid import Tile
from ..gridding.tiles import Block
from .chunks import Recipe, Record
from .source import Chunk

PATIENCE = 4  # seconds, for the scheduler to answer and for a first worker
ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    part: Chunk
    folder: Path
    threads: int


class Cluster:
    def __init__(self, address: str, folder: Path, threads: int | None) -> None:
        self._dask, self._address, self._folder, self._threads = require("distributed"), address, folder, threads or 1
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
            time.sleep(0.1)
        copyreg.pickle(Crs, lambda crs: (parse_crs, (to_wkt(crs),)))  # GDAL's own way loses the axis order

    def slots(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()

    def __call__(self, recipe: Recipe, parts: list[Chunk]) -> Iterator[Block | Record]:
        recipe = replace(recipe, fitted=recipe.fitted.without_samples())  # each chunk brings its own
        waiting, running, entry = iter(parts), self._dask.as_completed(loop=self._client.loop), _entry()

        def submit(count: int) -> None:
            for part in itertools.islice(waiting, count):
                task = self._dask.protocol.serialize_bytes(Task(recipe, part, self._folder, self._threads))
                running.add(self._client.submit(entry, str(ROOT), task, pure=False))

        submit(2 * self.slots())  # no more, since results wait on disk
        for future in running:
            try:
                name, count, record = future.result()
            except Exception as error:
                raise GridwrightError(
                    f"A part failed on the cluster at '{self._address}' ({type(error).__name__}: {error}). Its workers "
                    "need this Python version with numba, scipy and GDAL, enough memory, and the plugin, the input "
                    "and the output's folder under the same paths."
                ) from None
            submit(1)
            with (self._folder / name).open("rb") as file:
                for _ in range(count):
                    *tile, layers = np.load(file).tolist()
                    filled, *rasters = (np.load(file) for _ in range(layers + 1))
                    yield Block(Tile(*tile), rasters, filled)
            (self._folder / name).unlink()
            yield Record(**record)


def _entry() -> Callable[[str, bytes], Any]:
    """Return a function that travels by value, so that the scheduler needs no Gridwright and workers no install."""

    def entry(root: str, task: bytes) -> Any:
        import importlib.util
        import sys

        if "gridwright" not in sys.modules:
            found: Any = importlib.util.spec_from_file_location("gridwright", f"{root}/__init__.py")
            found.loader.exec_module(sys.modules.setdefault("gridwright", importlib.util.module_from_spec(found)))
        try:
            return importlib.import_module("gridwright.core.pipeline.cluster").work(task)
        except Exception as error:
            raise RuntimeError(str(error) or type(error).__name__) from None

    return entry


def work(serialised: bytes) -> tuple[str, int, dict[str, Any]]:
    """Make a part's blocks on a worker. Each attempt has a file of its own, since a killed one may leave half."""
    name, count, record = f"{uuid.uuid4().hex}.blocks", 0, Record()
    with gdal_errors():
        task: Task = require("distributed.protocol").deserialize_bytes(serialised)
        with Pool(task.threads) as pool, (task.folder / name).open("wb") as file:
            for tile, rasters, filled in task.recipe.blocks(task.part.tiles, task.part.portion.read(), pool, record):
                for array in (np.array([*tile, len(rasters)]), filled, *rasters):
                    np.save(file, array)
                count += 1
    return name, count, asdict(record)
