"""The package allows no version below those that the tests run on."""

import re
import tomllib

from tests.helpers import ROOT


def test_each_floor_is_the_tested_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    required = [line for group in groups for line in group if not line.startswith("edgegym")]
    floors = [re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", line).groups() for line in required]
    tested = re.findall(r"^(.+)==(.+)$", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    apart = "tianshou"  # which make installs without its requirements
    assert sorted(floors) == sorted(pin for pin in tested if pin[0] != apart)
