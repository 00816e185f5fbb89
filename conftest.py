import contextlib
import os
import signal
from pathlib import Path

import pytest

from bundleopt._base import switches


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    """A shell starts a background job with SIGINT ignored, and its children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("BUNDLEOPT_DATA")
    if not folder:
        pytest.skip("BUNDLEOPT_DATA does not name the folder of public instances")
    return Path(folder)


@pytest.fixture
def switch():
    """Takes ``switches.switched_off(...)`` or ``forced(...)``, and holds it for the test."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def uses():
    with switches.counting() as counter:
        yield counter


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
