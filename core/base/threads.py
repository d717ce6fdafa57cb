"""The thread pool that kernels run on."""

from __future__ import annotations

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool(ThreadPoolExecutor):
    """Threads for kernels that release the GIL; one per core unless told otherwise."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        super().__init__(self.threads)

    def submit(self, work: Callable[..., Result], /, *arguments: Any, **keywords: Any) -> Future[Result]:
        """Start some work, which sees the caller's context variables."""
        return super().submit(contextvars.copy_context().run, work, *arguments, **keywords)

    def split(self, kernel: Callable[..., None], count: int, *arguments: object) -> None:
        """Share out `count` items in one range for each thread, and wait until all are done.

        Each thread calls `kernel(first, last, *arguments)`, where `last` is one past the end of its range.
        """
        edges = [count * thread // self.threads for thread in range(self.threads + 1)]
        futures = [self.submit(kernel, first, last, *arguments) for first, last in zip(edges, edges[1:])]
        for future in futures:
            future.result()

    def stream(self, work: Callable[[Item], Result], items: Iterable[Item], ahead: int) -> Iterator[Result]:
        """Yield `work(item)` for each item in order, with at most `ahead` results held in memory."""
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(self.submit(work, item))
                if len(pending) >= ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
