import gc
import os

import pytest

# The tests run in parallel on small arrays, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_collection_finish():
    # Thousands of collected cases live to the end, and the collector need not walk them.
    gc.freeze()


@pytest.fixture
def tune(monkeypatch):
    """Changes the default settings for one test, as in `tune({"escapes.on": False})`."""
    from dccvx import settings

    def change(changes):
        monkeypatch.setattr(settings, "DEFAULT", settings.changed(settings.DEFAULT, changes))

    return change
