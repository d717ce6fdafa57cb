"""Makes a map from each part of a source, and stacks them as the bands of one raster."""

from __future__ import annotations

import functools
import itertools
import json
from collections.abc import Iterator
from dataclasses import replace

from ..base.bands import BandInfo
from ..base.errors import GridwrightError
from ..base.feedback import Feedback, Phase, first_few
from ..base.run import Run
from ..gridding.contract import Method
from ..gridding.encoding import choose_encoding
from ..gridding.tiles import Block, Layer, Tiles, TileSpec, completed
from .cluster import Cluster
from .maps import LaidOut, Map, lay_out_source, make_map

MAX_LOGGED_MAPS = 8  # if there are more, the first stands for all


def fit_stack(
    whole: LaidOut, method: Method, has_angles: bool, spec: TileSpec, run: Run, cluster: Cluster | None
) -> tuple[list[Map], Tiles]:
    """Fit the method to each part. Return the maps that it could be fitted to, and the tiles of all bands.

    The bands of a part that the method refuses, as it may a day with two stations, stay empty.
    """
    parts = whole.source.parts
    value_nodata = spec.float_nodata[0]
    all_bands = [band for part in parts for band in part.spanning_bands]
    encoding = choose_encoding(all_bands, False, spec.dtype, spec.nodata, run.feedback, value_nodata)
    spec = replace(spec, dtype=encoding.dtype.name, nodata=encoding.nodata)
    infos = [part.infos for part in parts]
    log = _SeriesLog([own[0].name + (f" to {own[-1].name}" if own[1:] else "") for own in infos])
    first_bands = [0, *itertools.accumulate(map(len, infos))]
    maps: list[Map | None] = []
    shared_fit = functools.cache(lambda: method.fit(whole.layout, spec.grid, run))
    for number, part in enumerate(parts):
        part_run = Run(run.pool, log.of_map(number, run.feedback))
        try:
            if not part.pilot.bands[0].values.size:
                raise GridwrightError("No point has a value.")
            if part.pilot is whole.source.pilot:
                laid_out, fitted = whole._replace(source=part), shared_fit()
            else:
                laid_out = lay_out_source(part, method, has_angles, part_run)
                fitted = method.fit(laid_out.layout, spec.grid, part_run)
            made = make_map(laid_out, fitted, method.name, spec, part_run, cluster)
            maps.append(made._replace(first_band=first_bands[number]))
        except GridwrightError as error:
            log.fail(number, error)
            maps.append(None)
    return [made for made in maps if made], _StackedTiles(maps, infos, log)


class _SeriesLog:
    """Keeps the messages of many maps short: a warning that several share is given once, with their names."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._warned: dict[str, list[str]] = {}  # the maps that gave each warning
        self._failures = 0

    def of_map(self, number: int, whole: Feedback) -> Feedback:
        """Return the feedback for one map, which covers its share of the progress of `whole`."""
        count = len(self._names)
        is_logged = number == 0 or count <= MAX_LOGGED_MAPS
        return _MapLog(whole, number / count, (number + 1) / count, self._names[number], is_logged, self._warned)

    def fail(self, number: int, error: GridwrightError) -> None:
        """Note that a map stays empty. If that was the last that could have been made, raise its error."""
        self._failures += 1
        if self._failures == len(self._names):
            raise error
        self._warned.setdefault(f"Left empty. {error}", []).append(self._names[number])

    def report(self, feedback: Feedback) -> None:
        """Give the warnings."""
        for text, names in self._warned.items():
            feedback.warn(f"{first_few(names)}: {text}")
        if len(self._names) > MAX_LOGGED_MAPS:
            feedback.info("The other bands were made like the first, each from its own samples.")


class _MapLog(Phase):
    """Puts a map's name before its lines in the log, and sets its warnings aside."""

    def __init__(
        self, whole: Feedback, start: float, stop: float, name: str, is_logged: bool, warned: dict[str, list[str]]
    ) -> None:
        super().__init__(whole, start, stop)
        self._name = name
        self._is_logged = is_logged
        self._warned = warned

    def info(self, text: str) -> None:
        if self._is_logged:
            super().info(f"{self._name}: {text}")

    def detail(self, text: str) -> None:
        if self._is_logged:
            super().detail(f"{self._name}: {text}")

    def warn(self, text: str) -> None:
        self._warned.setdefault(text, []).append(self._name)


class _StackedTiles(Tiles):
    """Makes one map after another, so that memory holds a few tiles of one map however many there are.

    `maps` has None for those that stay empty. `infos` describes the bands of each.
    """

    def __init__(self, maps: list[Map | None], infos: list[list[BandInfo]], log: _SeriesLog) -> None:
        self._maps = maps
        self._log = log
        model = next(made.tiles for made in maps if made)  # all have its encodings
        self.tile_size = model.tile_size
        self.tiles = list(dict.fromkeys(tile for made in maps if made for tile in made.tiles.tiles))
        self.averages = model.averages
        self.summary = {}
        self._own_layers = [_own_layers(made, own, model) for made, own in zip(maps, infos)]
        self.layers = [
            Layer(layers[0].encoding, [band for layer in layers for band in layer.bands])
            for layers in zip(*self._own_layers)
        ]

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        first_bands = (0,) * len(self.layers)
        for number, layers in enumerate(self._own_layers):
            for block in completed(self._blocks_of(number, feedback), self.tiles, layers):
                yield block._replace(first_bands=first_bands)
            first_bands = tuple(first + len(layer.bands) for first, layer in zip(first_bands, layers))
        self._log.report(feedback)

    def _blocks_of(self, number: int, feedback: Feedback) -> Iterator[Block]:
        if made := self._maps[number]:
            try:
                yield from made.tiles.blocks(self._log.of_map(number, feedback))
            except GridwrightError as error:
                self._log.fail(number, error)


def _own_layers(made: Map | None, infos: list[BandInfo], model: Tiles) -> list[Layer]:
    """Describe one map's bands in each layer. All keep its name and its date, and its values record its fit."""
    if made is None:
        values, *extras = model.layers
        return [Layer(values.encoding, infos), *(Layer(encoding, infos[: len(bands)]) for encoding, bands in extras)]
    fit = {"GRIDWRIGHT_FITTED": json.dumps(made.fitted.summary)} if made.fitted.summary else {}
    values, *extras = made.tiles.layers
    return [_labelled(values, infos, fit), *(_labelled(extra, infos, {}) for extra in extras)]


def _labelled(layer: Layer, infos: list[BandInfo], metadata: dict[str, str]) -> Layer:
    bands = []
    for band, info in zip(layer.bands, infos):
        if band.name.startswith(info.name):  # as "rain standard error" does
            name = band.name
        elif info.name.startswith(band.name):  # a period adds its date to the name of the pilot's band
            name = info.name
        else:
            name = f"{info.name} {band.name.lower()}"
        bands.append(replace(band, name=name, metadata=info.metadata | metadata))
    return Layer(layer.encoding, bands)
