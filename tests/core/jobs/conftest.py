import pytest


@pytest.fixture(autouse=True)
def no_worker_outlasts_a_test(workers):
    """Every test here starts and ends without a waiting worker."""
