import shutil

import pytest
from support.world_sources import write_sources


@pytest.fixture(scope="session")
def made_up_sources(tmp_path_factory):
    return write_sources(tmp_path_factory.mktemp("sources"))


@pytest.fixture
def sources(made_up_sources, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(made_up_sources, tmp_path / "sources")
