import os

import pytest
from hypothesis import settings

import edgegym
from tests.helpers import ROOT, TINY_TRAINING

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # tests run in several processes
os.environ["EDGEGYM_CACHE"] = ""  # tests neither trust nor fill the user's cache


@pytest.fixture(scope="session")
def real_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not part of the repository")
    return folder


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    return edgegym.train(TINY_TRAINING, tmp_path_factory.mktemp("runs") / "tiny")


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
