import pytest

from tests.support.feeds import FedPlant, web_server


@pytest.fixture
def plant(tmp_path):
    return FedPlant(tmp_path)


@pytest.fixture
def server(plant):
    """A web server for the plant's feed, which the plant then pulls from."""
    with web_server(plant.feed) as server:
        plant.configure(source=server.url)
        yield server
