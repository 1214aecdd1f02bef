import pytest

from tests.server import Server


@pytest.fixture(scope="session")
def server():
    """One ready server, shared by all tests."""
    with Server() as started:
        yield started
