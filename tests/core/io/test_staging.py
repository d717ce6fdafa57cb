"""Files move into place all together, or not at all."""

import os

import pytest

from gridwright.core import GridwrightError
from gridwright.core.io.output import staging
from gridwright.core.io.output.request import OutputRequest
from helpers import listing

EARLIER = dict.fromkeys(["a.bsq", "a.bsq.ovr", "a.hdr", "b.tif"], "earlier")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


def publish(folder):
    request = OutputRequest(str(folder / "a.bsq"), str(folder / "b.tif"))
    first, second = staging.make_staging_folders(request)
    for path in (first / "a.bsq", first / "a.hdr", second / "b.tif"):
        path.write_text("new")
    try:
        staging.publish(request)
    finally:
        staging.discard([first, second])


@pytest.fixture
def lock(tmp_path, monkeypatch):
    """Lay out earlier files. The function returned makes one refuse to move, so many times."""
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    replace = os.replace
    refusals = {}

    def replace_unless_locked(source, goal):
        for path in (source, goal):
            if refusals.get(path, 0) > 0:
                refusals[path] -= 1
                raise PermissionError(13, "Access is denied")
        replace(source, goal)

    monkeypatch.setattr(os, "replace", replace_unless_locked)
    monkeypatch.setattr(staging, "RETRY_SECONDS", 0.001)
    return lambda name, times: refusals.update({tmp_path / name: times})


def test_a_brief_lock_is_waited_out(tmp_path, lock):
    lock("a.hdr", 3)
    publish(tmp_path)
    assert contents(tmp_path) == dict.fromkeys(["a.bsq", "a.hdr", "b.tif"], "new")
    assert listing(tmp_path) == ["a.bsq", "a.hdr", "b.tif"]


@pytest.mark.parametrize("name", EARLIER)
def test_any_locked_file_leaves_all_earlier_ones_and_keeps_all_new_ones(tmp_path, lock, monkeypatch, name):
    monkeypatch.setattr(staging, "LOCK_PATIENCE", 0.1)
    (tmp_path / "b (new 1)").mkdir()
    lock(name, float("inf"))
    with pytest.raises(
        GridwrightError, match=rf"replace '.*{name}'.*kept as '.*a \(new 1\).a\.bsq' and '.*b \(new 2\).b\.tif'"
    ):
        publish(tmp_path)
    kept = dict.fromkeys(["a (new 1)/a.bsq", "a (new 1)/a.hdr", "b (new 2)/b.tif"], "new")
    assert contents(tmp_path) == EARLIER | kept
