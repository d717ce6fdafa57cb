"""Reads from gzip and ZIP files without unpacking them on the disk, and refuses what unpacks beyond all reason."""

from __future__ import annotations

import contextlib
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from ....base.errors import GridwrightError

# Tables of numbers pack 3 to 30 times. Deflate itself reaches 1032.
MAX_RATIO = 200
FREE_BYTES = 32 << 20  # may be unpacked at any ratio
MAX_UNPACKED_BYTES = 100 * 10**9
MAX_WORKBOOK_BYTES = 10**9  # unpacked, since a workbook is held in memory
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, UnicodeDecodeError)


def open_gzip(path: str) -> IO[bytes]:
    """Return the unpacked bytes. A gzip file does not state its size reliably, so it is checked as it is read."""
    packed = open(path, "rb")  # noqa: SIM115 # the stream closes it
    return io.BufferedReader(_Unpacked(path, gzip.GzipFile(fileobj=packed), packed, packed.tell))


def open_member(path: str, name: str) -> IO[bytes]:
    """Return the unpacked bytes of one member of a ZIP file, whose stated sizes `zip_members` has checked."""
    with _readable(path):
        archive = zipfile.ZipFile(path)
        try:
            packed_size = archive.getinfo(name).compress_size
            return io.BufferedReader(_Unpacked(path, archive.open(name), archive, lambda: packed_size))
        except (RuntimeError, NotImplementedError) as error:  # a password, or a rare compression
            archive.close()
            raise GridwrightError(f"'{path}' cannot be unpacked: {error}. Unpack it with another program.") from None


def zip_members(path: str) -> dict[str, int]:
    """Return the unpacked size of each file in a ZIP file, by its name. None is ever read beyond that size."""
    with _readable(path), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    _check_growth(path, sum(member.file_size for member in members), sum(member.compress_size for member in members))
    return {member.filename: member.file_size for member in members}


def check_workbook(path: str) -> None:
    """Refuse an XLSX or ODS file, which is a ZIP file, that is too large to hold."""
    if sum(zip_members(path).values()) > MAX_WORKBOOK_BYTES:
        raise GridwrightError(f"'{path}' unpacks to over {MAX_WORKBOOK_BYTES / 1e9:g} GB. Save the sheet as CSV.")


def _check_growth(path: str, unpacked: int, packed: int) -> None:
    if unpacked > min(max(MAX_RATIO * packed, FREE_BYTES), MAX_UNPACKED_BYTES):
        raise GridwrightError(
            f"'{path}' unpacks to over {MAX_RATIO} times its size, or to over {MAX_UNPACKED_BYTES / 1e9:g} GB, which "
            "is the limit. If it does hold points, unpack it yourself."
        )


@contextlib.contextmanager
def _readable(path: str) -> Iterator[None]:
    try:
        yield
    except (*DAMAGE, NotImplementedError) as error:
        raise GridwrightError(f"'{path}' cannot be unpacked: {error}. It may be truncated; copy it again.") from None


class _Unpacked(io.RawIOBase):
    """A `stream` of unpacked bytes, which closes its `owner` too. `packed_bytes` tells how many have gone into it."""

    def __init__(self, path: str, stream: Any, owner: Any, packed_bytes: Callable[[], int]) -> None:
        self._path = path
        self._stream = stream
        self._owner = owner
        self._packed_bytes = packed_bytes

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _readable(self._path):
            count = int(self._stream.readinto(buffer))
        _check_growth(self._path, self._stream.tell(), self._packed_bytes())
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with _readable(self._path):
            return int(self._stream.seek(offset, whence))

    def close(self) -> None:
        self._stream.close()
        self._owner.close()
        super().close()
