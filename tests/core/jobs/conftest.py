import pytest

from gridwright.core.jobs import connection, standby


@pytest.fixture(autouse=True)
def workers(monkeypatch):
    """List the workers that a test starts. None waits at its start, and none may outlast it."""
    standby.dismiss()
    started = []
    start = connection.start_python

    def start_and_note(*arguments):
        started.append(start(*arguments))
        return started[-1]

    monkeypatch.setattr(connection, "start_python", start_and_note)
    yield started
    standby.dismiss()
    assert all(worker.returncode is not None for worker in started)
