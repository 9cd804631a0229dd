import pytest
from support.real_places import made_up_edition

from upest.pipeline.run import edition as shipped


@pytest.fixture(scope="session")
def edition_folder(tmp_path_factory):
    return made_up_edition(tmp_path_factory.mktemp("edition"))


@pytest.fixture(autouse=True)
def edition(edition_folder, tmp_path, monkeypatch):
    """A made-up one stands in for the fit that ships, and is asked from an empty folder."""
    monkeypatch.setattr(shipped, "FOLDER", edition_folder)
    monkeypatch.chdir(tmp_path)
    return shipped.read_edition()
