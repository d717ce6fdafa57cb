"""Outputs grow in a hidden folder beside their destination, and move into place only when whole."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...base.errors import GridwrightError
from .request import OutputRequest

# They describe the earlier file, and GDAL or SQLite would lay them over the new one.
STALE_SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
EARLIER = ".earlier"  # ends the name of a replaced file while it waits in the staging folder
# On Windows, an open file can be neither moved nor deleted, and virus scanners open every new one for a moment.
LOCK_PATIENCE = 2.0  # seconds
RETRY_SECONDS = 0.05


class _Move(NamedTuple):
    source: Path
    goal: Path


def staging_folders(request: OutputRequest) -> list[Path]:
    """Return one folder for each of the request's paths, on the same file system."""
    return [
        destination(path).with_name(f".gridwright-{request.token}-{number}")
        for number, path in enumerate(request.paths)
    ]


def destination(path: str) -> Path:
    """Return the file that an output's path leads to, through any links."""
    return Path(os.path.realpath(path))


def make_staging_folders(request: OutputRequest) -> list[Path]:
    """Make and return the staging folders, which proves early that the outputs can be written."""
    targets = [destination(path) for path in request.paths]
    if len(set(targets)) < len(targets):
        repeated = max(targets, key=targets.count)
        raise GridwrightError(f"Two outputs are both '{repeated}'. Give each its own file.")
    folders = staging_folders(request)
    for target, folder in zip(targets, folders):
        try:
            if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
                raise OSError(0, "it is read-only or not a file")
            folder.mkdir()
        except OSError as error:
            raise cannot_write(target, error.strerror) from None
    return folders


def discard(folders: Sequence[Path | str], patience: float = LOCK_PATIENCE) -> list[str]:
    """Delete staging folders. Return those that are still locked after `patience` seconds."""
    deadline = time.monotonic() + patience
    while True:
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
        remaining = [str(folder) for folder in folders if os.path.exists(folder)]
        if not remaining or time.monotonic() >= deadline:
            return remaining
        time.sleep(RETRY_SECONDS)


def cannot_write(path: Path, reason: object) -> GridwrightError:
    """Return the error for a file that cannot be written."""
    return GridwrightError(
        f"Cannot write '{path}': {str(reason).rstrip('.')}. "
        "Choose a file that is not in use, in an existing folder that you can write to and that has room."
    )


def protect(inputs: Iterable[str], outputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs."""
    existing = [output for output in outputs if output.exists()]
    for source in filter(os.path.exists, inputs):
        if any(output.samefile(source) for output in existing):
            raise GridwrightError(f"The output would overwrite the input '{source}'. Choose another name.")


@contextlib.contextmanager
def whole_or_not_at_all(request: OutputRequest) -> Iterator[None]:
    """Publish what the block stages if it succeeds, and in any case leave no staging folder."""
    try:
        yield
        publish(request)
    finally:
        discard(staging_folders(request))


def publish(request: OutputRequest) -> None:
    """Move all staged files into place, or none.

    If an earlier file cannot be replaced, the error names the folders in which the new ones are kept.
    """
    staged = dict(zip(map(destination, request.paths), staging_folders(request)))
    moves = [move for target, folder in staged.items() for move in _moves_into_place(folder, target)]
    # The last move is never undone, so it can replace its file in one step.
    moves = [move for move in moves if move.source != moves[-1].goal]
    done: list[_Move] = []
    try:
        for move in moves:
            _move(move.source, move.goal)
            done.append(move)
    except BaseException as error:
        _undo(done)
        if not isinstance(error, OSError):
            raise
        locked = move.goal if move.source.parent in staged.values() else move.source
        kept = " and ".join(f"'{_keep(target, folder)}'" for target, folder in staged.items())
        raise GridwrightError(
            f"Cannot replace '{locked}' ({str(error.strerror).rstrip('.')}), so the new result is kept as {kept}. "
            "Use it from there, or close the program that has the earlier one open and move the new files into place."
        ) from None


def _moves_into_place(folder: Path, target: Path) -> list[_Move]:
    """Return the moves that set the earlier files aside and put the staged ones in their place, the main one last."""
    new_names = sorted(os.listdir(folder), key=lambda name: name == target.name)
    displaced = {*new_names, *(target.name + suffix for suffix in STALE_SIDECARS)}
    earlier_names = sorted(name for name in displaced if target.with_name(name).is_file())
    setting_aside = [_Move(target.with_name(name), folder / f"{name}{EARLIER}") for name in earlier_names]
    return setting_aside + [_Move(folder / name, target.with_name(name)) for name in new_names]


def _undo(moves: Sequence[_Move]) -> None:
    for move in reversed(moves):
        with contextlib.suppress(OSError):  # an earlier file that cannot return is kept with the new ones
            _move(move.goal, move.source)


def _move(source: Path, goal: Path) -> None:
    """Move a file or folder, and wait a little if it is locked."""
    deadline = time.monotonic() + LOCK_PATIENCE
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            os.replace(source, goal)
            return
        time.sleep(RETRY_SECONDS)
    os.replace(source, goal)


def _keep(target: Path, folder: Path) -> Path:
    """Give a staging folder a visible name, and return the output's path in it.

    The files keep their names, since headers and sidecars refer to each other by them.
    """
    names = (target.with_name(f"{target.stem} (new {number})") for number in itertools.count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        _move(folder, kept)
    except OSError:  # a staged file is locked, which still lets it be read
        try:
            shutil.copytree(folder, kept)
        except OSError as error:
            raise cannot_write(target, error.strerror or error) from None
    return kept / target.name
