"""A regular raster in a file, as a source."""

from __future__ import annotations

from dataclasses import dataclass

from ..io.readers.image import FileImage
from ..io.readers.options import ImageInput
from .source import Portion, Source


@dataclass(frozen=True)
class _ImageFile:
    source: ImageInput

    def read(self) -> FileImage:
        return FileImage(self.source)


class ImageSource(Source):
    """A raster is always read a window at a time."""

    def __init__(self, source: ImageInput) -> None:
        self.pilot = image = FileImage(source)
        self.paths, self._source = image.paths, source

    def everything(self) -> Portion:
        return _ImageFile(self._source.with_absolute_paths())
