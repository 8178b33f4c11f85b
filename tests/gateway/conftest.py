import re
from pathlib import Path

import pytest

from support.gateway import Ear
from support.servers import Mosquitto

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="session")
def documented():
    """Gives a page's code blocks in one language."""

    def blocks(page, language):
        return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)

    return blocks


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture
def ear(broker, tmp_path):
    made = Ear(broker, tmp_path)
    yield made
    made.close()
