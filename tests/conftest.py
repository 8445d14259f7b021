"""Every test works on a recipe cache of the test run's own, and can be sent a Ctrl-C."""

import os
import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    """The processes of one run share it, so that each recipe is built once."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PETRIPLANT_CACHE", str(folder / "cache"))
        patch.setenv("MPLBACKEND", "agg")
        yield


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_works():
    """A shell starts a background job with the signal ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
