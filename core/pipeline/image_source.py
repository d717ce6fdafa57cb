"""A regular raster in a file, as a source."""

from __future__ import annotations

from dataclasses import dataclass

from ..io.readers.image import FileImage
from ..io.readers.options import ImageInput
from .source import Portion, Skipped, Source


@dataclass(frozen=True)
class _ImageFile:
    """The portion that is a whole raster file."""

    options: ImageInput

    def read(self, skipped: Skipped) -> FileImage:
        return FileImage(self.options)


class ImageSource(Source):
    """A raster is always read a window at a time, so it counts as whole at any size. `paths` lists its files."""

    def __init__(self, options: ImageInput) -> None:
        image = FileImage(options)
        self.pilot = image
        self.paths = image.paths
        self._options = options

    def everything(self) -> Portion:
        return _ImageFile(self._options.with_absolute_paths())
