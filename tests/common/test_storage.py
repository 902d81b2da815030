from pathlib import Path

import pytest

from edgegym import InputError
from edgegym.common.storage import read_bytes, write_atomically


def test_a_failed_write_keeps_the_old_file(write, tmp_path, monkeypatch):
    path = write("result.json", "old")

    def fill_the_disk(self, content):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("result.json", "old")
    ]


def test_a_file_past_the_limit_is_refused(write):
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_bytes(write("large", bytes(2**20 + 1)), 2**20)
