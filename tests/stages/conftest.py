import io
import shutil
from contextlib import chdir
from functools import cache

import pytest
import xarray as xr
from support.saved import run, unpack_format_1


@cache
def parsed(content, load=xr.load_dataset, **options):
    return load(io.BytesIO(content), **options)


@pytest.fixture(scope="session")
def format_1(tmp_path_factory):
    return unpack_format_1(tmp_path_factory.mktemp("format1"))


@pytest.fixture(scope="session")
def format_2(tmp_path_factory):
    """The same study, fitted today."""
    folder = unpack_format_1(tmp_path_factory.mktemp("format2"))
    shutil.rmtree(folder / "output")
    with chdir(folder):
        run("fit")
    return folder


@pytest.fixture
def enter(request, tmp_path, monkeypatch):
    """Work inside a copy of `format_1` or `format_2`."""
    # Parsing NetCDF is most of a command's time here, and the same bytes give the same draws.
    monkeypatch.setattr(xr, "load_dataset", lambda path, **rest: parsed(path.read_bytes(), **rest).copy())

    def copy_of(name):
        monkeypatch.chdir(shutil.copytree(request.getfixturevalue(name), tmp_path / "study"))

    return copy_of
