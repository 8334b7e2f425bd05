import pytest

from tests.support.server import app_client


@pytest.fixture(scope="session")
def api():
    """The app with its default settings, and so with no keys."""
    with app_client() as client:
        yield client


@pytest.fixture(scope="session")
def keyed_api():
    """The app with the keys `first-key` and `second-key`."""
    with app_client({"HESTONDV_API_KEYS": "first-key, second-key"}) as client:
        yield client
