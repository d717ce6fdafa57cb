"""How much memory this process holds."""

from __future__ import annotations

import contextlib
import ctypes
import mmap
import sys
from pathlib import Path


class _WindowsCounters(ctypes.Structure):
    """The start of PROCESS_MEMORY_COUNTERS, and room for the rest."""

    _fields_ = (
        ("size", ctypes.c_uint32),
        ("page_faults", ctypes.c_uint32),
        ("peak_working_set", ctypes.c_size_t),
        ("working_set", ctypes.c_size_t),
        ("others", ctypes.c_size_t * 6),
    )


def resident_bytes() -> int:
    """Return the memory in use now or, on macOS, the most that has been."""
    if sys.platform == "win32":
        counters = _WindowsCounters()
        this_process = ctypes.c_void_p(-1)
        ctypes.WinDLL("psapi").GetProcessMemoryInfo(this_process, ctypes.byref(counters), ctypes.sizeof(counters))
        return int(counters.working_set)
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def return_free_memory() -> None:
    """Hand freed memory back to the system, where the C library keeps it for later unless asked."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)
