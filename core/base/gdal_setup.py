"""GDAL's error handling and options, changed only for as long as we need them."""

from __future__ import annotations

import contextlib
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from osgeo import gdal, ogr, osr

from .feedback import Feedback

# Whether GDAL raises exceptions holds for the whole process, so only the last block to end may switch it back.
_lock = threading.Lock()
_open_blocks = 0
_switched_modules: list[Any] = []


@contextlib.contextmanager
def gdal_errors() -> Iterator[None]:
    """Make GDAL raise RuntimeError and print nothing in this thread. The host program's choice returns afterwards."""
    global _open_blocks
    with _lock:
        if not _open_blocks:
            for module in (gdal, ogr, osr):
                if not module.GetUseExceptions():
                    module.UseExceptions()
                    _switched_modules.append(module)
        _open_blocks += 1
    try:
        with quiet_gdal():
            yield
    finally:
        with _lock:
            _open_blocks -= 1
            while not _open_blocks and _switched_modules:
                _switched_modules.pop().DontUseExceptions()


@contextlib.contextmanager
def quiet_gdal() -> Iterator[None]:
    """Keep GDAL from printing errors and warnings in this thread."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


@contextlib.contextmanager
def gdal_warnings(say: Callable[[str], None]) -> Iterator[None]:
    """Pass this thread's GDAL warnings to `say`, each once, if the block succeeds."""
    warnings: dict[str, None] = {}  # a set that keeps its order

    def collect(level: int, _code: int, text: str) -> None:
        if level == gdal.CE_Warning:
            warnings[text] = None

    gdal.PushErrorHandler(collect)
    try:
        yield
    finally:
        gdal.PopErrorHandler()
    for text in warnings:
        say(text)


@contextlib.contextmanager
def gdal_options(**options: str) -> Iterator[None]:
    """Set configuration options for this thread, until the block ends."""
    previous = {name: gdal.GetThreadLocalConfigOption(name, None) for name in options}
    for name, value in options.items():
        gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        for name, value in previous.items():
            gdal.SetThreadLocalConfigOption(name, value)


@contextlib.contextmanager
def gdal_progress(feedback: Feedback) -> Iterator[Callable[..., bool]]:
    """Yield a progress function for GDAL that reports to `feedback`.

    No exception can pass through GDAL. One that `feedback` raises, as to cancel, tells GDAL to stop and is
    raised again when the block ends.
    """
    raised: list[Exception] = []

    def report(fraction: float, *_: object) -> bool:
        try:
            feedback.progress(fraction)
        except Exception as error:
            raised.append(error)
        return not raised

    try:
        yield report
    finally:
        if raised:
            raise raised[0]


@contextlib.contextmanager
def files_closed_on_failure() -> Iterator[None]:
    """Drop the local variables that an exception holds on to. Open datasets among them lock their files on Windows."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:
            traceback.clear_frames(cause.__traceback__)
            cause = cause.__context__
        raise
