import importlib.util
import os
import sys

import cloudpickle
import gymnasium as gym
import pytest
from hypothesis import settings

import edgegym
from edgegym.registry import all_entries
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
def users_modules(tmp_path):
    """Forget the modules that the test imports from its folder, and the problems of any."""
    entries = dict(all_entries())
    modules = set(sys.modules)
    yield
    for name in sys.modules.keys() - modules:
        file = str(vars(sys.modules[name]).get("__file__"))
        if file.startswith((str(tmp_path), str(ROOT / "examples"))):
            del sys.modules[name]
    for name in all_entries().keys() - entries.keys():
        gym.registry.pop(all_entries().pop(name).env_id, None)


@pytest.fixture
def video(users_modules):
    """The example of an outside problem, registered as a script would."""
    path = ROOT / "examples" / "video-caching" / "video_caching.py"
    spec = importlib.util.spec_from_file_location("video_caching", path)
    module = sys.modules["video_caching"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)
    return module


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
