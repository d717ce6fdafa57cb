"""GDAL's error handling and options, changed only for as long as we need them."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

from osgeo import gdal, ogr, osr

from .feedback import Feedback

_lock = threading.Lock()
_users = 0
_switched: list[Any] = []


@contextlib.contextmanager
def gdal_errors() -> Iterator[None]:
    """Make GDAL raise RuntimeError and print nothing in this thread. The host program's choice returns afterwards."""
    global _users
    with _lock:
        if not _users:
            for module in (gdal, ogr, osr):
                if not module.GetUseExceptions():
                    module.UseExceptions()
                    _switched.append(module)
        _users += 1
    try:
        with quiet_gdal():
            yield
    finally:
        with _lock:
            _users -= 1
            while not _users and _switched:
                _switched.pop().DontUseExceptions()


@contextlib.contextmanager
def quiet_gdal() -> Iterator[None]:
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


@contextlib.contextmanager
def gdal_warnings(say: Callable[[str], None]) -> Iterator[None]:
    """Pass on this thread's GDAL warnings, each once, if the block succeeds."""
    heard: dict[str, None] = {}
    gdal.PushErrorHandler(lambda level, _, text: heard.update({text: None} if level == gdal.CE_Warning else {}))
    try:
        yield
    finally:
        gdal.PopErrorHandler()
    for text in heard:
        say(text)


@contextlib.contextmanager
def gdal_options(**options: str) -> Iterator[None]:
    """Set configuration options for this thread."""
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
    """Yield a progress function for GDAL, through which no exception can pass."""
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
