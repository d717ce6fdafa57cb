"""One worker process, as QGIS sees it: requests go in, and their messages come out."""

from __future__ import annotations

import contextlib
import json
import queue
import threading
from collections import deque
from collections.abc import Callable
from typing import IO, Any, cast

from ..base.dependencies import PackageError
from ..base.errors import GridwrightError
from ..base.feedback import CancelledError, Feedback
from .process import POLL_SECONDS, Cancelled, NoWorkerError, Surroundings, start_python
from .worker import MARK, SCRIPT, Request

Message = tuple[str, Any]  # a kind, and its content
ENDED: Message = ("ended", None)


class WorkerCrashError(GridwrightError):
    """A worker started on a request, and ended without an answer."""

    def __init__(self, exit_code: int, printed: list[str]) -> None:
        explanation = (
            f"The worker process ended unexpectedly (exit code {exit_code}), and nothing was written. If memory ran "
            "out, lower MEMORY, so that it works in smaller parts. Otherwise run Check set-up."
        )
        super().__init__("\n".join([explanation, *printed]))
        self.exit_code = exit_code


class Worker:
    """A process that answers requests one after another, until it is stopped or retires by itself."""

    def __init__(self, surroundings: Surroundings) -> None:
        self.surroundings = surroundings
        self.last_request: Request | None = None
        self._process = start_python([SCRIPT], surroundings)
        self._requests: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._printed: deque[str] = deque(maxlen=10)  # what libraries or a crashing Python wrote last
        self._sent = self._answered = self._relayed_starts = 0
        self._is_leaving = self._is_stopped = False
        # Either end of a pipe may block, so each has a thread.
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._write, self._read)]
        for thread in self._threads:
            thread.start()

    @property
    def is_leaving(self) -> bool:
        """Tell whether it has ended, or will take no further request."""
        return self._is_leaving

    @property
    def is_busy(self) -> bool:
        """Tell whether some request is not answered yet."""
        return self._answered < self._sent

    def send(self, request: Request) -> None:
        """Hand over a request without waiting. Only the answer to the last one is ever looked at."""
        self._sent += 1
        self.last_request = request
        self._requests.put(request)

    def answer(self, feedback: Feedback, cancelled: Cancelled) -> Any:
        """Pass on the messages of the last request, and return its result.

        Raises `NoWorkerError` if the process ends before it starts on that request.
        """
        listeners: dict[str, Callable[[Any], None]] = {
            "info": feedback.info,
            "detail": feedback.detail,
            "warn": feedback.warn,
            "progress": feedback.progress,
        }
        while not cancelled():
            try:
                kind, content = self._messages.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            self._relayed_starts += kind == "started"
            has_started = self._relayed_starts == self._sent
            if (kind, content) == ENDED:
                raise self._ended_early(has_started)
            if not has_started:
                continue
            if kind == "done":
                return content
            if kind == "error":
                raise GridwrightError(content)
            if kind == "unloadable":
                raise PackageError(**content)
            if kind in listeners:
                listeners[kind](content)
        raise CancelledError

    def stop(self) -> None:
        """End the process, whatever it is doing, and wait until its files are free."""
        self._is_leaving = self._is_stopped = True
        self._requests.put(None)
        self._process.kill()
        self._process.wait()
        for thread in self._threads:
            thread.join()

    def _write(self) -> None:
        with contextlib.suppress(OSError), cast(IO[str], self._process.stdin) as to_worker:  # its end shows in `_read`
            while request := self._requests.get():
                print(json.dumps(request), file=to_worker, flush=True)

    def _read(self) -> None:
        with cast(IO[str], self._process.stdout) as from_worker:
            for line in from_worker:
                if self._is_stopped:
                    break  # a worker behind a wrapper script survives the kill, and ends when this pipe closes
                self._take(line)
        self._is_leaving = True
        self._requests.put(None)
        self._process.wait()
        self._messages.put(ENDED)

    def _take(self, line: str) -> None:
        if not (line.startswith(MARK) and line.endswith("\n")):
            if line.strip():
                self._printed.append(line.strip())
            return
        kind, content = json.loads(line[len(MARK) :])
        self._is_leaving |= kind == "leaving"
        self._answered += kind in ("done", "error", "unloadable")
        if kind != "alive":
            self._messages.put((kind, content))

    def _ended_early(self, has_started: bool) -> Exception:
        exit_code = self._process.wait()
        printed = list(self._printed)
        if has_started:
            return WorkerCrashError(exit_code, printed)
        complaints = [line for line in printed if "error" in line.lower()] or printed
        return NoWorkerError(": ".join([f"Python ended at once with exit code {exit_code}", *complaints[-1:]]))
