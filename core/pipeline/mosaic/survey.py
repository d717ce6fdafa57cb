"""Opens each of a mosaic's files and reads its coordinates, to learn which belong in it. No values are read."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from ...base.bands import BandInfo
from ...base.errors import GridwrightError
from ...base.feedback import Feedback, Recorder, counted, first_few
from ...base.run import Run
from ...geometry.crs import Crs, parse_crs, to_wkt
from ...io.readers.options import MosaicInput, Period, SwathInput
from ...io.readers.swath.files import SwathFiles, open_swath
from ...io.readers.swath.start_time import StartTime
from ..source import ChunkRequest, Skipped
from ..spec import RasterSpec
from ..target import given_grid
from .granule import Granule, locate_granule, shape_of

MOST_WARNINGS = 5  # about the reading of the files, which are much alike
EXTENT_TILE = 32  # cells along the side of the parts of the extent that are compared with a file
SAME_WAVELENGTH = 0.005  # the share by which those of one band may differ from file to file
UNIT_SYMBOLS = {"kelvin": "k", "meter": "m", "metre": "m", "percent": "%"}


@dataclass
class _File:
    """A file that could be opened and located."""

    path: str
    paths: list[str]  # with its headers, its geolocation and its mask
    kind: _Kind
    granules: list[Granule]
    start: StartTime | None
    log: Recorder

    @property
    def is_wanted(self) -> bool:
        return any(granule.is_wanted for granule in self.granules)


@dataclass(eq=False)
class _Kind:
    """What files must share to be merged. The `infos` keep only the metadata that all of them have."""

    infos: list[BandInfo]
    has_crs: bool

    def takes(self, infos: Sequence[BandInfo], has_crs: bool) -> bool:
        is_alike = has_crs == self.has_crs and len(infos) == len(self.infos) and all(map(_are_alike, infos, self.infos))
        if is_alike:
            self.infos = list(map(_in_common, self.infos, infos))
        return is_alike

    def __str__(self) -> str:
        names = [" ".join(filter(None, [info.name, info.unit and f"in {info.unit}"])) for info in self.infos]
        listed = f" ({first_few(names, limit=3)})" if all(names) else ""
        return f"{counted(len(self.infos), 'band')}{listed}{'' if self.has_crs else ' without a CRS'}"


@dataclass
class Survey:
    """The granules that belong in a mosaic, in the order of their times. Some may miss its extent."""

    granules: list[Granule]
    infos: list[BandInfo]
    crs: Crs | None  # that of most files
    file_count: int
    paths: list[str]  # of all files that were opened
    skipped: Skipped = field(default_factory=dict)


def survey(
    options: MosaicInput, sources: Sequence[SwathInput], spec: RasterSpec, max_samples: float, run: Run
) -> Survey:
    """Look at each of `sources`, and keep those with the bands that most have. Refuse a mosaic without any."""
    kinds: list[_Kind] = []
    files = []
    skipped: Skipped = {}
    for done, source in enumerate(sources, 1):
        try:
            files.append(_survey_file(source, kinds, spec, max_samples, run))
        except (GridwrightError, RuntimeError) as error:
            skipped[source.path] = str(error)
        run.feedback.progress(done / len(sources))
    paths = [path for file in files for path in file.paths]

    # A folder also holds the files in which the swaths keep their coordinates and flags.
    helpers = {_real(path) for file in files for path in file.paths if _real(path) != _real(file.path)}
    skipped = {path: reason for path, reason in skipped.items() if _real(path) not in helpers}
    files = [file for file in files if _real(file.path) not in helpers]
    file_count = len(files) + len(skipped)

    wanted = [file for file in files if file.is_wanted]
    if not wanted:
        raise _nothing_usable(len(files), skipped)
    kind, _ = Counter(file.kind for file in wanted).most_common(1)[0]
    for file in wanted:
        if file.kind is not kind:
            skipped[file.path] = f"It has {file.kind}, where the others have {kind}."
        elif options.period != Period.ALL and file.start is None:
            skipped[file.path] = "PERIOD needs a date, which neither its metadata nor its name gives (as in 20240131)."
    kept = [file for file in files if file.kind is kind and file.path not in skipped]
    if not any(file.is_wanted for file in kept):
        raise _nothing_usable(0, skipped)
    _report(kept, len(files) - len(wanted), run.feedback)
    granules = _ranked(kept)
    wkt, _ = Counter(to_wkt(granule.crs) for granule in granules if granule.is_wanted).most_common(1)[0]
    return Survey(granules, kind.infos, parse_crs(wkt), file_count, paths, skipped)


def _real(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _survey_file(source: SwathInput, kinds: list[_Kind], spec: RasterSpec, max_samples: float, run: Run) -> _File:
    """Locate a file's granules, and add its kind to `kinds` if that is new."""
    log = Recorder()
    files = open_swath(source, log)
    files.announce(log)
    granules = [_survey_frame(files, number, spec, max_samples, run, log) for number in range(len(files.frame_windows))]
    infos, has_crs = files.infos, files.locator.crs is not None
    kind = next((kind for kind in kinds if kind.takes(infos, has_crs)), None)
    if kind is None:
        kinds.append(kind := _Kind(infos, has_crs))
    return _File(source.path, files.paths, kind, granules, files.start_time(), log)


def _survey_frame(
    files: SwathFiles, number: int, spec: RasterSpec, max_samples: float, run: Run, log: Feedback
) -> Granule:
    granule, runs = locate_granule(files, files.frame_windows[number], max_samples, log)
    grid = given_grid(spec, granule.crs)
    if grid and not granule.blocks.is_empty:
        tile_size = max(EXTENT_TILE, math.ceil(max(grid.rows, grid.columns) / 16))
        request = ChunkRequest(grid, tile_size, halo=None, max_distance=None, every_tile=False)
        boxes = granule.blocks.boxes_around(grid.tiles(tile_size), request)
        if not any(blocks.size for blocks in granule.blocks.met_by(boxes)):
            return granule
    refusal = None
    for x, y in runs:
        try:
            granule.shapes.append(shape_of(x, y, granule, run.pool))
        except GridwrightError as error:  # one run may be a gap, or a last line by itself
            refusal = error
    if refusal and not granule.shapes:
        raise refusal
    return granule


def _are_alike(info: BandInfo, other: BandInfo) -> bool:
    """Tell whether two files' bands hold the same quantity, as far as both say what they hold."""
    if info.unit and other.unit and _plain_unit(info.unit) != _plain_unit(other.unit):
        return False
    wavelength, other_wavelength = info.nanometres("wavelength"), other.nanometres("wavelength")
    if wavelength and other_wavelength:
        return abs(wavelength / other_wavelength - 1) <= SAME_WAVELENGTH
    return not (info.name and other.name) or info.name.lower() == other.name.lower()


def _plain_unit(unit: str) -> str:
    spelling = unit.lower().strip()
    return UNIT_SYMBOLS.get(spelling.removesuffix("s"), spelling)


def _in_common(info: BandInfo, other: BandInfo) -> BandInfo:
    """Return a band's description without what is true of one file only. Its place in the spectrum stays."""
    spectral = ("wavelength", "wavelength_units", "fwhm")
    metadata = {key: text for key, text in info.metadata.items() if key in spectral or other.metadata.get(key) == text}
    return replace(info, metadata=metadata)


def _nothing_usable(missing_count: int, skipped: Skipped) -> GridwrightError:
    reasons = "".join(f"\n'{Path(path).name}': {reason}" for path, reason in list(skipped.items())[:3])
    if missing_count:
        return GridwrightError(
            f"All {missing_count:,} swaths miss the extent. Check EXTENT or TEMPLATE, and the CRS of each.{reasons}"
        )
    return GridwrightError(f"None of the {len(skipped):,} files can be used.{reasons}")


def _ranked(files: list[_File]) -> list[Granule]:
    """Return the granules in the order of their times. Those without one come first, in the order given."""
    granules = []
    for rank, file in enumerate(sorted(files, key=lambda file: file.start.time if file.start else datetime.min)):
        for granule in file.granules:
            granule.time = file.start.time if file.start else None
            granule.rank = rank
            granules.append(granule)
    return granules


def _report(files: list[_File], missing_count: int, feedback: Feedback) -> None:
    """Log how the first file is read, and what had to be guessed about any."""
    wanted = [file for file in files if file.is_wanted]
    feedback.info(f"{counted(len(wanted), 'swath')} with {wanted[0].kind}. The first is '{Path(wanted[0].path).name}'.")
    for text in wanted[0].log.infos:
        feedback.info(text)
    warnings = dict.fromkeys(text for file in wanted for text in file.log.warnings)
    for text in list(warnings)[:MOST_WARNINGS]:
        feedback.warn(text)
    if missing_count:
        feedback.info(f"{missing_count:,} more miss the extent, and only their coordinates were read.")
    if starts := [file.start for file in wanted if file.start]:
        origins = Counter(start.origin for start in starts)
        listed = " and ".join(f"{origin} ({count:,})" for origin, count in origins.most_common())
        feedback.info(f"They start between {min(starts).time} and {max(starts).time} UTC, by {listed}.")
