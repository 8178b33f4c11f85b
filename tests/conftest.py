import asyncio
import inspect
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support.servers import InfluxDB, Mosquitto

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cases():
    """The folder of reference cases that are not part of the project."""
    folder = os.environ.get("PERMLAB_CASES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PERMLAB_CASES does not name the folder of outside cases")
    return Path(folder).resolve()


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path) as server:
        yield server


@pytest.fixture
async def no_leaked_tasks():
    yield
    if ending := asyncio.all_tasks() - {asyncio.current_task()}:
        assert not (await asyncio.wait(ending, timeout=5))[1]


def pytest_generate_tests(metafunc):
    if inspect.iscoroutinefunction(metafunc.function):
        metafunc.fixturenames.insert(0, "no_leaked_tasks")


def pytest_collection_modifyitems(items):
    """A test that needs extra time begins first, so that the others run while it waits."""
    items.sort(key=lambda item: item.get_closest_marker("timeout") is None)
