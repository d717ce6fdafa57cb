"""Outputs grow in a hidden folder beside their destination, and move into place only when whole."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import GridwrightError
from ..jobs.job import OutputRequest

# They describe the earlier file, and GDAL would lay them over the new one.
STALE_SIDECARS = (".aux.xml", ".ovr", ".msk")


def staging_folders(request: OutputRequest) -> list[Path]:
    """Return one folder for each of the request's paths, on the same file system."""
    return [
        destination(path).with_name(f".gridwright-{request.token}-{number}")
        for number, path in enumerate(request.paths)
    ]


def destination(path: str) -> Path:
    return Path(os.path.realpath(path))


def discard(request: OutputRequest) -> None:
    for folder in staging_folders(request):
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def staged(request: OutputRequest) -> Iterator[list[Path]]:
    """Make the staging folders, which proves early that the outputs can be written."""
    targets = [destination(path) for path in request.paths]
    if len(set(targets)) < len(targets):
        raise GridwrightError(f"Two outputs are both '{max(targets, key=targets.count)}'. Give each its own file.")
    try:
        for target, folder in zip(targets, staging_folders(request)):
            try:
                if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
                    raise OSError(0, "it is read-only or not a file")
                folder.mkdir()
            except OSError as error:
                raise cannot_write(target, error.strerror) from None
        yield staging_folders(request)
    finally:
        discard(request)


def cannot_write(path: Path, reason: object) -> GridwrightError:
    return GridwrightError(
        f"Cannot write '{path}': {str(reason).rstrip('.')}. "
        "Choose a file that is not in use, in an existing folder that you can write to and that has room."
    )


def protect(inputs: Iterable[str], outputs: Iterable[Path]) -> None:
    existing = [output for output in outputs if output.exists()]
    for source in filter(os.path.exists, inputs):
        if any(output.samefile(source) for output in existing):
            raise GridwrightError(f"The output would overwrite the input '{source}'. Choose another name.")


def publish(folder: Path, target: Path) -> None:
    """Move the staged files beside `target`. The main one goes first, since it is the one that may be locked."""
    files = sorted(folder.iterdir(), key=lambda file: file.name != target.name)
    try:
        for file in files:
            os.replace(file, target.with_name(file.name))
        for name in {target.name + suffix for suffix in STALE_SIDECARS} - {file.name for file in files}:
            target.with_name(name).unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(target, error.strerror) from None
