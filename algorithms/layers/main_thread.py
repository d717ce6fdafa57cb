"""Lets an algorithm's thread have something done on QGIS's main thread, where the project's layers live."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

Result = TypeVar("Result")


class _MainThreadCaller(QObject):
    """Qt runs a slot on the thread that made its object. This one is made as the plugin loads, on the main thread."""

    requested = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.requested.connect(self._call)

    @pyqtSlot(object, object)
    def _call(self, function: Callable[[], Any], future: Future[Any]) -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)


_CALLER = _MainThreadCaller()


def call_on_main_thread(function: Callable[[], Result], patience: float) -> Future[Result]:
    """Have the main thread call a function, and wait up to `patience` seconds. A busy one does so later, in order.

    A script may keep the main thread waiting for this very algorithm, so waiting without end could hang QGIS.
    """
    future: Future[Result] = Future()
    _CALLER.requested.emit(function, future)
    wait([future], timeout=patience)
    return future
